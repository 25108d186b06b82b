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
static void settle(em27_trial *trial)
{
    const unsigned shown = trial->shown;
    uint32_t value;
    trial->shown &= ~(unsigned)EM27_SHOW_SDO;
    em27_trial_read(trial, EM27_INDEX_ERROR_REGISTER, 0, 1, &value);
    em27_trial_wait(trial, EM27_CYCLE_US);
    trial->shown = shown;
}

/* Sends SYNCs, and returns how many frames of one TPDO come. It waits for one after each
 * `divider`-th, so that a slow node or link is not taken for a faulty one. */
static uint32_t count_frames(em27_trial *trial, unsigned number, unsigned syncs, unsigned divider)
{
    const em27_tally *tally = &trial->tpdo_tallies[number];
    settle(trial);
    const uint32_t before = tally->count;
    bool patient = divider != 0;
    for (unsigned sync = 1; sync <= syncs; sync++) {
        em27_run_cycle(trial);
        if (patient && sync % divider == 0) {
            patient = em27_trial_await(trial, tally, before + sync / divider, trial->patience_us);
        }
    }
    settle(trial);
    return tally->count - before;
}

typedef struct sample {
    bool read;
    int64_t value;
} sample;

static int64_t meaning_of(const em27_trial *trial, uint32_t entry, uint64_t raw)
{
    const em27_entry *known = em27_profile_entry(trial->profile, entry >> 16, entry >> 8 & 0xFFU);
    const uint32_t bits = (uint32_t)(raw & ((UINT64_C(1) << (entry & 0xFFU)) - 1));
    return known ? em27_type_integer(known->type, bits) : bits;
}

static sample read_mapped(em27_trial *trial, uint32_t entry)
{
    uint32_t raw;
    const bool read = em27_trial_read(trial, entry >> 16, entry >> 8 & 0xFFU, 4, &raw) == 0;
    return (sample){read, meaning_of(trial, entry, raw)};
}

/* A measured value may move. So it passes if it once lies between a read before and one after,
 * and fails only if those agree with each other and not with it, every time. */
static void check_mapped_value(em27_trial *trial, unsigned number, uint32_t entry, unsigned offset)
{
    const em27_tally *tally = &trial->tpdo_tallies[number];
    const em27_message label = em27_address_label(trial->profile, entry >> 16, entry >> 8 & 0xFFU);
    bool steady = true;
    bool between = false;
    sample after = {0};
    int64_t carried = 0;
    for (unsigned attempt = 0; attempt < CONTENT_ATTEMPTS && !between; attempt++) {
        em27_trial_show(trial, shown_with(number) | EM27_SHOW_SDO);
        const sample before = read_mapped(trial, entry);
        const uint32_t next = tally->count + 1;
        em27_run_cycle(trial);
        if (!em27_trial_await(trial, tally, next, trial->patience_us)) {
            return;
        }
        after = read_mapped(trial, entry);
        carried = meaning_of(trial, entry, em27_get_u64(tally->last.data) >> offset);
        steady &= before.read && after.read && before.value == after.value;
        between = before.read && after.read &&
                  ((before.value <= carried && carried <= after.value) ||
                   (after.value <= carried && carried <= before.value));
    }
    if (!between && !steady) {
        em27_trial_skip(trial, EM27_CHECK_TPDO_CONTENT,
                        EM27_PHRASE("%s gives no steady value to compare with", label.text));
        return;
    }
    em27_trial_judge(trial, EM27_CHECK_TPDO_CONTENT, em27_demanded(between),
                     EM27_CIA_301("7.5.2.38"),
                     EM27_PHRASE("TPDO %u has %s, which reads %lld, from bit %u on", number + 1,
                                 label.text, (long long)after.value, offset),
                     EM27_PHRASE("%lld", (long long)carried));
}

