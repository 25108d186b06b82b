/* When TPDOs come, and what they carry (CiA 301 7.2.2, 7.5.2.37 and 7.5.2.38). */
#include "check/stages.h"

#define SYNC_COUNT 6
#define DIVIDER 3 /* of SYNC_COUNT */
#define RESERVED_TYPE 241
#define EVENT_DRIVEN_TYPE 255
#define EVENT_TIMER_MS 30
#define EVENT_COUNT 3
#define CONTENT_ATTEMPTS 4
#define THIRD 2

#define TYPE_CLAUSE EM27_CIA_301("7.5.2.37")

static unsigned shown_with(unsigned number)
{
    return EM27_SHOW_SYNC | (unsigned)EM27_SHOW_TPDO << number;
}

/* A round trip comes after all that the node has already queued. */
static void settle(em27_test_run *test)
{
    const unsigned shown = test->shown;
    uint32_t value;
    test->shown &= ~(unsigned)EM27_SHOW_SDO;
    em27_test_read(test, EM27_INDEX_ERROR_REGISTER, 0, 1, &value);
    em27_test_wait(test, EM27_CYCLE_US);
    test->shown = shown;
}

/* Sends SYNCs, and returns how many frames of one TPDO come. It waits for one after each
 * `divider`-th, so that a slow node or link is not taken for a faulty one. */
static uint32_t count_frames(em27_test_run *test, unsigned number, unsigned syncs, unsigned divider)
{
    const em27_tally *tally = &test->tpdo_tallies[number];
    settle(test);
    const uint32_t before = tally->count;
    bool patient = divider != 0;
    for (unsigned sync = 1; sync <= syncs; sync++) {
        em27_run_cycle(test);
        if (patient && sync % divider == 0) {
            patient = em27_test_await(test, tally, before + sync / divider, test->patience_us);
        }
    }
    settle(test);
    return tally->count - before;
}

typedef struct sample {
    bool read;
    int64_t value;
} sample;

static int64_t meaning_of(const em27_test_run *test, uint32_t entry, uint64_t raw)
{
    const em27_entry *known =
        em27_profile_entry(test->profile, em27_mapped_index(entry), em27_mapped_sub(entry));
    const uint32_t bits = (uint32_t)(raw & ((UINT64_C(1) << (entry & 0xFFU)) - 1));
    return known ? em27_type_integer(known->type, bits) : bits;
}

static sample read_mapped(em27_test_run *test, uint32_t entry)
{
    uint32_t raw;
    const bool read =
        em27_test_read(test, em27_mapped_index(entry), em27_mapped_sub(entry), 4, &raw) == 0;
    return (sample){read, meaning_of(test, entry, raw)};
}

/* A measured value may move. So it passes if it once lies between a read before and one after,
 * and fails only if those agree with each other and not with it, every time. */
static void check_mapped_value(em27_test_run *test, unsigned number, uint32_t entry,
                               unsigned offset)
{
    const em27_tally *tally = &test->tpdo_tallies[number];
    const em27_message label =
        em27_address_label(test->profile, em27_mapped_index(entry), em27_mapped_sub(entry));
    bool steady = true;
    bool between = false;
    sample after = {0};
    int64_t carried = 0;
    for (unsigned attempt = 0; attempt < CONTENT_ATTEMPTS && !between; attempt++) {
        em27_test_show(test, shown_with(number) | EM27_SHOW_SDO);
        const sample before = read_mapped(test, entry);
        const uint32_t next = tally->count + 1;
        em27_run_cycle(test);
        if (!em27_test_await(test, tally, next, test->patience_us)) {
            return;
        }
        after = read_mapped(test, entry);
        carried = meaning_of(test, entry, em27_get_u64(tally->last.data) >> offset);
        steady &= before.read && after.read && before.value == after.value;
        between = before.read && after.read &&
                  ((before.value <= carried && carried <= after.value) ||
                   (after.value <= carried && carried <= before.value));
    }
    if (!between && !steady) {
        em27_test_skip(test, EM27_CHECK_TPDO_CONTENT,
                       EM27_TEXT("%s gives no steady value to compare with", label.text));
        return;
    }
    em27_test_judge(test, EM27_CHECK_TPDO_CONTENT, em27_demanded(between), EM27_CIA_301("7.5.2.38"),
                    EM27_TEXT("TPDO %u has %s, which reads %lld, from bit %u on", number + 1,
                              label.text, (long long)after.value, offset),
                    EM27_TEXT("%lld", (long long)carried));
}

