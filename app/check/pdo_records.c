/* Clause 5 of each part, as far as reading can tell: the PDOs' parameters and mappings. */
#include "check/stages.h"

#define RESERVED_SUB 4
#define PDO_BITS 64U

typedef struct pdo {
    const em27_pdo_description *description;
    unsigned index; /* of its communication parameter */
    uint32_t can_id;
} pdo;

static bool is_of_a_table(const em27_test_run *test, const pdo *at, unsigned index)
{
    return test->profile->kind == EM27_CALIBRATION_TABLE && at->index == index;
}

static bool is_third_tpdo(const em27_test_run *test, const pdo *at)
{
    return is_of_a_table(test, at, EM27_INDEX_TPDO + 2);
}

static void check_record(em27_test_run *test, const pdo *at, const em27_reading *highest)
{
    const em27_kind kind = test->profile->kind;
    const bool is_rpdo = at->index == EM27_INDEX_RPDO;
    const unsigned most = is_of_a_table(test, at, EM27_INDEX_RPDO) ? EM27_PDO_TYPE
                          : is_rpdo || is_third_tpdo(test, at)     ? EM27_PDO_EVENT_TIMER
                                                                   : EM27_PDO_SYNC_START;
    const em27_reading *type = em27_test_reading(test, at->index, EM27_PDO_TYPE, 1);
    const bool type_left_out =
        is_rpdo && type->abort != 0 && (kind == EM27_CORRUGATOR || kind == EM27_CALIBRATION_TABLE);
    if (type_left_out) {
        em27_test_judge_reading(test, EM27_CHECK_PDO_RECORDS, EM27_NOTE, type,
                                "exists, as CiA 301 has it", "absent, as the profile allows");
    } else {
        em27_require_entry(test, EM27_CHECK_PDO_RECORDS, at->index, EM27_PDO_TYPE, 1);
    }
    const unsigned least = type_left_out ? EM27_PDO_COB_ID : EM27_PDO_TYPE;
    em27_test_judge_reading(test, EM27_CHECK_PDO_RECORDS,
                            em27_demanded(highest->value >= least && highest->value <= most),
                            highest, EM27_TEXT("is 2 to %u", most),
                            EM27_TEXT("%u", highest->value));
    for (unsigned sub = EM27_PDO_INHIBIT_TIME; sub <= most; sub++) {
        if (sub != RESERVED_SUB &&
            (sub == highest->value || em27_test_found(test, at->index, sub))) {
            em27_require_entry(test, EM27_CHECK_PDO_RECORDS, at->index, sub,
                               sub == EM27_PDO_SYNC_START ? 1 : 2);
        }
    }
}

static void check_reserved_sub(em27_test_run *test, const pdo *at)
{
    const em27_reading *reserved = em27_test_reading(test, at->index, RESERVED_SUB, 1);
    /* Part 6 leaves this to CiA 301, which alone names the abort code. */
    const bool by_profile = reserved->abort == 0 && test->profile->kind != EM27_CALIBRATION_TABLE;
    test->evidence = reserved->evidence;
    em27_test_judge(
        test, EM27_CHECK_PDO_SUB_4, em27_demanded(reserved->abort == EM27_ABORT_NO_SUB_INDEX),
        by_profile ? em27_object_clause(test->profile, at->index)
                   : EM27_CIA_301(at->index == EM27_INDEX_RPDO ? "7.5.2.35" : "7.5.2.37"),
        EM27_TEXT("%04Xh:04 does not exist: abort 0609 0011h", at->index),
        em27_outcome_text(reserved->abort).text);
}

static void check_identifier(em27_test_run *test, const pdo *at)
{
    const em27_reading *cob_id =
        em27_require_entry(test, EM27_CHECK_PDO_RECORDS, at->index, EM27_PDO_COB_ID, 4);
    if (!cob_id) {
        return;
    }
    const uint32_t wanted = EM27_COB_NO_RTR | at->can_id;
    const bool switchable =
        (em27_profile_entry(test->profile, at->index, EM27_PDO_COB_ID)->flags & EM27_WO) != 0 ||
        (test->profile->kind == EM27_CORRUGATOR && at->index == EM27_INDEX_RPDO);
    const bool is_off = cob_id->value == (wanted | EM27_COB_INVALID);
    const em27_verdict verdict =
        is_off && is_third_tpdo(test, at)
            ? EM27_NOTE
            : em27_demanded(cob_id->value == wanted || (is_off && switchable));
    em27_test_judge_reading(
        test, EM27_CHECK_PDO_IDENTIFIERS, verdict, cob_id,
        EM27_TEXT("is %08Xh%s", wanted, switchable ? ", or has bit 31 too" : ""),
        EM27_TEXT("%08Xh", cob_id->value));
}

/* Whether the puller's RPDO may end before its load set value. */
static bool does_without_load(const em27_test_run *test, const pdo *at)
{
    return test->profile->kind == EM27_PULLER && at->index == EM27_INDEX_RPDO &&
           (em27_options_of(test) & EM27_SIGNAL(EM27_HAS_LOAD_CONTROL)) == 0;
}

/* Whether the texts themselves give the other reading of a mapping's entry. */
static bool is_other_reading(const em27_test_run *test, uint32_t wanted, uint32_t entry)
{
    const em27_profile_value *object =
        em27_profile_value_at(test->profile, em27_mapped_index(wanted), em27_mapped_sub(wanted));
    if (object->value == EM27_WATER_PRESSURE) {
        return entry == EM27_MAPPING(object->index, 0, 16);
    }
    return object->value == EM27_SPEED_RAMP && entry == EM27_MAPPING(object->index, 0, 32);
}

