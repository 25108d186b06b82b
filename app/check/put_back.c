/* Remembering a device's parameters, and leaving it as it was found. */
#include "check/test_run.h"

#define MOST_PDOS 32 /* in each direction */
#define PREDEFINED_PDOS 4
#define MOST_ELEMENTS 127
#define MOST_MAPPED 64

static bool remember(em27_test_run *test, unsigned index, unsigned sub, unsigned width)
{
    em27_reading *reading = em27_test_reading(test, index, sub, width);
    reading->parameter = reading->abort == 0;
    return reading->parameter;
}

static void remember_elements(em27_test_run *test, unsigned index, unsigned width, unsigned most)
{
    const unsigned count = em27_test_reading(test, index, 0, 1)->value;
    for (unsigned sub = 1; sub <= count && sub <= most; sub++) {
        remember(test, index, sub, width);
    }
}

static bool remember_pdo(em27_test_run *test, unsigned index)
{
    static const uint8_t widths[] = {[EM27_PDO_TYPE] = 1,
                                     [EM27_PDO_INHIBIT_TIME] = 2,
                                     [EM27_PDO_EVENT_TIMER] = 2,
                                     [EM27_PDO_SYNC_START] = 1};
    if (!remember(test, index, EM27_PDO_COB_ID, 4)) {
        return false;
    }
    const unsigned highest = em27_test_reading(test, index, 0, 1)->value;
    for (unsigned sub = EM27_PDO_TYPE; sub <= highest && sub < sizeof widths; sub++) {
        if (widths[sub] != 0) {
            remember(test, index, sub, widths[sub]);
        }
    }
    remember(test, index + EM27_MAPPING_DISTANCE, 0, 1);
    remember_elements(test, index + EM27_MAPPING_DISTANCE, 4, MOST_MAPPED);
    return true;
}

void em27_remember_communication(em27_test_run *test)
{
    static const struct {
        uint16_t index;
        uint8_t width;
    } singles[] = {{0x1005, 4}, {0x1006, 4}, {0x1007, 4}, {0x100C, 2}, {0x100D, 1},
                   {0x1012, 4}, {0x1014, 4}, {0x1015, 2}, {0x1017, 2}, {0x1019, 1}};
    for (size_t i = 0; i < EM27_COUNT_OF(singles); i++) {
        remember(test, singles[i].index, 0, singles[i].width);
    }
    remember_elements(test, EM27_INDEX_CONSUMER_HEARTBEAT, 4, MOST_ELEMENTS);
    remember_elements(test, EM27_INDEX_ERROR_BEHAVIOUR, 1, MOST_ELEMENTS);
    em27_test_reading(test, EM27_INDEX_STORE, 0, 1);
    for (unsigned first = EM27_INDEX_RPDO; first <= EM27_INDEX_TPDO;
         first += EM27_INDEX_TPDO - EM27_INDEX_RPDO) {
        for (unsigned i = 0;
             i < MOST_PDOS && (remember_pdo(test, first + i) || i + 1 < PREDEFINED_PDOS); i++) {
        }
    }
}

void em27_disturb_below(em27_test_run *test, unsigned index)
{
    for (size_t i = 0; i < test->reading_count; i++) {
        test->readings[i].disturbed |= test->readings[i].index < index;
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
static void take_pdo_apart(em27_test_run *test, const em27_reading *reading)
{
    const unsigned record = reading->index & ~(unsigned)EM27_MAPPING_DISTANCE;
    em27_reading *cob_id = em27_test_found(test, record, EM27_PDO_COB_ID);
    em27_reading *count = em27_test_found(test, reading->index, 0);
    uint32_t present;
    if (cob_id && em27_test_reread(test, cob_id, &present) == 0) {
        em27_test_write(test, cob_id, present | EM27_COB_INVALID);
    }
    if (count && is_mapping(reading)) {
        em27_test_write(test, count, 0);
    }
}

static bool holds_its_value(em27_test_run *test, const em27_reading *reading, uint32_t *present)
{
    return em27_test_reread(test, reading, present) == 0 && *present == reading->value;
}

static void put_back(em27_test_run *test, em27_reading *reading)
{
    uint32_t present;
    em27_test_show(test, EM27_SHOW_SDO);
    if (!holds_its_value(test, reading, &present)) {
        if (em27_test_write(test, reading, reading->value) != 0 && is_of_a_pdo(reading)) {
            take_pdo_apart(test, reading);
            em27_test_write(test, reading, reading->value);
        }
        const bool back = holds_its_value(test, reading, &present);
        em27_test_judge(test, EM27_CHECK_PUT_BACK, em27_advised(back), EM27_NO_CLAUSE,
                        EM27_TEXT("%s is %s again", em27_test_label(test, reading).text,
                                  em27_test_number(test, reading, reading->value).text),
                        em27_test_number(test, reading, present).text);
    }
    reading->disturbed = test->halted;
}

void em27_put_back(em27_test_run *test, unsigned first_index)
{
    for (enum turn turn = ORDINARY; turn < TURN_COUNT; turn++) {
        for (size_t i = 0; i < test->reading_count; i++) {
            em27_reading *reading = &test->readings[i];
            if (reading->parameter && reading->disturbed && reading->index >= first_index &&
                turn_of(reading) == turn) {
                put_back(test, reading);
            }
        }
    }
}
