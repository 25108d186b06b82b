/* Each device's SDO channel serves, in this order: its boot, cells that are to be written or read,
 * the caller's requests, and polling. All devices draw on one allowance for each cycle. */
#include "canopen/sdo_client.h"
#include "master/internal.h"

enum purpose {
    FOR_BOOT,
    FOR_READING,
    FOR_WRITING,
    FOR_REQUEST
};

#define POLL_COST 1000U
#define ROUNDS_PER_SETTING 5

/* A segment that finds the allowance spent waits for the next cycle, and so does its time-out. */
bool em27_transfers_send(void *context, const em27_frame *frame)
{
    em27_master_device *device = context;
    em27_master *master = device->master;
    if (frame->data[0] != EM27_SDO_ABORT) {
        if (master->transfers_left == 0) {
            device->sdo.due_us = master->sync_due_us + device->sdo.timeout_us;
            return false;
        }
        master->transfers_left--;
    }
    return master->config.send(master->config.context, frame);
}

void em27_transfer_read(em27_master_device *device, unsigned index, unsigned sub, unsigned size)
{
    em27_put_u64(device->scratch, 0);
    em27_sdo_upload(&device->sdo, index, sub, device->scratch, size, device->master->now_us);
}

void em27_transfer_write(em27_master_device *device, unsigned index, unsigned sub, uint64_t raw,
                         unsigned size)
{
    em27_put_u64(device->scratch, raw);
    em27_sdo_download(&device->sdo, index, sub, device->scratch, size, device->master->now_us);
}

static void read_cell(em27_master_device *device, em27_cell *cell)
{
    const unsigned size = em27_type_size(cell->type);
    device->purpose = FOR_READING;
    device->transferred = cell;
    em27_transfer_read(device, cell->index, cell->sub, size != 0 ? size : (cell->bits + 7U) / 8);
}

void em27_transfer_note(em27_master_device *device, em27_cell *cell, unsigned chore)
{
    if (!em27_cell_has(cell, EM27_CELL_ABSENT) || em27_cell_in_rpdo(cell)) {
        em27_cell_mark(cell, chore, 0);
        device->has_chores = true;
    }
}

void em27_transfer_reread(em27_master_device *device, unsigned index, unsigned sub)
{
    for (em27_cell *cell = device->cells; cell < device->cells + device->cell_count; cell++) {
        if (cell->index == index && (cell->sub == sub || sub == 0) && cell->pdo == EM27_NO_PDO) {
            em27_transfer_note(device, cell, EM27_CELL_TO_READ);
        }
    }
}

bool em27_transfer_chore(em27_master_device *device)
{
    for (unsigned i = 0; device->has_chores && i < device->cell_count; i++) {
        em27_cell *cell = &device->cells[i];
        if (em27_cell_has(cell, EM27_CELL_TO_WRITE)) {
            em27_cell_mark(cell, EM27_CELL_TO_READ, EM27_CELL_TO_WRITE);
            device->purpose = FOR_WRITING;
            device->transferred = cell;
            em27_transfer_write(device, cell->index, cell->sub, cell->raw, cell->bits / 8U);
            return true;
        }
        if (em27_cell_has(cell, EM27_CELL_TO_READ)) {
            read_cell(device, cell);
            return true;
        }
    }
    device->has_chores = false;
    return false;
}

/* A profile's arrays have no gaps, so the elements after a missing one need no asking. */
static void mark_absent(em27_master_device *device, em27_cell *first)
{
    const bool in_profile = device->profile && first->index >= EM27_INDEX_PROFILE;
    em27_cell_mark(first, EM27_CELL_ABSENT, 0);
    for (em27_cell *cell = first + 1; in_profile && cell < device->cells + device->cell_count &&
                                      cell->index == first->index && cell->pdo == EM27_NO_PDO;
         cell++) {
        em27_cell_mark(cell, EM27_CELL_ABSENT, EM27_CELL_TO_READ);
    }
}

