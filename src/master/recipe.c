/* Writing a device's maximum speed and its recipe. The recipe goes only to a device that has not
 * had it since it booted, so that a reconnect undoes nothing that an operator has set. */
#include "canopen/sdo_client.h"
#include "master/internal.h"

static bool drive_runs(em27_master_device *device)
{
    return (em27_exchange_status(device) & EM27_SIGNAL(EM27_DRIVE_RUN)) != 0;
}

/* Returns whether 6003h is to be written now. Under a running drive it waits for the next stop,
 * unless it is 0 and so is the set value: then the drive stands either way. */
static bool may_change_maximum(em27_master_device *device, int64_t wanted)
{
    const int64_t actual = em27_cell_number(device, device->drive.maximum);
    const bool idle = actual == 0 && em27_cell_raw(device, device->drive.echo) == 0 &&
                      em27_cell_raw(device, device->drive.set) == 0;
    if (wanted != actual && !idle && drive_runs(device)) {
        device->drive.owed_maximum = (uint32_t)wanted;
        em27_master_report_of(
            device,
            (em27_event){.type = EM27_EVENT_MAXIMUM_KEPT, .expected = wanted, .actual = actual});
        return false;
    }
    return wanted != actual;
}

bool em27_maximum_ask(em27_master_device *device)
{
    const em27_set_value *drive = &device->drive;
    if (!drive->set || !device->info.confirmed || device->boot.step != 0) {
        return false;
    }
    uint32_t wanted = (uint32_t)em27_cell_raw(device, drive->maximum);
    if (device->config->max_speed != 0 && (device->needs_recipe || wanted == 0)) {
        wanted = device->config->max_speed;
    } else if (wanted == 0) {
        wanted = (uint32_t)em27_cell_raw(device, drive->real_maximum);
    }
    if (!may_change_maximum(device, wanted)) {
        return false;
    }
    device->boot.kept = wanted;
    em27_transfer_write(device, drive->maximum->index, 0, wanted, 4);
    return true;
}

void em27_maximum_answer(em27_master_device *device, em27_abort abort, uint32_t value)
{
    (void)value;
    em27_cell *maximum = device->drive.maximum;
    device->boot.step++;
    if (abort == 0) {
        em27_cell_put(device, maximum, device->boot.kept);
    } else {
        em27_master_report_unwritten(device, maximum->index, 0, device->boot.kept, abort);
    }
}

/* A puller with its heights switched off does not say how many it has, and takes only that number
 * to switch them on. `count` is how many numbers have been tried, from the highest down. */
static bool switch_heights_on(em27_master_device *device, em27_item item)
{
    const em27_cell *in_use = em27_cell_of(device, EM27_HEIGHTS_IN_USE, 0);
    if (!in_use || item.index != in_use->index || item.sub == 0 || in_use->raw != 0 ||
        !em27_cell_has(in_use, EM27_CELL_KNOWN) || device->boot.count == EM27_MAX_ELEMENTS) {
        return false;
    }
    device->boot.step = 1;
    em27_transfer_write(device, in_use->index, 0, EM27_MAX_ELEMENTS - (unsigned)device->boot.count,
                        1);
    return true;
}

static em27_abort abort_for(em27_reason reason)
{
    switch (reason) {
    case EM27_ACCEPTED:
        return 0;
    case EM27_REFUSED_UNSUPPORTED:
        return EM27_ABORT_NO_OBJECT;
    case EM27_REFUSED_READ_ONLY:
        return EM27_ABORT_READ_ONLY;
    case EM27_REFUSED_OUT_OF_RANGE:
        return EM27_ABORT_VALUE;
    default:
        return EM27_ABORT_UNSUPPORTED;
    }
}

/* The next RPDO would undo an SDO write. A running drive keeps what it has. */
static em27_abort put_in_rpdo(em27_master_device *device, em27_cell *cell, int64_t number)
{
    const em27_reason reason =
        cell == device->drive.set ? EM27_REFUSED_OWNED : em27_access_check(device, cell, number);
    if (reason == EM27_ACCEPTED && (cell == device->drive.ramp || !drive_runs(device))) {
        em27_access_put(device, cell, number);
    }
    return abort_for(reason);
}

