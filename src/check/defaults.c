/* What a reset gives the writable entries. */
#include "check/stages.h"

bool em27_may_have_stored(const em27_trial *trial)
{
    return em27_trial_found(trial, EM27_INDEX_STORE, 0) != NULL;
}

static void judge_default(em27_trial *trial, em27_check check, const em27_reading *reading,
                          uint32_t wanted)
{
    const bool stores = em27_may_have_stored(trial);
    uint32_t value;
    wanted = em27_low_bytes(wanted, reading->width);
    em27_trial_show(trial, EM27_SHOW_SDO);
    /* Heights that a reset switches off have no value to judge. */
    if (em27_trial_reread(trial, reading, &value) == 0) {
        em27_trial_judge(trial, check, em27_demanded_if(!stores, value == wanted),
                         em27_object_clause(trial->profile, reading->index),
                         EM27_PHRASE("%s is %s after the reset",
                                     em27_trial_label(trial, reading).text,
                                     em27_trial_number(trial, reading, wanted).text),
                         EM27_PHRASE("%s%s", em27_trial_number(trial, reading, value).text,
                                     stores && value != wanted ? ", perhaps as stored" : ""));
    }
}

static bool pdo_default(const em27_trial *trial, unsigned index, unsigned sub, uint32_t *value)
{
    const em27_entry *cob_id = em27_profile_entry(trial->profile, index, EM27_PDO_COB_ID);
    if (!cob_id || index < EM27_INDEX_RPDO || index >= EM27_INDEX_PDO_END ||
        (index & EM27_MAPPING_DISTANCE) != 0) {
        return false;
    }
    *value = sub == EM27_PDO_COB_ID ? cob_id->initial + trial->node_id : sub == EM27_PDO_TYPE;
    return sub > EM27_PDO_COB_ID || (sub == EM27_PDO_COB_ID && (cob_id->flags & EM27_WO) != 0);
}

bool em27_profile_default(const em27_trial *trial, unsigned index, unsigned sub, uint32_t *value)
{
    const em27_object *object = em27_profile_object_at(trial->profile, index, sub);
    const em27_reading *real_maximum = em27_trial_value(trial, EM27_SPEED_REAL_MAXIMUM);
    if (!object) {
        return pdo_default(trial, index, sub, value);
    }
    *value = em27_profile_entry(trial->profile, index, sub)->initial;
    switch (object->value) {
    case EM27_SPEED_SET_MAXIMUM:
        *value = !trial->profile->screw && real_maximum ? real_maximum->value : *value;
        return real_maximum != NULL;
    case EM27_TEMPERATURE_CONTROLLERS:
        return trial->profile->screw;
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

static void check_defaults(em27_trial *trial, em27_check check, unsigned first_index,
                           unsigned end_index)
{
    for (size_t i = 0; i < trial->reading_count; i++) {
        const em27_reading *reading = &trial->readings[i];
        uint32_t wanted;
        if (reading->parameter && reading->index >= first_index && reading->index < end_index &&
            em27_profile_default(trial, reading->index, reading->sub, &wanted)) {
            judge_default(trial, check, reading, wanted);
        }
    }
    em27_check_sheet_defaults(trial, first_index, end_index);
}

void em27_check_reset_communication(em27_trial *trial)
{
    em27_disturb_below(trial, EM27_INDEX_MANUFACTURER);
    em27_reset_node(trial, EM27_NMT_RESET_COMMUNICATION);
    check_defaults(trial, EM27_CHECK_PDO_DEFAULTS, 0, EM27_INDEX_MANUFACTURER);
    em27_resume_error_control(trial);
}

void em27_check_reset_node(em27_trial *trial)
{
    const unsigned end_index = UINT16_MAX + 1U;
    em27_require_standstill(trial);
    em27_disturb_below(trial, end_index);
    em27_reset_node(trial, EM27_NMT_RESET_NODE);
    check_defaults(trial, EM27_CHECK_DEFAULTS, EM27_INDEX_MANUFACTURER, end_index);
    em27_resume_error_control(trial);
    /* The machine is to move with its own settings. */
    em27_put_back(trial, EM27_INDEX_MANUFACTURER);
}