static void store(em27_master_device *device, em27_cell *cell)
{
    /* Some devices make an object narrower than the profile does. It is written as it was read. */
    if (cell->pdo == EM27_NO_PDO && device->sdo.size_known && device->sdo.size != 0) {
        cell->bits = (uint8_t)(8 * device->sdo.size);
    }
    em27_cell_put(device, cell, em27_get_u64(device->scratch));
    em27_cell_mark(cell, EM27_CELL_KNOWN, EM27_CELL_STALE | EM27_CELL_UNAVAILABLE);
    cell->read_ms = device->master->now_ms;
    if (device->attached && device->config->bit_count > 0) {
        em27_exchange_take_status(device);
    }
}

static void finish_reading(em27_master_device *device, em27_cell *cell, em27_abort abort)
{
    if (em27_cell_has(cell, EM27_CELL_TO_WRITE)) {
        return; /* it was set meanwhile */
    }
    em27_cell_mark(cell, 0, EM27_CELL_TO_READ);
    if (abort == 0) {
        store(device, cell);
    } else if (device->sdo.gave_up) {
        em27_cell_mark(cell, EM27_CELL_STALE, 0);
    } else if (abort == EM27_ABORT_NO_OBJECT || abort == EM27_ABORT_NO_SUB_INDEX) {
        mark_absent(device, cell);
    } else {
        em27_cell_mark(cell, EM27_CELL_UNAVAILABLE, EM27_CELL_KNOWN);
    }
}

static void begin_request(em27_master_device *device)
{
    const em27_request *request = device->requests;
    const uint32_t now_us = device->master->now_us;
    device->purpose = FOR_REQUEST;
    if (!request->write) {
        em27_sdo_upload(&device->sdo, request->index, request->sub, request->data, request->size,
                        now_us);
        return;
    }
    const em27_cell *cell = em27_cell_at(device, request->index, request->sub);
    const bool narrower = cell && cell->pdo == EM27_NO_PDO && cell->bits / 8U < request->size;
    em27_sdo_download(&device->sdo, request->index, request->sub, request->data,
                      narrower ? cell->bits / 8U : request->size, now_us);
}

static void finish_request(em27_master_device *device, em27_abort abort, uint32_t size)
{
    em27_request *request = device->requests;
    device->requests = request->next;
    if (request->write) {
        em27_transfer_reread(device, request->index, request->sub);
    } else {
        request->size = size;
    }
    request->abort = abort;
    request->done = true;
}

static void finish(em27_master_device *device)
{
    const em27_abort abort = device->sdo.abort;
    if (device->purpose == FOR_REQUEST) {
        finish_request(device, abort, device->sdo.size);
    } else if (device->purpose == FOR_WRITING) {
        const em27_cell *cell = device->transferred;
        if (abort != 0) {
            em27_master_report_unwritten(device, cell->index, cell->sub,
                                         em27_cell_number(device, cell), abort);
        }
        em27_transfer_reread(device, cell->index, cell->sub);
    } else if (em27_boot_is_asking(device) && !em27_boot_got_through(device, abort)) {
        return;
    } else if (device->purpose == FOR_READING) {
        finish_reading(device, device->transferred, abort);
    } else {
        em27_boot_answer(device, abort, abort == 0 ? em27_get_u32(device->scratch) : 0);
    }
}

static bool begin_urgent(em27_master_device *device)
{
    if (em27_boot_is_asking(device)) {
        device->purpose = FOR_BOOT;
        return em27_boot_ask(device);
    }
    if (device->has_chores && device->attached && em27_transfer_chore(device)) {
        return true;
    }
    if (device->requests) {
        begin_request(device);
    }
    return device->requests != NULL;
}

static bool is_polled(const em27_master_device *device, const em27_cell *cell)
{
    const bool in_pdo =
        cell->pdo != EM27_NO_PDO && (device->info.confirmed || !em27_cell_in_rpdo(cell));
    const bool measured =
        em27_cell_has(cell, EM27_CELL_MEASURED | EM27_CELL_STALE) || em27_cell_in_rpdo(cell);
    return !in_pdo && !em27_cell_has(cell, EM27_CELL_ABSENT) &&
           (measured || device->poll_round == 0);
}