static void check_frame(em27_trial *trial, unsigned number)
{
    const em27_live_pdo *pdo = &trial->tpdos[number];
    const unsigned length = trial->tpdo_tallies[number].last.length;
    em27_trial_judge(
        trial, EM27_CHECK_TPDO_LENGTH, em27_demanded(length == pdo->length),
        EM27_CIA_301("7.5.2.38"),
        EM27_PHRASE("TPDO %u has the %u bytes of its mapping", number + 1, pdo->length),
        EM27_PHRASE("%u", length));
    unsigned offset = 0;
    for (unsigned i = 0; i < pdo->count && length >= pdo->length; i++) {
        check_mapped_value(trial, number, pdo->mapping[i], offset);
        offset += pdo->mapping[i] & 0xFFU;
    }
}

/* Returns whether it is sent. */
static bool check_third_tpdo(em27_trial *trial)
{
    const em27_reading *word = em27_trial_value(trial, EM27_CONFIGURATION_WORD);
    const bool measures = (em27_options_of(trial) & EM27_SIGNAL(EM27_HAS_VACUUM_MEASURING)) != 0;
    em27_trial_show(trial, shown_with(THIRD));
    const bool sent = count_frames(trial, THIRD, 2, measures ? 1 : 0) > 0;
    /* A word of 0 denies everything, whatever the layout. */
    const bool sure = word && (trial->layout_sure || word->value == 0);
    em27_trial_judge(trial, EM27_CHECK_THIRD_TPDO, em27_demanded_if(sure, sent == measures),
                     em27_object_clause(trial->profile, EM27_INDEX_TPDO + THIRD),
                     EM27_PHRASE("%s 6010h %s vacuum_measuring%s",
                                 measures ? "TPDO 3, since" : "no TPDO 3, since",
                                 measures ? "announces" : "denies",
                                 sure ? "" : ", by the assumed layout"),
                     sent ? "it is sent" : "it is not sent");
    if (sent && !em27_trial_value(trial, EM27_VACUUM)) {
        em27_trial_judge(trial, EM27_CHECK_THIRD_TPDO, EM27_FAIL,
                         em27_object_clause(trial->profile, EM27_INDEX_TPDO + THIRD),
                         "600Dh exists, since TPDO 3 is sent", "it cannot be read");
    }
    return sent;
}

static void check_tpdo(em27_trial *trial, unsigned number)
{
    const bool optional = trial->profile->tpdos[number].optional;
    if (number == THIRD && !check_third_tpdo(trial)) {
        return;
    }
    if (!trial->tpdos[number].usable) {
        if (!optional || em27_trial_found(trial, EM27_INDEX_TPDO + number, 0)) {
            em27_trial_skip(
                trial, EM27_CHECK_TPDO_SYNC,
                EM27_PHRASE("TPDO %u cannot be set up as the profile has it", number + 1));
        }
        return;
    }
    em27_trial_show(trial, shown_with(number));
    const uint32_t count = count_frames(trial, number, SYNC_COUNT, 1);
    /* The co-extruder's second TPDO "may be transmitted". */
    em27_trial_judge(trial, EM27_CHECK_TPDO_SYNC,
                     em27_demanded_if(!optional || count > 0, count == SYNC_COUNT), TYPE_CLAUSE,
                     EM27_PHRASE("TPDO %u on %03Xh once for each of %u SYNCs", number + 1,
                                 EM27_ID_TPDO + number * EM27_ID_PDO_STEP + trial->node_id,
                                 SYNC_COUNT),
                     EM27_PHRASE("%u times", count));
    if (count > 0) {
        check_frame(trial, number);
    }
}

void em27_check_tpdos(em27_trial *trial)
{
    /* A set value with two different bytes shows where the echo is, and in which order. */
    const em27_reading *set = em27_free_set_value(trial);
    em27_require_standstill(trial);
    if (set) {
        em27_set_rpdo_value(trial, EM27_SPEED_SET, 0x0123);
    }
    em27_enter_state(trial, EM27_OPERATIONAL);
    for (unsigned number = 0; number < trial->profile->tpdo_count; number++) {
        check_tpdo(trial, number);
    }
}

/* In pre-operational, and if need be with the PDO not valid, as the most cautious stack wants it.
 */