static void check_frame(em27_test_run *test, unsigned number)
{
    const em27_live_pdo *pdo = &test->tpdos[number];
    const unsigned length = test->tpdo_tallies[number].last.length;
    em27_test_judge(test, EM27_CHECK_TPDO_LENGTH, em27_demanded(length == pdo->length),
                    EM27_CIA_301("7.5.2.38"),
                    EM27_TEXT("TPDO %u has the %u bytes of its mapping", number + 1, pdo->length),
                    EM27_TEXT("%u", length));
    unsigned offset = 0;
    for (unsigned i = 0; i < pdo->count && length >= pdo->length; i++) {
        check_mapped_value(test, number, pdo->mapping[i], offset);
        offset += pdo->mapping[i] & 0xFFU;
    }
}

/* Returns whether it is sent. */
static bool check_third_tpdo(em27_test_run *test)
{
    const em27_reading *word = em27_test_value(test, EM27_CONFIGURATION_WORD);
    const bool measures = (em27_options_of(test) & EM27_SIGNAL(EM27_HAS_VACUUM_MEASURING)) != 0;
    em27_test_show(test, shown_with(THIRD));
    const bool sent = count_frames(test, THIRD, 2, measures ? 1 : 0) > 0;
    /* A word of 0 denies everything, whatever the layout. */
    const bool sure = word && (test->layout_sure || word->value == 0);
    em27_test_judge(
        test, EM27_CHECK_THIRD_TPDO, em27_demanded_if(sure, sent == measures),
        em27_object_clause(test->profile, EM27_INDEX_TPDO + THIRD),
        EM27_TEXT("%s 6010h %s vacuum_measuring%s", measures ? "TPDO 3, since" : "no TPDO 3, since",
                  measures ? "announces" : "denies", sure ? "" : ", by the assumed layout"),
        sent ? "it is sent" : "it is not sent");
    if (sent && !em27_test_value(test, EM27_VACUUM)) {
        em27_test_judge(test, EM27_CHECK_THIRD_TPDO, EM27_FAIL,
                        em27_object_clause(test->profile, EM27_INDEX_TPDO + THIRD),
                        "600Dh exists, since TPDO 3 is sent", "it cannot be read");
    }
    return sent;
}

static void check_tpdo(em27_test_run *test, unsigned number)
{
    const bool optional = test->profile->tpdos[number].optional;
    if (number == THIRD && !check_third_tpdo(test)) {
        return;
    }
    if (!test->tpdos[number].usable) {
        if (!optional || em27_test_found(test, EM27_INDEX_TPDO + number, 0)) {
            em27_test_skip(test, EM27_CHECK_TPDO_SYNC,
                           EM27_TEXT("TPDO %u cannot be set up as the profile has it", number + 1));
        }
        return;
    }
    em27_test_show(test, shown_with(number));
    const uint32_t count = count_frames(test, number, SYNC_COUNT, 1);
    /* The co-extruder's second TPDO "may be transmitted". */
    em27_test_judge(test, EM27_CHECK_TPDO_SYNC,
                    em27_demanded_if(!optional || count > 0, count == SYNC_COUNT), TYPE_CLAUSE,
                    EM27_TEXT("TPDO %u on %03Xh once for each of %u SYNCs", number + 1,
                              EM27_ID_TPDO + number * EM27_ID_PDO_STEP + test->node_id, SYNC_COUNT),
                    EM27_TEXT("%u times", count));
    if (count > 0) {
        check_frame(test, number);
    }
}

