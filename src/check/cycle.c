#include "check/stages.h"

#define PDO_BITS 64U
#define NUMBER_BITS 32U

static unsigned bits_of(uint32_t entry)
{
    return entry & 0xFFU;
}

/* Gives an entry a value unless it has it. Returns whether it has it then, or does not exist. */
static bool establish(em27_trial *trial, unsigned index, unsigned sub, uint32_t wanted)
{
    em27_reading *reading = em27_trial_found(trial, index, sub);
    uint32_t value;
    return !reading || (em27_trial_reread(trial, reading, &value) == 0 && value == wanted) ||
           em27_trial_write(trial, reading, wanted) == 0;
}

static bool read_mapping(em27_trial *trial, unsigned index, unsigned listed, em27_live_pdo *pdo)
{
    uint32_t count;
    em27_trial_read(trial, index, 0, 1, &count);
    if (count == 0 && establish(trial, index, 0, listed)) {
        em27_trial_read(trial, index, 0, 1, &count);
    }
    unsigned bits = 0;
    for (; pdo->count < count && pdo->count < EM27_MAX_LIVE_MAPPED; pdo->count++) {
        uint32_t *entry = &pdo->mapping[pdo->count];
        if (em27_trial_read(trial, index, pdo->count + 1U, 4, entry) != 0 || bits_of(*entry) == 0 ||
            bits_of(*entry) > NUMBER_BITS) {
            return false;
        }
        bits += bits_of(*entry);
    }
    pdo->length = (uint8_t)((bits + 7) / 8);
    return count > 0 && pdo->count == count && bits <= PDO_BITS;
}

static void prepare(em27_trial *trial, unsigned index, const em27_pdo_description *description,
                    uint32_t can_id, em27_live_pdo *pdo)
{
    em27_reading *cob_id = em27_trial_found(trial, index, EM27_PDO_COB_ID);
    uint32_t value;
    *pdo = (em27_live_pdo){0};
    if (!cob_id || em27_trial_reread(trial, cob_id, &value) != 0) {
        return;
    }
    const uint32_t valid = value & ~EM27_COB_INVALID;
    const bool mapped = read_mapping(trial, index + EM27_MAPPING_DISTANCE, description->count, pdo);
    establish(trial, index, EM27_PDO_EVENT_TIMER, 0);
    pdo->usable = mapped && (valid & ~EM27_COB_NO_RTR) == can_id &&
                  establish(trial, index, EM27_PDO_TYPE, 1) &&
                  (value == valid || em27_trial_write(trial, cob_id, valid) == 0);
}

static void set_slot(em27_trial *trial, unsigned slot, uint32_t number)
{
    const uint32_t entry = trial->rpdo.mapping[slot];
    const uint32_t most = UINT32_MAX >> (NUMBER_BITS - bits_of(entry));
    em27_reading *reading = em27_trial_found(trial, entry >> 16, entry >> 8 & 0xFFU);
    /* A ramp too long for its 16 bits goes as the longest. */
    trial->rpdo.values[slot] = number < most ? number : most;
    if (reading) {
        reading->parameter = true;
        reading->disturbed |= trial->rpdo.values[slot] != reading->value;
    }
}

/* The RPDO is sent only if it begins as the profile says, so that each value lands in its object,
 * and only if all else that it carries is 0, since a second control word may start anything. */
static bool fill_rpdo(em27_trial *trial)
{
    const em27_pdo_description *description = &trial->profile->rpdo;
    for (unsigned slot = 0; slot < trial->rpdo.count; slot++) {
        const uint32_t entry = trial->rpdo.mapping[slot];
        const unsigned index = entry >> 16;
        const bool listed =
            slot < description->count && entry >> 8 == description->mapping[slot] >> 8;
        const em27_reading *reading =
            em27_trial_reading(trial, index, entry >> 8 & 0xFFU, (bits_of(entry) + 7) / 8);
        const bool sound = listed ? bits_of(entry) >= bits_of(description->mapping[slot])
                                  : slot >= 2 && index < EM27_INDEX_PROFILE && reading->value == 0;
        if (!sound || (reading->abort != 0 && (slot < 2 || !em27_is_absence(reading->abort)))) {
            return false;
        }
        set_slot(trial, slot, reading->value);
    }
    return trial->rpdo.count >= 2;
}

