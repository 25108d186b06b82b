/* Remembering a device's parameters, and leaving it as it was found. */
#include "check/trial.h"

#define MOST_PDOS 32 /* in each direction */
#define PREDEFINED_PDOS 4
#define MOST_ELEMENTS 127
#define MOST_MAPPED 64

static bool remember(em27_trial *trial, unsigned index, unsigned sub, unsigned width)
{
    em27_reading *reading = em27_trial_reading(trial, index, sub, width);
    reading->parameter = reading->abort == 0;
    return reading->parameter;
}

static void remember_elements(em27_trial *trial, unsigned index, unsigned width, unsigned most)
{
    const unsigned count = em27_trial_reading(trial, index, 0, 1)->value;
    for (unsigned sub = 1; sub <= count && sub <= most; sub++) {
        remember(trial, index, sub, width);
    }
}

static bool remember_pdo(em27_trial *trial, unsigned index)
{
    static const uint8_t widths[] = {[EM27_PDO_TYPE] = 1,
                                     [EM27_PDO_INHIBIT_TIME] = 2,
                                     [EM27_PDO_EVENT_TIMER] = 2,
                                     [EM27_PDO_SYNC_START] = 1};
    if (!remember(trial, index, EM27_PDO_COB_ID, 4)) {
        return false;
    }
    const unsigned highest = em27_trial_reading(trial, index, 0, 1)->value;
    for (unsigned sub = EM27_PDO_TYPE; sub <= highest && sub < sizeof widths; sub++) {
        if (widths[sub] != 0) {
            remember(trial, index, sub, widths[sub]);
        }
    }
    remember(trial, index + EM27_MAPPING_DISTANCE, 0, 1);
    remember_elements(trial, index + EM27_MAPPING_DISTANCE, 4, MOST_MAPPED);
    return true;
}

void em27_remember_communication(em27_trial *trial)
{
    static const struct {
        uint16_t index;
        uint8_t width;
    } singles[] = {{0x1005, 4}, {0x1006, 4}, {0x1007, 4}, {0x100C, 2}, {0x100D, 1},
                   {0x1012, 4}, {0x1014, 4}, {0x1015, 2}, {0x1017, 2}, {0x1019, 1}};
    for (size_t i = 0; i < EM27_COUNT_OF(singles); i++) {
        remember(trial, singles[i].index, 0, singles[i].width);
    }
    remember_elements(trial, EM27_INDEX_CONSUMER_HEARTBEAT, 4, MOST_ELEMENTS);
    remember_elements(trial, EM27_INDEX_ERROR_BEHAVIOUR, 1, MOST_ELEMENTS);
    em27_trial_reading(trial, EM27_INDEX_STORE, 0, 1);
    for (unsigned first = EM27_INDEX_RPDO; first <= EM27_INDEX_TPDO;
         first += EM27_INDEX_TPDO - EM27_INDEX_RPDO) {
        for (unsigned i = 0;
             i < MOST_PDOS && (remember_pdo(trial, first + i) || i + 1 < PREDEFINED_PDOS); i++) {
        }
    }
}

void em27_disturb_below(em27_trial *trial, unsigned index)
{
    for (size_t i = 0; i < trial->reading_count; i++) {
        trial->readings[i].disturbed |= trial->readings[i].index < index;
    }
}

static bool is_of_a_pdo(const em27_reading *reading)
{
    return reading->index >= EM27_INDEX_RPDO && reading->index < EM27_INDEX_PDO_END;
}

static bool is_mapping(const em27_reading *reading)
{
    return is_of_a_pdo(reading) && (reading->index & EM27_MAPPING_DISTANCE) != 0;
}

/* A mapping's entries go before its count, and a PDO is made valid last (CiA 301 7.5.2.36). */
enum turn {
    ORDINARY,
    MAPPING_COUNT,
    COB_ID,
    TURN_COUNT
};

static enum turn turn_of(const em27_reading *reading)
{
    if (is_mapping(reading)) {
        return reading->sub == 0 ? MAPPING_COUNT : ORDINARY;
    }
    return is_of_a_pdo(reading) && reading->sub == EM27_PDO_COB_ID ? COB_ID : ORDINARY;
}

/* Clears the way for a write that a valid PDO refuses. Both parts then have their own turn. */
static void take_pdo_apart(em27_trial *trial, const em27_reading *reading)
{
    const unsigned record = reading->index & ~(unsigned)EM27_MAPPING_DISTANCE;
    em27_reading *cob_id = em27_trial_found(trial, record, EM27_PDO_COB_ID);
    em27_reading *count = em27_trial_found(trial, reading->index, 0);
    uint32_t present;
    if (cob_id && em27_trial_reread(trial, cob_id, &present) == 0) {
        em27_trial_write(trial, cob_id, present | EM27_COB_INVALID);
    }
    if (count && is_mapping(reading)) {
        em27_trial_write(trial, count, 0);
    }
}

static bool holds_its_value(em27_trial *trial, const em27_reading *reading, uint32_t *present)
{
    return em27_trial_reread(trial, reading, present) == 0 && *present == reading->value;
}

static void put_back(em27_trial *trial, em27_reading *reading)
{
    uint32_t present;
    em27_trial_show(trial, EM27_SHOW_SDO);
    if (!holds_its_value(trial, reading, &present)) {
        if (em27_trial_write(trial, reading, reading->value) != 0 && is_of_a_pdo(reading)) {
            take_pdo_apart(trial, reading);
            em27_trial_write(trial, reading, reading->value);
        }
        const bool back = holds_its_value(trial, reading, &present);
        em27_trial_judge(trial, EM27_CHECK_PUT_BACK, em27_advised(back), EM27_NO_CLAUSE,
                         EM27_PHRASE("%s is %s again", em27_trial_label(trial, reading).text,
                                     em27_trial_number(trial, reading, reading->value).text),
                         em27_trial_number(trial, reading, present).text);
    }
    reading->disturbed = trial->halted;
}

void em27_put_back(em27_trial *trial, unsigned first_index)
{
    for (enum turn turn = ORDINARY; turn < TURN_COUNT; turn++) {
        for (size_t i = 0; i < trial->reading_count; i++) {
            em27_reading *reading = &trial->readings[i];
            if (reading->parameter && reading->disturbed && reading->index >= first_index &&
                turn_of(reading) == turn) {
                put_back(trial, reading);
            }
        }
    }
}
