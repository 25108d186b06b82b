/* The caller's reads and writes of a device's objects. */
#include "master/internal.h"

/* What cannot be told before the device has been asked. */
static em27_reading unasked(const em27_master_device *device)
{
    const bool complete = device->attached || em27_boot_is_waiting(device) ||
                          (device->cell_count > 0 && device->info.state == EM27_DEVICE_LOST);
    return (em27_reading){.quality = complete ? EM27_ABSENT : EM27_UNKNOWN};
}

em27_reading em27_master_get(const em27_master *master, uint8_t node_id, em27_item item)
{
    const em27_master_device *device = em27_master_find(master, node_id);
    if (!device) {
        return (em27_reading){.quality = EM27_ABSENT};
    }
    const int position =
        em27_item_locate(device, &item) ? em27_cell_position(device, item.index, item.sub) : -1;
    if (position < 0) {
        return unasked(device);
    }
    const em27_cell *cell = &device->cells[position];
    em27_reading reading = em27_cell_reading(device, cell);
    if (cell == device->drive.ramp && (uint64_t)reading.number == em27_cell_mask(cell)) {
        reading.number = EM27_OWN_RAMP;
    }
    return reading;
}

/* The cell that a signal's quality and age come from. */
static int carrier_of(const em27_master_device *device, unsigned signal)
{
    static const em27_value words[] = {EM27_CONFIGURATION_WORD, EM27_CONTROL_WORD,
                                       EM27_STATUS_WORD};
    em27_item item = {.value = words[em27_word_of(signal)]};
    for (size_t i = 0; i < device->config->bit_count; i++) {
        const em27_named_bit *bit = &device->config->bits[i];
        if (bit->signal == signal) {
            return em27_cell_position(device, bit->index, bit->sub);
        }
    }
    return em27_item_locate(device, &item) ? em27_cell_position(device, item.index, item.sub) : -1;
}

em27_reading em27_master_get_signal(const em27_master *master, uint8_t node_id, unsigned signal)
{
    const em27_master_device *device = em27_master_find(master, node_id);
    const em27_word word = em27_word_of(signal);
    if (!device || word > EM27_WORD_STATUS) {
        return (em27_reading){.quality = EM27_ABSENT};
    }
    const int position = carrier_of(device, signal);
    if (position < 0 || !device->has_reported) {
        return unasked(device);
    }
    em27_signals present = device->status_signals;
    em27_signals set = device->status;
    if (word == EM27_WORD_CONFIGURATION) {
        present = device->layout && device->layout->bits[signal] != 0 ? EM27_SIGNAL(signal) : 0;
        set = device->options;
    } else if (word == EM27_WORD_CONTROL) {
        present = device->control_signals;
        set = device->control;
    }
    if ((present & EM27_SIGNAL(signal)) == 0) {
        return (em27_reading){.quality = EM27_ABSENT};
    }
    em27_reading reading = em27_cell_reading(device, &device->cells[position]);
    reading.number = (set & EM27_SIGNAL(signal)) != 0;
    return reading;
}

em27_reason em27_access_check(const em27_master_device *device, const em27_cell *cell,
                              int64_t number)
{
    const em27_entry *entry = device->profile && cell->index >= EM27_INDEX_PROFILE
                                  ? em27_profile_entry(device->profile, cell->index, cell->sub)
                                  : NULL;
    const bool in_tpdo = cell->pdo != EM27_NO_PDO && !em27_cell_in_rpdo(cell);
    em27_range range = em27_number_range(cell->type, cell->bits);
    if (em27_cell_has(cell, EM27_CELL_ABSENT)) {
        return EM27_REFUSED_UNSUPPORTED;
    }
    if (em27_cell_has(cell, EM27_CELL_OWNED)) {
        return EM27_REFUSED_OWNED;
    }
    if (entry ? (entry->flags & EM27_WO) == 0 : in_tpdo) {
        return EM27_REFUSED_READ_ONLY;
    }
    if (cell == device->drive.ramp) {
        number = number == EM27_OWN_RAMP ? 1 : number;
        range.max--; /* all ones mean the device's own ramp */
    }
    const bool in_range = number >= range.min && number <= range.max;
    const bool allowed =
        !entry || !entry->range || (number >= entry->range->min && number <= entry->range->max);
    return in_range && allowed ? EM27_ACCEPTED : EM27_REFUSED_OUT_OF_RANGE;
}

void em27_access_put(em27_master_device *device, em27_cell *cell, int64_t number)
{
    if (cell == device->drive.ramp) {
        device->drive.resting_ramp = (uint32_t)number;
        device->drive.ramp_cycles =
            device->drive.motion.ramp.active ? device->drive.ramp_cycles : 0;
    } else {
        em27_cell_put(device, cell, (uint64_t)number);
    }
}

static em27_refusal admit_write(const em27_master *master, uint8_t node_id)
{
    const em27_reason reason = em27_master_availability(em27_master_find(master, node_id));
    const em27_refusal readiness = em27_master_readiness(master);
    return reason == EM27_REFUSED_NO_DEVICE || readiness.reason == EM27_ACCEPTED
               ? em27_verdict(reason, node_id)
               : readiness;
}