static em27_abort configure(em27_trial *trial, em27_reading *reading, uint32_t value)
{
    const unsigned record = reading->index & ~(unsigned)EM27_MAPPING_DISTANCE;
    em27_reading *cob_id = em27_trial_found(trial, record, EM27_PDO_COB_ID);
    em27_trial_nmt(trial, EM27_NMT_ENTER_PRE_OPERATIONAL);
    settle(trial);
    em27_trial_show(trial, EM27_SHOW_SDO);
    em27_abort abort = em27_trial_write(trial, reading, value);
    if (abort != 0 && em27_trial_write(trial, cob_id, cob_id->value | EM27_COB_INVALID) == 0) {
        abort = em27_trial_write(trial, reading, value);
        em27_trial_write(trial, cob_id, cob_id->value & ~EM27_COB_INVALID);
    }
    return abort;
}

/* A device may support just the types that it likes. Returns whether it took this one. */
static bool try_type(em27_trial *trial, em27_reading *type, unsigned value)
{
    const em27_abort abort = configure(trial, type, value);
    if (abort != 0 || value == RESERVED_TYPE) {
        const bool refused = abort == EM27_ABORT_VALUE;
        /* An entry that is const, or fixed while its PDO is valid, is judged elsewhere. */
        const bool sure = abort == 0 || type->write_abort == 0;
        em27_trial_judge(trial, EM27_CHECK_TPDO_TYPES,
                         refused && value != RESERVED_TYPE ? EM27_NOTE
                                                           : em27_demanded_if(sure, refused),
                         TYPE_CLAUSE,
                         value == RESERVED_TYPE
                             ? "abort 0609 0030h for the reserved type 241"
                             : EM27_PHRASE("type %u is taken, or refused with 0609 0030h", value),
                         em27_outcome_text(abort).text);
        return false;
    }
    trial->shown = shown_with(0) | EM27_SHOW_NMT; /* behind the write */
    em27_enter_state(trial, EM27_OPERATIONAL);
    return true;
}

static void check_event_timer(em27_trial *trial, em27_reading *type)
{
    const em27_tally *tally = &trial->tpdo_tallies[0];
    em27_reading *timer = em27_trial_found(trial, type->index, EM27_PDO_EVENT_TIMER);
    if (!timer || configure(trial, timer, EVENT_TIMER_MS) != 0) {
        return;
    }
    if (try_type(trial, type, EVENT_DRIVEN_TYPE)) {
        const uint32_t before = tally->count;
        const bool came = em27_trial_await(trial, tally, before + EVENT_COUNT, trial->patience_us);
        em27_trial_judge(trial, EM27_CHECK_TPDO_TYPES, em27_demanded(came), TYPE_CLAUSE,
                         "with type 255 and an event timer, TPDO 1 goes on without SYNC",
                         EM27_PHRASE("%u frames", tally->count - before));
    }
    configure(trial, timer, 0);
}

static void check_types(em27_trial *trial, em27_reading *type)
{
    if (try_type(trial, type, DIVIDER)) {
        const uint32_t count = count_frames(trial, 0, SYNC_COUNT, DIVIDER);
        em27_trial_judge(trial, EM27_CHECK_TPDO_TYPES, em27_demanded(count == SYNC_COUNT / DIVIDER),
                         TYPE_CLAUSE, "with type 3, TPDO 1 twice in six SYNCs",
                         EM27_PHRASE("%u times", count));
    }
    if (try_type(trial, type, EM27_PDO_ACYCLIC)) {
        /* What counts as an event is the device's own affair. */
        const uint32_t count = count_frames(trial, 0, 0, 0) + count_frames(trial, 0, 2, 0);
        em27_trial_judge(trial, EM27_CHECK_TPDO_TYPES, em27_demanded(count <= 2), TYPE_CLAUSE,
                         "with type 0, TPDO 1 at most twice in two SYNCs",
                         EM27_PHRASE("%u times", count));
    }
    check_event_timer(trial, type);
    try_type(trial, type, RESERVED_TYPE);
    configure(trial, type, 1);
}