void em27_check_tpdos(em27_test_run *test)
{
    /* A set value with two different bytes shows where the echo is, and in which order. */
    const em27_reading *set = em27_free_set_value(test);
    em27_require_standstill(test);
    if (set) {
        em27_set_rpdo_value(test, EM27_SPEED_SET, 0x0123);
    }
    em27_enter_state(test, EM27_OPERATIONAL);
    for (unsigned number = 0; number < test->profile->tpdo_count; number++) {
        check_tpdo(test, number);
    }
}

/* In pre-operational, and if need be with the PDO not valid, as the most cautious stack wants it.
 */
static em27_abort configure(em27_test_run *test, em27_reading *reading, uint32_t value)
{
    const unsigned record = reading->index & ~(unsigned)EM27_MAPPING_DISTANCE;
    em27_reading *cob_id = em27_test_found(test, record, EM27_PDO_COB_ID);
    em27_test_nmt(test, EM27_NMT_ENTER_PRE_OPERATIONAL);
    settle(test);
    em27_test_show(test, EM27_SHOW_SDO);
    em27_abort abort = em27_test_write(test, reading, value);
    if (abort != 0 && em27_test_write(test, cob_id, cob_id->value | EM27_COB_INVALID) == 0) {
        abort = em27_test_write(test, reading, value);
        em27_test_write(test, cob_id, cob_id->value & ~EM27_COB_INVALID);
    }
    return abort;
}

/* A device may support just the types that it likes. Returns whether it took this one. */
static bool try_type(em27_test_run *test, em27_reading *type, unsigned value)
{
    const em27_abort abort = configure(test, type, value);
    if (abort != 0 || value == RESERVED_TYPE) {
        const bool refused = abort == EM27_ABORT_VALUE;
        /* An entry that is const, or fixed while its PDO is valid, is judged elsewhere. */
        const bool sure = abort == 0 || type->write_abort == 0;
        em27_test_judge(test, EM27_CHECK_TPDO_TYPES,
                        refused && value != RESERVED_TYPE ? EM27_NOTE
                                                          : em27_demanded_if(sure, refused),
                        TYPE_CLAUSE,
                        value == RESERVED_TYPE
                            ? "abort 0609 0030h for the reserved type 241"
                            : EM27_TEXT("type %u is taken, or refused with 0609 0030h", value),
                        em27_outcome_text(abort).text);
        return false;
    }
    test->shown = shown_with(0) | EM27_SHOW_NMT; /* behind the write */
    em27_enter_state(test, EM27_OPERATIONAL);
    return true;
}

static void check_event_timer(em27_test_run *test, em27_reading *type)
{
    const em27_tally *tally = &test->tpdo_tallies[0];
    em27_reading *timer = em27_test_found(test, type->index, EM27_PDO_EVENT_TIMER);
    if (!timer || configure(test, timer, EVENT_TIMER_MS) != 0) {
        return;
    }
    if (try_type(test, type, EVENT_DRIVEN_TYPE)) {
        const uint32_t before = tally->count;
        const bool came = em27_test_await(test, tally, before + EVENT_COUNT, test->patience_us);
        em27_test_judge(test, EM27_CHECK_TPDO_TYPES, em27_demanded(came), TYPE_CLAUSE,
                        "with type 255 and an event timer, TPDO 1 goes on without SYNC",
                        EM27_TEXT("%u frames", tally->count - before));
    }
    configure(test, timer, 0);
}

static void check_types(em27_test_run *test, em27_reading *type)
{
    if (try_type(test, type, DIVIDER)) {
        const uint32_t count = count_frames(test, 0, SYNC_COUNT, DIVIDER);
        em27_test_judge(test, EM27_CHECK_TPDO_TYPES, em27_demanded(count == SYNC_COUNT / DIVIDER),
                        TYPE_CLAUSE, "with type 3, TPDO 1 twice in six SYNCs",
                        EM27_TEXT("%u times", count));
    }
    if (try_type(test, type, EM27_PDO_ACYCLIC)) {
        /* What counts as an event is the device's own affair. */
        const uint32_t count = count_frames(test, 0, 0, 0) + count_frames(test, 0, 2, 0);
        em27_test_judge(test, EM27_CHECK_TPDO_TYPES, em27_demanded(count <= 2), TYPE_CLAUSE,
                        "with type 0, TPDO 1 at most twice in two SYNCs",
                        EM27_TEXT("%u times", count));
    }
    check_event_timer(test, type);
    try_type(test, type, RESERVED_TYPE);
    configure(test, type, 1);
}

