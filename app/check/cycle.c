#include "check/stages.h"

#define PDO_BITS 64U
#define NUMBER_BITS 32U

static unsigned bits_of(uint32_t entry)
{
    return entry & 0xFFU;
}

/* Gives an entry a value unless it has it. Returns whether it has it then, or does not exist. */
static bool establish(em27_test_run *test, unsigned index, unsigned sub, uint32_t wanted)
{
    em27_reading *reading = em27_test_found(test, index, sub);
    uint32_t value;
    return !reading || (em27_test_reread(test, reading, &value) == 0 && value == wanted) ||
           em27_test_write(test, reading, wanted) == 0;
}

static bool read_mapping(em27_test_run *test, unsigned index, unsigned listed, em27_live_pdo *pdo)
{
    uint32_t count;
    em27_test_read(test, index, 0, 1, &count);
    if (count == 0 && establish(test, index, 0, listed)) {
        em27_test_read(test, index, 0, 1, &count);
    }
    unsigned bits = 0;
    for (; pdo->count < count && pdo->count < EM27_MAX_LIVE_MAPPED; pdo->count++) {
        uint32_t *entry = &pdo->mapping[pdo->count];
        if (em27_test_read(test, index, pdo->count + 1U, 4, entry) != 0 || bits_of(*entry) == 0 ||
            bits_of(*entry) > NUMBER_BITS) {
            return false;
        }
        bits += bits_of(*entry);
    }
    pdo->length = (uint8_t)((bits + 7) / 8);
    return count > 0 && pdo->count == count && bits <= PDO_BITS;
}

static void prepare(em27_test_run *test, unsigned index, const em27_pdo_description *description,
                    uint32_t can_id, em27_live_pdo *pdo)
{
    em27_reading *cob_id = em27_test_found(test, index, EM27_PDO_COB_ID);
    uint32_t value;
    *pdo = (em27_live_pdo){0};
    if (!cob_id || em27_test_reread(test, cob_id, &value) != 0) {
        return;
    }
    const uint32_t valid = value & ~EM27_COB_INVALID;
    const bool mapped = read_mapping(test, index + EM27_MAPPING_DISTANCE, description->count, pdo);
    establish(test, index, EM27_PDO_EVENT_TIMER, 0);
    pdo->usable = mapped && (valid & ~EM27_COB_NO_RTR) == can_id &&
                  establish(test, index, EM27_PDO_TYPE, 1) &&
                  (value == valid || em27_test_write(test, cob_id, valid) == 0);
}

static void set_slot(em27_test_run *test, unsigned slot, uint32_t number)
{
    const uint32_t entry = test->rpdo.mapping[slot];
    const uint32_t most = UINT32_MAX >> (NUMBER_BITS - bits_of(entry));
    em27_reading *reading = em27_test_found(test, em27_mapped_index(entry), em27_mapped_sub(entry));
    /* A ramp too long for its 16 bits goes as the longest. */
    test->rpdo.values[slot] = number < most ? number : most;
    if (reading) {
        reading->parameter = true;
        reading->disturbed |= test->rpdo.values[slot] != reading->value;
    }
}

/* The RPDO is sent only if it begins as the profile says, so that each value lands in its object,
 * and only if all else that it carries is 0, since a second control word may start anything. */
static bool fill_rpdo(em27_test_run *test)
{
    const em27_pdo_description *description = &test->profile->rpdo;
    for (unsigned slot = 0; slot < test->rpdo.count; slot++) {
        const uint32_t entry = test->rpdo.mapping[slot];
        const unsigned index = em27_mapped_index(entry);
        const bool listed =
            slot < description->count && entry >> 8 == description->mapping[slot] >> 8;
        const em27_reading *reading =
            em27_test_reading(test, index, em27_mapped_sub(entry), (bits_of(entry) + 7) / 8);
        const bool sound = listed ? bits_of(entry) >= bits_of(description->mapping[slot])
                                  : slot >= 2 && index < EM27_INDEX_PROFILE && reading->value == 0;
        if (!sound || (reading->abort != 0 && (slot < 2 || !em27_is_absence(reading->abort)))) {
            return false;
        }
        set_slot(test, slot, reading->value);
    }
    return test->rpdo.count >= 2;
}

void em27_prepare_pdos(em27_test_run *test)
{
    const em27_profile *profile = test->profile;
    const uint32_t node_id = test->node_id;
    em27_test_show(test, EM27_SHOW_SDO);
    establish(test, EM27_INDEX_SYNC_ID, 0, EM27_ID_SYNC);
    establish(test, EM27_INDEX_SYNC_OVERFLOW, 0, 0);
    prepare(test, EM27_INDEX_RPDO, &profile->rpdo, EM27_ID_RPDO + node_id, &test->rpdo);
    test->rpdo.usable = test->rpdo.usable && fill_rpdo(test);
    for (unsigned i = 0; i < profile->tpdo_count; i++) {
        prepare(test, EM27_INDEX_TPDO + i, &profile->tpdos[i],
                EM27_ID_TPDO + i * EM27_ID_PDO_STEP + node_id, &test->tpdos[i]);
    }
}

static void set_mapped(em27_test_run *test, unsigned index, unsigned sub, uint32_t number)
{
    for (unsigned slot = 0; test->rpdo.usable && slot < test->rpdo.count; slot++) {
        if (test->rpdo.mapping[slot] >> 8 == EM27_MAPPING(index, sub, 0) >> 8) {
            set_slot(test, slot, number);
        }
    }
}

void em27_set_rpdo_value(em27_test_run *test, em27_value value, uint32_t number)
{
    const em27_profile_value *object = em27_profile_find_value(test->profile, value);
    if (object) {
        set_mapped(test, object->index, object->sub, number);
    }
}

void em27_set_rpdo_control(em27_test_run *test, em27_signals signals)
{
    const em27_profile_value *object = em27_profile_find_value(test->profile, EM27_CONTROL_WORD);
    uint64_t wire = em27_layout_encode(test->layout, EM27_WORD_CONTROL, signals);
    for (unsigned i = 0; i == 0 || i < object->max_count; i++, wire >>= 16) {
        set_mapped(test, object->index, object->sub + i, (uint16_t)wire);
    }
}

void em27_send_rpdo(em27_test_run *test, unsigned length)
{
    if (!test->rpdo.usable) {
        return;
    }
    uint64_t payload = 0;
    for (unsigned slot = test->rpdo.count; slot-- > 0;) {
        payload = payload << bits_of(test->rpdo.mapping[slot]) | test->rpdo.values[slot];
    }
    em27_frame frame = {.id = EM27_ID_RPDO + (uint32_t)test->node_id, .length = (uint8_t)length};
    em27_put_u64(frame.data, payload);
    em27_client_send(test->client, &frame);
}

void em27_run_cycle(em27_test_run *test)
{
    em27_send_rpdo(test, test->rpdo.length);
    /* SYNC wins arbitration, so in a controller's queue it could overtake the RPDO. */
    em27_test_wait(test, EM27_CYCLE_US / 4);
    em27_test_sync(test);
    em27_test_wait(test, EM27_CYCLE_US - EM27_CYCLE_US / 4);
}

uint32_t em27_cycle_until(em27_test_run *test, const em27_reading *reading, uint32_t wanted)
{
    const uint64_t until_us = em27_test_now(test) + test->patience_us;
    uint32_t value;
    for (bool in_time = true; in_time;) {
        in_time = em27_test_now(test) < until_us;
        em27_run_cycle(test);
        in_time &= em27_test_reread(test, reading, &value) == 0 && value != wanted;
    }
    return value;
}