/* Checks a write, and carries it out if the cell is in an RPDO. */
static em27_refusal write_cell(em27_master_device *device, em27_cell *cell, int64_t number)
{
    em27_reason reason = em27_access_check(device, cell, number);
    if (reason == EM27_ACCEPTED && cell == device->drive.set) {
        return em27_master_set_speed(device->master, device->node_id,
                                     (em27_speed){(int32_t)number, true}, 0);
    }
    if (reason == EM27_ACCEPTED && cell == device->drive.maximum) {
        if (em27_reports(device, EM27_DRIVE_RUN) || em27_buttons_busy(device, EM27_DRIVE_START)) {
            return em27_verdict(EM27_REFUSED_DRIVE_RUNNING, device->node_id);
        }
        device->drive.owed_maximum = 0;
    }
    if (reason == EM27_ACCEPTED && em27_cell_in_rpdo(cell)) {
        em27_access_put(device, cell, number);
    }
    return em27_verdict(reason, device->node_id);
}

em27_refusal em27_master_set(em27_master *master, uint8_t node_id, em27_item item, int64_t number)
{
    em27_master_device *device = em27_master_find(master, node_id);
    em27_refusal refusal = admit_write(master, node_id);
    if (refusal.reason != EM27_ACCEPTED) {
        return refusal;
    }
    em27_cell *cell =
        em27_item_locate(device, &item) ? em27_cell_at(device, item.index, item.sub) : NULL;
    if (!cell) {
        return em27_verdict(EM27_REFUSED_UNSUPPORTED, node_id);
    }
    refusal = write_cell(device, cell, number);
    if (refusal.reason == EM27_ACCEPTED && cell->pdo == EM27_NO_PDO) {
        em27_cell_put(device, cell, (uint64_t)number);
        em27_cell_mark(cell, 0, EM27_CELL_KNOWN); /* until it has been read back */
        em27_transfer_note(device, cell, EM27_CELL_TO_WRITE);
    } else if (refusal.reason == EM27_ACCEPTED && !em27_cell_in_rpdo(cell)) {
        refusal.reason = EM27_REFUSED_UNSUPPORTED;
    }
    return refusal;
}

/* The master relies on these staying as it has found or set them. */
static bool is_communication_parameter(unsigned index)
{
    return index == EM27_INDEX_SYNC_ID || index == EM27_INDEX_CONSUMER_HEARTBEAT ||
           index == EM27_INDEX_PRODUCER_HEARTBEAT || index == EM27_INDEX_SYNC_OVERFLOW ||
           (index >= EM27_INDEX_RPDO && index < EM27_INDEX_PDO_END);
}

static em27_refusal admit_download(em27_master_device *device, em27_request *request)
{
    em27_cell *cell = em27_cell_at(device, request->index, request->sub);
    if (is_communication_parameter(request->index)) {
        return em27_verdict(EM27_REFUSED_OWNED, device->node_id);
    }
    /* Whether a maker's object takes the value is for the device to say. */
    if (!cell || (!em27_cell_in_rpdo(cell) &&
                  !em27_profile_entry(device->profile, cell->index, cell->sub))) {
        return em27_verdict(EM27_ACCEPTED, device->node_id);
    }
    if (request->size == 0 || request->size > sizeof(uint64_t)) {
        return em27_verdict(EM27_REFUSED_OUT_OF_RANGE, device->node_id);
    }
    const bool negative =
        em27_type_is_signed(cell->type) && request->data[request->size - 1] > INT8_MAX;
    uint64_t raw = negative ? UINT64_MAX : 0;
    for (uint32_t i = request->size; i-- > 0;) {
        raw = raw << 8 | request->data[i];
    }
    const em27_refusal refusal = write_cell(device, cell, (int64_t)raw);
    request->done = refusal.reason == EM27_ACCEPTED && em27_cell_in_rpdo(cell);
    return refusal;
}

/* Any device that answers can be read, a rejected one too. */
em27_refusal em27_master_request(em27_master *master, em27_request *request)
{
    em27_master_device *device = em27_master_find(master, request->node_id);
    em27_refusal refusal = admit_write(master, request->node_id);
    request->done = false;
    request->abort = 0;
    request->next = NULL;
    if (request->write && refusal.reason == EM27_ACCEPTED) {
        refusal = admit_download(device, request);
    } else if (!request->write && (refusal.reason == EM27_REFUSED_UNCONFIRMED ||
                                   refusal.reason == EM27_REFUSED_NO_STATUS ||
                                   refusal.reason == EM27_REFUSED_REJECTED)) {
        refusal.reason = EM27_ACCEPTED;
    }
    if (refusal.reason == EM27_ACCEPTED && !request->done) {
        em27_request **end = &device->requests;
        while (*end) {
            end = &(*end)->next;
        }
        *end = request;
    }
    return refusal;
}