static void check_mapped_object(em27_test_run *test, const pdo *at, const em27_reading *entry)
{
    const unsigned index = em27_mapped_index(entry->value);
    const unsigned sub = em27_mapped_sub(entry->value);
    const em27_reading *object = em27_test_reading(test, index, sub, (entry->value & 0xFFU) / 8);
    const bool may_lack = is_third_tpdo(test, at) || does_without_load(test, at);
    if (em27_is_absence(object->abort)) {
        test->evidence = object->evidence;
        em27_test_judge(test, EM27_CHECK_PDO_MAPPING, em27_demanded_if(!may_lack, false),
                        em27_object_clause(test->profile, at->index),
                        EM27_TEXT("%s exists, since %04Xh maps it",
                                  em27_test_label(test, object).text, entry->index),
                        em27_outcome_text(object->abort).text);
    }
}

/* Returns how many bits the entry maps. */
static unsigned check_mapping_entry(em27_test_run *test, const pdo *at, unsigned sub,
                                    unsigned listed)
{
    const em27_reading *entry =
        em27_require_entry(test, EM27_CHECK_PDO_MAPPING, at->index + EM27_MAPPING_DISTANCE, sub, 4);
    if (!entry) {
        return 0;
    }
    const unsigned index = em27_mapped_index(entry->value);
    if (sub > listed) {
        em27_test_judge_reading(
            test, EM27_CHECK_PDO_MAPPING,
            em27_advised(index >= EM27_INDEX_MANUFACTURER && index < EM27_INDEX_PROFILE), entry,
            "maps a word of the manufacturer's", EM27_TEXT("%08Xh", entry->value));
        return entry->value & 0xFFU;
    }
    const uint32_t wanted = at->description->mapping[sub - 1];
    em27_test_judge_reading(
        test, EM27_CHECK_PDO_MAPPING,
        em27_demanded_if(!is_other_reading(test, wanted, entry->value), entry->value == wanted),
        entry, EM27_TEXT("is %08Xh", wanted), EM27_TEXT("%08Xh", entry->value));
    if (entry->value == wanted) {
        check_mapped_object(test, at, entry);
    }
    return entry->value & 0xFFU;
}

/* Whether the last entry of the profile's mapping is one that this device may leave out, and does.
 */
static bool leaves_out_last(em27_test_run *test, const pdo *at, const em27_reading *count)
{
    const unsigned last = at->description->count;
    if (is_of_a_table(test, at, EM27_INDEX_RPDO)) {
        return count->value == last - 1;
    }
    if (!does_without_load(test, at)) {
        return false;
    }
    const em27_reading *entry = em27_test_reading(test, count->index, last, 4);
    return count->value == last - 1 || em27_mapped_index(entry->value) < EM27_INDEX_PROFILE;
}

static void check_mapping(em27_test_run *test, const pdo *at)
{
    const em27_reading *count =
        em27_require_entry(test, EM27_CHECK_PDO_MAPPING, at->index + EM27_MAPPING_DISTANCE, 0, 1);
    if (!count) {
        return;
    }
    const em27_pdo_description *description = at->description;
    const bool shortened = leaves_out_last(test, at, count);
    const unsigned listed = description->count - (shortened ? 1U : 0U);
    const unsigned most = listed + description->second_word;
    const bool fits = (count->value >= listed && count->value <= most) ||
                      (count->value == 0 && description->second_word);
    em27_test_judge_reading(
        test, EM27_CHECK_PDO_MAPPING, fits && shortened ? EM27_NOTE : em27_demanded(fits), count,
        description->second_word
            ? EM27_TEXT("is 0, %u or %u", description->count, description->count + 1U)
            : EM27_TEXT("is %u", description->count),
        EM27_TEXT("%u%s", count->value, shortened ? ", without the optional last entry" : ""));
    unsigned bits = 0;
    for (unsigned sub = 1; sub <= listed || (sub <= count->value && sub <= most); sub++) {
        bits += check_mapping_entry(test, at, sub, listed);
    }
    if (bits > PDO_BITS) {
        em27_test_judge_reading(test, EM27_CHECK_PDO_MAPPING, EM27_FAIL, count,
                                "maps at most 64 bits", EM27_TEXT("%u", bits));
    }
}

static void check_pdo(em27_test_run *test, const pdo *at)
{
    /* The table's third TPDO need not be sent, but its records are mandatory. */
    if (at->description->optional && !is_third_tpdo(test, at) &&
        em27_test_reading(test, at->index, 0, 1)->abort != 0) {
        return;
    }
    const em27_reading *highest = em27_require_entry(test, EM27_CHECK_PDO_RECORDS, at->index, 0, 1);
    if (highest) {
        check_record(test, at, highest);
        check_identifier(test, at);
        check_reserved_sub(test, at);
    }
    check_mapping(test, at);
}

void em27_check_pdo_records(em27_test_run *test)
{
    const em27_profile *profile = test->profile;
    const uint32_t node_id = test->node_id;
    check_pdo(test, &(pdo){&profile->rpdo, EM27_INDEX_RPDO, EM27_ID_RPDO + node_id});
    for (unsigned i = 0; i < profile->tpdo_count; i++) {
        check_pdo(test, &(pdo){&profile->tpdos[i], EM27_INDEX_TPDO + i,
                               EM27_ID_TPDO + i * EM27_ID_PDO_STEP + node_id});
    }
}
