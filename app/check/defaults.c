/* What a reset gives the writable entries. */
#include "check/stages.h"

bool em27_may_have_stored(const em27_test_run *test)
{
    return em27_test_found(test, EM27_INDEX_STORE, 0) != NULL;
}

static void judge_default(em27_test_run *test, em27_check check, const em27_reading *reading,
                          uint32_t wanted)
{
    const bool stores = em27_may_have_stored(test);
    uint32_t value;
    wanted = em27_low_bytes(wanted, reading->width);
    em27_test_show(test, EM27_SHOW_SDO);
    /* Heights that a reset switches off have no value to judge. */
    if (em27_test_reread(test, reading, &value) == 0) {
        em27_test_judge(test, check, em27_demanded_if(!stores, value == wanted),
                        em27_object_clause(test->profile, reading->index),
                        EM27_TEXT("%s is %s after the reset", em27_test_label(test, reading).text,
                                  em27_test_number(test, reading, wanted).text),
                        EM27_TEXT("%s%s", em27_test_number(test, reading, value).text,
                                  stores && value != wanted ? ", perhaps as stored" : ""));
    }
}

static bool pdo_default(const em27_test_run *test, unsigned index, unsigned sub, uint32_t *value)
{
    const em27_entry *cob_id = em27_profile_entry(test->profile, index, EM27_PDO_COB_ID);
    if (!cob_id || index < EM27_INDEX_RPDO || index >= EM27_INDEX_PDO_END ||
        (index & EM27_MAPPING_DISTANCE) != 0) {
        return false;
    }
    *value = sub == EM27_PDO_COB_ID ? cob_id->initial + test->node_id : sub == EM27_PDO_TYPE;
    return sub > EM27_PDO_COB_ID || (sub == EM27_PDO_COB_ID && (cob_id->flags & EM27_WO) != 0);
}

bool em27_profile_default(const em27_test_run *test, unsigned index, unsigned sub, uint32_t *value)
{
    const em27_profile_value *object = em27_profile_value_at(test->profile, index, sub);
    const em27_reading *real_maximum = em27_test_value(test, EM27_SPEED_REAL_MAXIMUM);
    if (!object) {
        return pdo_default(test, index, sub, value);
    }
    *value = em27_profile_entry(test->profile, index, sub)->initial;
    switch (object->value) {
    case EM27_SPEED_SET_MAXIMUM:
        *value = !em27_has_trait(test->profile, EM27_TRAIT_SCREW) && real_maximum
                     ? real_maximum->value
                     : *value;
        return real_maximum != NULL;
    case EM27_TEMPERATURE_CONTROLLERS:
        return em27_has_trait(test->profile, EM27_TRAIT_SCREW);
    case EM27_SPEED_SET:
    case EM27_SPEED_STEP:
    case EM27_SPEED_RAMP:
    case EM27_LOAD_SET:
    case EM27_HEIGHT:
    case EM27_PRESSURE_SET:
    case EM27_CONTROL_WORD:
        return true;
    default:
        return false;
    }
}

static void check_defaults(em27_test_run *test, em27_check check, unsigned first_index,
                           unsigned end_index)
{
    for (size_t i = 0; i < test->reading_count; i++) {
        const em27_reading *reading = &test->readings[i];
        uint32_t wanted;
        if (reading->parameter && reading->index >= first_index && reading->index < end_index &&
            em27_profile_default(test, reading->index, reading->sub, &wanted)) {
            judge_default(test, check, reading, wanted);
        }
    }
    em27_check_eds_defaults(test, first_index, end_index);
}

void em27_check_reset_communication(em27_test_run *test)
{
    em27_disturb_below(test, EM27_INDEX_MANUFACTURER);
    em27_reset_node(test, EM27_NMT_RESET_COMMUNICATION);
    check_defaults(test, EM27_CHECK_PDO_DEFAULTS, 0, EM27_INDEX_MANUFACTURER);
    em27_resume_error_control(test);
}

void em27_check_reset_node(em27_test_run *test)
{
    const unsigned end_index = UINT16_MAX + 1U;
    em27_require_standstill(test);
    em27_disturb_below(test, end_index);
    em27_reset_node(test, EM27_NMT_RESET_NODE);
    check_defaults(test, EM27_CHECK_DEFAULTS, EM27_INDEX_MANUFACTURER, end_index);
    em27_resume_error_control(test);
    /* The machine is to move with its own settings. */
    em27_put_back(test, EM27_INDEX_MANUFACTURER);
}