static void check_switch(em27_trial *trial, em27_reading *cob_id)
{
    const em27_clause clause = em27_object_clause(trial->profile, cob_id->index);
    const uint32_t valid = cob_id->value & ~EM27_COB_INVALID;
    /* That of a neighbouring node, but not valid, so nothing is ever sent on it. */
    const uint32_t other = (trial->node_id > 1 ? valid - 1 : valid + 1) | EM27_COB_INVALID;
    em27_trial_show(trial, EM27_SHOW_SDO | shown_with(0));
    em27_abort abort = em27_trial_write(trial, cob_id, valid | EM27_COB_INVALID);
    if (abort != 0) {
        em27_trial_judge(trial, EM27_CHECK_TPDO_SWITCH, EM27_FAIL, clause,
                         "1800h:01 takes bit 31 in pre-operational", em27_outcome_text(abort).text);
        return;
    }
    em27_enter_state(trial, EM27_OPERATIONAL);
    const uint32_t count = count_frames(trial, 0, 2, 0);
    em27_trial_judge(trial, EM27_CHECK_TPDO_SWITCH, em27_demanded(count == 0), TYPE_CLAUSE,
                     "no TPDO 1 while bit 31 of 1800h:01 is set", EM27_PHRASE("%u frames", count));

    em27_enter_state(trial, EM27_PRE_OPERATIONAL);
    em27_trial_show(trial, EM27_SHOW_SDO);
    abort = em27_trial_write(trial, cob_id, other);
    em27_trial_judge(
        trial, EM27_CHECK_TPDO_SWITCH, em27_demanded(abort != 0), clause,
        EM27_PHRASE("1800h:01 refuses %08Xh, which is not one of its two values", other),
        em27_outcome_text(abort).text);
    em27_trial_write(trial, cob_id, valid | EM27_COB_INVALID);
    em27_trial_write(trial, cob_id, valid);
}

static void check_mapping_count(em27_trial *trial, unsigned index, const em27_live_pdo *pdo)
{
    em27_reading *count = em27_trial_found(trial, index, 0);
    if (!count || !pdo->usable) {
        return;
    }
    const em27_clause clause = em27_object_clause(trial->profile, index);
    em27_enter_state(trial, EM27_OPERATIONAL);
    em27_trial_show(trial, EM27_SHOW_SDO);
    em27_abort abort = em27_trial_write(trial, count, pdo->count);
    em27_trial_judge(trial, EM27_CHECK_PDO_COUNT, em27_demanded(abort != 0), clause,
                     EM27_PHRASE("%04Xh:00 refuses a write in operational", index),
                     em27_outcome_text(abort).text);

    /* CiA 301 wants the PDO not valid for this, which a const COB-ID cannot give. */
    const em27_reading *cob_id =
        em27_trial_found(trial, index - EM27_MAPPING_DISTANCE, EM27_PDO_COB_ID);
    abort = configure(trial, count, pdo->count);
    em27_trial_judge(
        trial, EM27_CHECK_PDO_COUNT,
        em27_demanded_if(cob_id->write_abort == 0 && abort == EM27_ABORT_READ_ONLY, abort == 0),
        clause, EM27_PHRASE("%04Xh:00 takes its count in pre-operational", index),
        em27_outcome_text(abort).text);
}

void em27_check_tpdo_parameters(em27_trial *trial)
{
    em27_reading *type = em27_trial_found(trial, EM27_INDEX_TPDO, EM27_PDO_TYPE);
    if (type && trial->tpdos[0].usable && trial->tpdo_tallies[0].count > 0) {
        check_types(trial, type);
        if (trial->profile->tpdos[0].second_word) {
            check_switch(trial, em27_trial_found(trial, EM27_INDEX_TPDO, EM27_PDO_COB_ID));
        }
    }
    if (trial->profile->tpdos[0].second_word) {
        check_mapping_count(trial, EM27_INDEX_RPDO_MAPPING, &trial->rpdo);
        check_mapping_count(trial, EM27_INDEX_TPDO_MAPPING, &trial->tpdos[0]);
    }
}