static bool begin_poll(em27_master_device *device)
{
    const em27_master *master = device->master;
    if (device->poll_cursor >= device->cell_count) {
        if (master->now_ms - device->round_ms < master->config.poll_ms) {
            return false;
        }
        device->round_ms = master->now_ms;
        device->poll_round = (uint8_t)((device->poll_round + 1) % ROUNDS_PER_SETTING);
        device->poll_cursor = 0;
    }
    while (device->poll_cursor < device->cell_count) {
        em27_cell *cell = &device->cells[device->poll_cursor++];
        if (is_polled(device, cell)) {
            read_cell(device, cell);
            return true;
        }
    }
    return false;
}

void em27_transfers_drop(em27_master_device *device)
{
    em27_sdo_cancel(&device->sdo, 0);
    while (device->requests) {
        finish_request(device, EM27_ABORT_TIMEOUT, 0);
    }
    for (em27_cell *cell = device->cells; cell < device->cells + device->cell_count; cell++) {
        if (em27_cell_has(cell, EM27_CELL_TO_WRITE)) {
            em27_cell_mark(cell, EM27_CELL_TO_READ, EM27_CELL_TO_WRITE);
            em27_master_report_unwritten(device, cell->index, cell->sub,
                                         em27_cell_number(device, cell), EM27_ABORT_TIMEOUT);
        }
    }
}

/* How many more exchanges would end before SYNC is due, after those that the others have begun. */
static uint32_t room_before_sync(const em27_master_device *asking)
{
    const em27_master *master = asking->master;
    const bool overdue = em27_time_reached(master->now_us, master->sync_due_us);
    uint32_t room = overdue ? 0 : (master->sync_due_us - master->now_us) / master->transfer_us;
    EM27_FOR_EACH_DEVICE (device, master) {
        room -= room > 0 && device != asking && device->info.state != EM27_DEVICE_MISSING &&
                em27_sdo_busy(&device->sdo) && !device->sdo.unsent;
    }
    return room;
}

/* The next request follows at once, if there is room. */
void em27_transfers_receive(em27_master_device *device, const em27_frame *frame)
{
    em27_master *master = device->master;
    const bool only_polled =
        device->purpose == FOR_READING && !device->has_chores && !device->requests;
    if (!only_polled && room_before_sync(device) == 0) {
        master->transfers_left = 0;
    }
    if (em27_sdo_receive(&device->sdo, frame, master->now_us)) {
        finish(device);
        if (master->transfers_left > 0) {
            begin_urgent(device);
        }
    }
}

static void serve(em27_master *master, em27_master_device *device)
{
    if (em27_sdo_busy(&device->sdo)) {
        if (em27_sdo_poll(&device->sdo, master->now_us)) {
            finish(device);
        }
    } else if (master->transfers_left > 0 && !begin_urgent(device) &&
               master->poll_credit >= POLL_COST && device->attached && begin_poll(device)) {
        master->poll_credit -= POLL_COST;
    }
}

/* Whoever was served last in one cycle comes last in the next. */
void em27_transfers_cycle(em27_master *master)
{
    if (master->bus_off) {
        return;
    }
    master->transfers_left = master->transfers_per_cycle;
    master->poll_credit = (master->poll_credit < POLL_COST ? master->poll_credit : POLL_COST - 1) +
                          master->poll_income;
    em27_discovery_cycle(master);
    size_t position = master->first_served;
    for (size_t i = 0; i < master->device_count; i++) {
        em27_master_device *device = &master->devices[position];
        position = position + 1 < master->device_count ? position + 1 : 0;
        const uint32_t left = master->transfers_left;
        serve(master, device);
        if (master->transfers_left != left) {
            master->first_served = position;
        }
    }
}
