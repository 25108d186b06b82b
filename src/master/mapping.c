/* Learning a device's PDOs. Their contents are the device's choice; the master only sees to it
 * that those of the profile are switched on and come with every SYNC. */
#include "master/internal.h"

enum step {
    READ_ID,
    READ_TYPE,
    WRITE_TYPE,
    READ_COUNT,
    WRITE_COUNT,
    READ_ENTRY,
    WRITE_ID
};

#define EVERY_SYNC 1
#define COB_EXTENDED 0x20000000U
#define FIRST_REAL_INDEX 0x1000 /* below it, an entry only fills a gap */

static bool is_tpdo(size_t slot)
{
    return slot >= EM27_FIRST_TPDO;
}

static unsigned parameter_index(size_t slot)
{
    return (unsigned)(is_tpdo(slot) ? EM27_INDEX_TPDO + slot - EM27_FIRST_TPDO
                                    : EM27_INDEX_RPDO + slot);
}

/* NULL for a PDO that is not of the profile, or that the master will not send. */
static const em27_pdo_description *description_of(const em27_master_device *device, size_t slot)
{
    const em27_profile *profile = device->profile;
    if (!profile || !is_tpdo(slot)) {
        return profile && slot == 0 && device->info.confirmed ? &profile->rpdo : NULL;
    }
    return slot - EM27_FIRST_TPDO < profile->tpdo_count ? &profile->tpdos[slot - EM27_FIRST_TPDO]
                                                        : NULL;
}

static bool is_required(const em27_master_device *device)
{
    const em27_pdo_description *description = description_of(device, device->boot.item);
    return description && !description->optional;
}

static void next_pdo(em27_master_device *device)
{
    const em27_master_device_config *config = device->config;
    const bool only_the_profile = device->profile && config->object_count == 0 &&
                                  config->bit_count == 0 && config->wire_count == 0;
    const size_t slot = device->boot.item + 1;
    /* A maker's further RPDOs are sent only by someone who knows what is in them. */
    device->boot = (em27_boot){.stage = device->boot.stage,
                               .item = only_the_profile && !is_tpdo(slot) ? EM27_FIRST_TPDO : slot};
}

static void accept_pdo(em27_master_device *device)
{
    em27_channel *pdo = &device->pdos[device->boot.item];
    pdo->can_id = device->boot.kept & EM27_ID_MASK;
    pdo->length = (uint8_t)((device->boot.shift + 7U) / 8);
    if ((pdo->can_id & EM27_MAX_NODE_ID) != device->node_id) {
        device->master->has_custom_ids = true;
    }
    next_pdo(device);
}

static void reject(em27_master_device *device, em27_abort abort, uint32_t value)
{
    em27_presence_reject(device, (em27_event){.type = EM27_EVENT_BAD_OBJECT,
                                              .index = device->sdo.index,
                                              .sub = device->sdo.sub,
                                              .code = abort,
                                              .actual = value});
}

static void pass_over(em27_master_device *device, em27_abort abort, uint32_t value)
{
    if (is_required(device)) {
        reject(device, abort, value);
    } else {
        next_pdo(device);
    }
}

bool em27_mapping_ask(em27_master_device *device)
{
    const em27_boot *boot = &device->boot;
    const unsigned parameter = parameter_index(boot->item);
    const unsigned mapping = parameter + EM27_MAPPING_DISTANCE;
    if (boot->item == EM27_PDO_SLOTS) {
        em27_mapping_bind(device);
        return false;
    }
    switch (boot->step) {
    case READ_ID:
        for (size_t slot = boot->item; slot < EM27_PDO_SLOTS; slot++) {
            device->pdos[slot] = (em27_channel){0};
        }
        em27_transfer_read(device, parameter, EM27_PDO_COB_ID, 4);
        break;
    case READ_TYPE:
        em27_transfer_read(device, parameter, EM27_PDO_TYPE, 1);
        break;
    case WRITE_TYPE:
        em27_transfer_write(device, parameter, EM27_PDO_TYPE, EVERY_SYNC, 1);
        break;
    case READ_COUNT:
        em27_transfer_read(device, mapping, 0, 1);
        break;
    case WRITE_COUNT:
        em27_boot_leave_operational(device);
        em27_transfer_write(device, mapping, 0, boot->count, 1);
        break;
    case READ_ENTRY:
        em27_transfer_read(device, mapping, boot->sub + 1U, 4);
        break;
    default:
        em27_transfer_write(device, parameter, EM27_PDO_COB_ID, boot->kept & ~EM27_COB_INVALID, 4);
        break;
    }
    return true;
}