static em27_abort write_number(em27_master_device *device, const em27_setting *setting,
                               em27_item item, const em27_cell *cell)
{
    const unsigned type = em27_object_type(device, item.index, item.sub);
    uint32_t size = type != 0 ? em27_type_size(type) : setting->size;
    if (cell && cell->pdo == EM27_NO_PDO) {
        size = cell->bits / 8U;
    }
    if (size == 0 || size > sizeof device->scratch) {
        return EM27_ABORT_LENGTH;
    }
    const em27_range range = em27_number_range(type, 8 * size);
    const int64_t min = type != 0 ? range.min : em27_number_range(EM27_INTEGER32, 8 * size).min;
    if (setting->number < min || setting->number > range.max) {
        return EM27_ABORT_VALUE;
    }
    em27_transfer_write(device, item.index, item.sub, (uint64_t)setting->number, size);
    return 0;
}

/* May begin a transfer. Returns why the setting cannot be applied, or 0. */
static em27_abort apply(em27_master_device *device, const em27_setting *setting, em27_item item)
{
    em27_cell *cell = em27_cell_at(device, item.index, item.sub);
    if (item.index == EM27_INDEX_PRODUCER_HEARTBEAT) {
        return abort_for(EM27_REFUSED_OWNED);
    }
    if (item.index >= EM27_INDEX_RPDO && item.index < EM27_INDEX_PDO_END) {
        em27_boot_leave_operational(device);
    }
    if (cell && em27_cell_in_rpdo(cell)) {
        return setting->bytes ? EM27_ABORT_UNSUPPORTED : put_in_rpdo(device, cell, setting->number);
    }
    if (cell && em27_cell_has(cell, EM27_CELL_ABSENT)) {
        return EM27_ABORT_NO_OBJECT;
    }
    if ((cell && cell == device->drive.maximum && !may_change_maximum(device, setting->number)) ||
        switch_heights_on(device, item)) {
        return 0;
    }
    if (!setting->bytes) {
        return write_number(device, setting, item, cell);
    }
    em27_sdo_download(&device->sdo, item.index, item.sub, setting->bytes, setting->size,
                      device->master->now_us);
    return 0;
}

/* Goes through the settings below 2000h, or through the others. */
static bool ask(em27_master_device *device, bool parameters)
{
    const em27_master_device_config *config = device->config;
    if (!device->info.confirmed || !device->needs_recipe) {
        return false;
    }
    for (; device->boot.item < config->recipe_count; device->boot.item++) {
        const em27_setting *setting = &config->recipe[device->boot.item];
        em27_item item = setting->item;
        const bool located = em27_item_locate(device, &item);
        if (parameters != (located && item.index < EM27_INDEX_MANUFACTURER)) {
            continue;
        }
        const em27_abort abort = located ? apply(device, setting, item) : EM27_ABORT_NO_OBJECT;
        if (em27_sdo_busy(&device->sdo)) {
            return true;
        }
        if (abort != 0) {
            em27_master_report_unwritten(device, item.index, item.sub, setting->number, abort);
        }
    }
    return false;
}

/* They come before the mappings are read, since they may change them. */
bool em27_recipe_ask_parameters(em27_master_device *device)
{
    return ask(device, true);
}

bool em27_recipe_ask_values(em27_master_device *device)
{
    return ask(device, false);
}

void em27_recipe_answer(em27_master_device *device, em27_abort abort, uint32_t value)
{
    (void)value;
    em27_boot *boot = &device->boot;
    const em27_item item = {.index = device->sdo.index, .sub = device->sdo.sub};
    em27_transfer_reread(device, item.index, item.sub);
    if (boot->step != 0) {
        boot->step = 0;
        boot->count = abort == 0 ? EM27_MAX_ELEMENTS : (uint8_t)(boot->count + 1);
        return;
    }
    if (abort != 0) {
        em27_master_report_unwritten(device, item.index, item.sub,
                                     device->config->recipe[boot->item].number, abort);
    }
    boot->item++;
}