static void check_switch(em27_test_run *test, em27_reading *cob_id)
{
    const em27_clause clause = em27_object_clause(test->profile, cob_id->index);
    const uint32_t valid = cob_id->value & ~EM27_COB_INVALID;
    /* That of a neighbouring node, but not valid, so nothing is ever sent on it. */
    const uint32_t other = (test->node_id > 1 ? valid - 1 : valid + 1) | EM27_COB_INVALID;
    em27_test_show(test, EM27_SHOW_SDO | shown_with(0));
    em27_abort abort = em27_test_write(test, cob_id, valid | EM27_COB_INVALID);
    if (abort != 0) {
        em27_test_judge(test, EM27_CHECK_TPDO_SWITCH, EM27_FAIL, clause,
                        "1800h:01 takes bit 31 in pre-operational", em27_outcome_text(abort).text);
        return;
    }
    em27_enter_state(test, EM27_OPERATIONAL);
    const uint32_t count = count_frames(test, 0, 2, 0);
    em27_test_judge(test, EM27_CHECK_TPDO_SWITCH, em27_demanded(count == 0), TYPE_CLAUSE,
                    "no TPDO 1 while bit 31 of 1800h:01 is set", EM27_TEXT("%u frames", count));

    em27_enter_state(test, EM27_PRE_OPERATIONAL);
    em27_test_show(test, EM27_SHOW_SDO);
    abort = em27_test_write(test, cob_id, other);
    em27_test_judge(test, EM27_CHECK_TPDO_SWITCH, em27_demanded(abort != 0), clause,
                    EM27_TEXT("1800h:01 refuses %08Xh, which is not one of its two values", other),
                    em27_outcome_text(abort).text);
    em27_test_write(test, cob_id, valid | EM27_COB_INVALID);
    em27_test_write(test, cob_id, valid);
}

static void check_mapping_count(em27_test_run *test, unsigned index, const em27_live_pdo *pdo)
{
    em27_reading *count = em27_test_found(test, index, 0);
    if (!count || !pdo->usable) {
        return;
    }
    const em27_clause clause = em27_object_clause(test->profile, index);
    em27_enter_state(test, EM27_OPERATIONAL);
    em27_test_show(test, EM27_SHOW_SDO);
    em27_abort abort = em27_test_write(test, count, pdo->count);
    em27_test_judge(test, EM27_CHECK_PDO_COUNT, em27_demanded(abort != 0), clause,
                    EM27_TEXT("%04Xh:00 refuses a write in operational", index),
                    em27_outcome_text(abort).text);

    /* CiA 301 wants the PDO not valid for this, which a const COB-ID cannot give. */
    const em27_reading *cob_id =
        em27_test_found(test, index - EM27_MAPPING_DISTANCE, EM27_PDO_COB_ID);
    abort = configure(test, count, pdo->count);
    em27_test_judge(
        test, EM27_CHECK_PDO_COUNT,
        em27_demanded_if(cob_id->write_abort == 0 && abort == EM27_ABORT_READ_ONLY, abort == 0),
        clause, EM27_TEXT("%04Xh:00 takes its count in pre-operational", index),
        em27_outcome_text(abort).text);
}

void em27_check_tpdo_parameters(em27_test_run *test)
{
    em27_reading *type = em27_test_found(test, EM27_INDEX_TPDO, EM27_PDO_TYPE);
    if (type && test->tpdos[0].usable && test->tpdo_tallies[0].count > 0) {
        check_types(test, type);
        if (test->profile->tpdos[0].second_word) {
            check_switch(test, em27_test_found(test, EM27_INDEX_TPDO, EM27_PDO_COB_ID));
        }
    }
    if (test->profile->tpdos[0].second_word) {
        check_mapping_count(test, EM27_INDEX_RPDO_MAPPING, &test->rpdo);
        check_mapping_count(test, EM27_INDEX_TPDO_MAPPING, &test->tpdos[0]);
    }
}