static void take_id(em27_master_device *device, em27_abort abort, uint32_t value)
{
    const bool off = (value & EM27_COB_INVALID) != 0 && !is_required(device);
    device->boot.kept = value;
    device->boot.step = READ_TYPE;
    if (abort != 0 || off || (value & COB_EXTENDED) != 0 || (value & EM27_ID_MASK) == 0) {
        pass_over(device, abort, value);
    }
}

/* A TPDO that comes only on a remote request is of no use. Its objects can be polled. */
static void settle_type(em27_master_device *device)
{
    const uint8_t type = device->pdos[device->boot.item].type;
    device->boot.step = READ_COUNT;
    if (type > EM27_PDO_LAST_SYNCHRONOUS && type < EM27_PDO_FIRST_EVENT_DRIVEN) {
        pass_over(device, 0, type);
    }
}

static void take_count(em27_master_device *device, em27_abort abort, uint32_t value)
{
    em27_boot *boot = &device->boot;
    if (abort == 0 && value == 0 && is_required(device)) {
        boot->count = description_of(device, boot->item)->count;
        boot->step = WRITE_COUNT;
    } else if (value == 0 || value > 64) {
        pass_over(device, abort, value);
    } else {
        boot->count = (uint8_t)value;
        boot->step = READ_ENTRY;
    }
}

static void take_entry(em27_master_device *device, em27_abort abort, uint32_t entry)
{
    em27_boot *boot = &device->boot;
    const unsigned bits = entry & 0xFFU;
    const bool real = em27_mapped_index(entry) >= FIRST_REAL_INDEX && bits != 0;
    if (abort != 0 || boot->shift + bits > 64 ||
        (real && !em27_cells_map(device, entry, (unsigned)boot->item, boot->shift))) {
        reject(device, abort, entry);
        return;
    }
    boot->shift = (uint8_t)(boot->shift + bits);
    if (++boot->sub < boot->count) {
        return;
    }
    if ((boot->kept & EM27_COB_INVALID) != 0) {
        boot->step = WRITE_ID;
    } else {
        accept_pdo(device);
    }
}

void em27_mapping_answer(em27_master_device *device, em27_abort abort, uint32_t value)
{
    em27_boot *boot = &device->boot;
    em27_channel *pdo = &device->pdos[boot->item];
    if (abort != 0 && (boot->step == WRITE_COUNT || boot->step == WRITE_ID)) {
        reject(device, abort, value);
        return;
    }
    switch (boot->step) {
    case READ_ID:
        take_id(device, abort, value);
        break;
    case READ_TYPE:
        pdo->type = abort == 0 ? (uint8_t)value : EVERY_SYNC; /* parts 3 and 6 let it be absent */
        if (pdo->type != EVERY_SYNC && description_of(device, boot->item)) {
            boot->step = WRITE_TYPE;
        } else {
            settle_type(device);
        }
        break;
    case WRITE_TYPE:
        pdo->type = abort == 0 ? EVERY_SYNC : pdo->type;
        settle_type(device);
        break;
    case READ_COUNT:
        take_count(device, abort, value);
        break;
    case WRITE_COUNT:
        boot->step = READ_ENTRY;
        break;
    case READ_ENTRY:
        take_entry(device, abort, value);
        break;
    default:
        accept_pdo(device);
        break;
    }
}

static bool in_tpdo(const em27_cell *cell)
{
    return cell->pdo != EM27_NO_PDO && !em27_cell_in_rpdo(cell);
}

static bool not_mapped(em27_master_device *device, unsigned index, unsigned sub)
{
    em27_presence_reject(
        device,
        (em27_event){.type = EM27_EVENT_NOT_MAPPED, .index = (uint16_t)index, .sub = (uint8_t)sub});
    return false;
}

/* A calibration table may leave its fourth control word out of the RPDO. */
static bool bind_words(em27_master_device *device)
{
    uint64_t control_wire = 0;
    for (unsigned i = 0; i < EM27_MASTER_WORDS; i++) {
        em27_cell *control = em27_cell_of(device, EM27_CONTROL_WORD, i + 1);
        em27_cell *status = em27_cell_of(device, EM27_STATUS_WORD, i + 1);
        const bool sent = control && em27_cell_in_rpdo(control);
        if (status && !in_tpdo(status)) {
            return not_mapped(device, status->index, status->sub);
        }
        if (control && !sent && i == 0 && device->info.confirmed) {
            return not_mapped(device, control->index, control->sub);
        }
        device->control_words[i] = sent ? control : NULL;
        device->status_words[i] = status;
        control_wire |= sent ? (uint64_t)UINT16_MAX << 16 * i : 0;
    }
    device->control_signals = 0;
    device->status_signals = 0;
    device->status_wire = 0;
    device->profile_status = 0;
    if (device->layout) {
        device->control_signals =
            em27_layout_decode(device->layout, EM27_WORD_CONTROL, control_wire) &
            em27_signals_present(device->layout, EM27_WORD_CONTROL, device->options);
        device->status_signals =
            em27_signals_present(device->layout, EM27_WORD_STATUS, device->options);
    }
    return true;
}