void em27_prepare_pdos(em27_trial *trial)
{
    const em27_profile *profile = trial->profile;
    const uint32_t node_id = trial->node_id;
    em27_trial_show(trial, EM27_SHOW_SDO);
    establish(trial, EM27_INDEX_SYNC_ID, 0, EM27_ID_SYNC);
    establish(trial, EM27_INDEX_SYNC_OVERFLOW, 0, 0);
    prepare(trial, EM27_INDEX_RPDO, &profile->rpdo, EM27_ID_RPDO + node_id, &trial->rpdo);
    trial->rpdo.usable = trial->rpdo.usable && fill_rpdo(trial);
    for (unsigned i = 0; i < profile->tpdo_count; i++) {
        prepare(trial, EM27_INDEX_TPDO + i, &profile->tpdos[i],
                EM27_ID_TPDO + i * EM27_ID_PDO_STEP + node_id, &trial->tpdos[i]);
    }
}

static void set_mapped(em27_trial *trial, unsigned index, unsigned sub, uint32_t number)
{
    for (unsigned slot = 0; trial->rpdo.usable && slot < trial->rpdo.count; slot++) {
        if (trial->rpdo.mapping[slot] >> 8 == EM27_MAPPING(index, sub, 0) >> 8) {
            set_slot(trial, slot, number);
        }
    }
}

void em27_set_rpdo_value(em27_trial *trial, em27_value value, uint32_t number)
{
    const em27_object *object = em27_profile_object(trial->profile, value);
    if (object) {
        set_mapped(trial, object->index, object->sub, number);
    }
}

void em27_set_rpdo_control(em27_trial *trial, em27_signals signals)
{
    const em27_object *object = em27_profile_object(trial->profile, EM27_CONTROL_WORD);
    uint64_t wire = em27_layout_encode(trial->layout, EM27_WORD_CONTROL, signals);
    for (unsigned i = 0; i == 0 || i < object->max_count; i++, wire >>= 16) {
        set_mapped(trial, object->index, object->sub + i, (uint16_t)wire);
    }
}

void em27_send_rpdo(em27_trial *trial, unsigned length)
{
    if (!trial->rpdo.usable) {
        return;
    }
    uint64_t payload = 0;
    for (unsigned slot = trial->rpdo.count; slot-- > 0;) {
        payload = payload << bits_of(trial->rpdo.mapping[slot]) | trial->rpdo.values[slot];
    }
    em27_frame frame = {.id = EM27_ID_RPDO + (uint32_t)trial->node_id, .length = (uint8_t)length};
    em27_put_u64(frame.data, payload);
    em27_trial_send(trial, &frame);
}

void em27_run_cycle(em27_trial *trial)
{
    em27_send_rpdo(trial, trial->rpdo.length);
    /* SYNC wins arbitration, so in a controller's queue it could overtake the RPDO. */
    em27_trial_wait(trial, EM27_CYCLE_US / 4);
    em27_trial_sync(trial);
    em27_trial_wait(trial, EM27_CYCLE_US - EM27_CYCLE_US / 4);
}

uint32_t em27_cycle_until(em27_trial *trial, const em27_reading *reading, uint32_t wanted)
{
    const uint64_t until_us = em27_trial_now(trial) + trial->patience_us;
    uint32_t value;
    for (bool in_time = true; in_time;) {
        in_time = em27_trial_now(trial) < until_us;
        em27_run_cycle(trial);
        in_time &= em27_trial_reread(trial, reading, &value) == 0 && value != wanted;
    }
    return value;
}