static bool bind_drive(em27_master_device *device)
{
    em27_set_value *drive = &device->drive;
    em27_cell *ramp = em27_cell_of(device, EM27_SPEED_RAMP, 0);
    drive->set = em27_cell_of(device, EM27_SPEED_SET, 0);
    drive->echo = em27_cell_of(device, EM27_SPEED_ECHO, 0);
    drive->ramp = ramp && em27_cell_in_rpdo(ramp) ? ramp : NULL;
    drive->maximum = em27_cell_of(device, EM27_SPEED_SET_MAXIMUM, 0);
    drive->real_maximum = em27_cell_of(device, EM27_SPEED_REAL_MAXIMUM, 0);
    drive->step = em27_cell_of(device, EM27_SPEED_STEP, 0);
    if (drive->set && device->info.confirmed && !em27_cell_in_rpdo(drive->set)) {
        return not_mapped(device, drive->set->index, drive->set->sub);
    }
    return !drive->echo || in_tpdo(drive->echo) ||
           not_mapped(device, drive->echo->index, drive->echo->sub);
}

static bool bind_wiring(em27_master_device *device)
{
    const em27_master_device_config *config = device->config;
    for (size_t i = 0; i < config->bit_count; i++) {
        const em27_named_bit *bit = &config->bits[i];
        const em27_cell *cell = em27_cell_at(device, bit->index, bit->sub);
        const bool control = em27_word_of(bit->signal) == EM27_WORD_CONTROL;
        if (!cell || bit->bit >= cell->bits || control != em27_cell_in_rpdo(cell)) {
            return not_mapped(device, bit->index, bit->sub);
        }
        *(control ? &device->control_signals : &device->status_signals) |= EM27_SIGNAL(bit->signal);
    }
    for (size_t i = 0; i < config->wire_count; i++) {
        const em27_wire *wire = &config->wires[i];
        em27_cell *cell = em27_cell_at(device, wire->index, wire->sub);
        if (!cell || !em27_cell_in_rpdo(cell)) {
            return not_mapped(device, wire->index, wire->sub);
        }
        em27_cell_mark(cell, wire->mask == 0 ? EM27_CELL_OWNED : 0, 0);
    }
    return true;
}

/* A TPDO must come if it is cyclic and carries something that the device has. */
static void supervise(em27_master_device *device)
{
    device->lead = NULL;
    for (em27_cell *cell = device->cells; cell < device->cells + device->cell_count; cell++) {
        em27_channel *pdo = in_tpdo(cell) ? &device->pdos[cell->pdo] : NULL;
        if (pdo && pdo->type != EM27_PDO_ACYCLIC && pdo->type <= EM27_PDO_LAST_SYNCHRONOUS &&
            !em27_cell_has(cell, EM27_CELL_ABSENT)) {
            pdo->patience = device->master->timeout_cycles + 2U * pdo->type;
            device->lead = device->lead && device->lead < pdo ? device->lead : pdo;
        }
    }
}

/* An object that cannot be read back starts from its EDS file's default. */
static void preset_rpdos(em27_master_device *device)
{
    for (em27_cell *cell = device->cells; cell < device->cells + device->cell_count; cell++) {
        const em27_master_object *object =
            em27_cell_in_rpdo(cell) ? em27_described_object(device, cell->index, cell->sub) : NULL;
        if (object) {
            em27_cell_put(device, cell, object->initial);
        }
    }
}

/* Every PDO counts as if it came in every cycle. */
static void claim_bus(em27_master_device *device)
{
    em27_master *master = device->master;
    device->cycle_bits = 0;
    for (size_t slot = 0; slot < EM27_PDO_SLOTS; slot++) {
        const em27_channel *pdo = &device->pdos[slot];
        device->cycle_bits += pdo->can_id != 0 ? em27_budget_frame_bits(pdo->length) : 0;
    }
    const em27_bus_budget budget = em27_master_budget(master);
    if (budget.load_centipercent > EM27_FULL_SCALE) {
        em27_presence_reject(device, (em27_event){.type = EM27_EVENT_OVERLOAD,
                                                  .expected = budget.min_sync_period_us,
                                                  .actual = master->config.sync_period_us});
    }
    em27_budget_share(master);
}

void em27_mapping_bind(em27_master_device *device)
{
    em27_cells_from_config(device);
    if (bind_words(device) && bind_drive(device) && bind_wiring(device)) {
        supervise(device);
        preset_rpdos(device);
        claim_bus(device);
    }
}
