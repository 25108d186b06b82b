/* The values that are kept of a device, and how far each can be trusted. */
#include "master/internal.h"

int em27_cell_position(const em27_master_device *device, unsigned index, unsigned sub)
{
    for (int i = 0; i < device->cell_count; i++) {
        if (device->cells[i].index == index && device->cells[i].sub == sub) {
            return i;
        }
    }
    return -1;
}

em27_cell *em27_cell_at(em27_master_device *device, unsigned index, unsigned sub)
{
    const int position = em27_cell_position(device, index, sub);
    return position >= 0 ? &device->cells[position] : NULL;
}

bool em27_item_locate(const em27_master_device *device, em27_item *item)
{
    if (item->value == EM27_VALUE_NONE) {
        return true;
    }
    const em27_profile_value *object =
        device->profile ? em27_profile_find_value(device->profile, item->value) : NULL;
    const unsigned offset = item->element > 0 ? item->element - 1U : 0;
    if (!object || (offset > 0 && offset >= object->max_count)) {
        return false;
    }
    item->index = object->index;
    item->sub = (uint8_t)(object->sub + offset);
    return true;
}

em27_cell *em27_cell_of(em27_master_device *device, em27_value value, unsigned element)
{
    em27_item item = {.value = value, .element = (uint8_t)element};
    return em27_item_locate(device, &item) ? em27_cell_at(device, item.index, item.sub) : NULL;
}

const em27_master_object *em27_described_object(const em27_master_device *device, unsigned index,
                                                unsigned sub)
{
    for (size_t i = 0; i < device->config->object_count; i++) {
        const em27_master_object *object = &device->config->objects[i];
        if (object->index == index && object->sub == sub) {
            return object;
        }
    }
    return NULL;
}

unsigned em27_object_type(const em27_master_device *device, unsigned index, unsigned sub)
{
    const em27_master_object *object = em27_described_object(device, index, sub);
    if (object) {
        return object->type;
    }
    const em27_entry *entry = em27_profile_entry(device->profile, index, sub);
    return entry ? entry->type : 0;
}

static em27_cell *add(em27_master_device *device, unsigned index, unsigned sub, unsigned type,
                      unsigned flags)
{
    if (device->cell_count == EM27_MASTER_MAX_VALUES) {
        return NULL;
    }
    em27_cell *cell = &device->cells[device->cell_count++];
    *cell = (em27_cell){
        .index = (uint16_t)index,
        .sub = (uint8_t)sub,
        .type = (uint8_t)type,
        .flags = (uint16_t)flags,
        .pdo = EM27_NO_PDO,
        .bits = (uint8_t)(8 * em27_type_size(type)),
    };
    return cell;
}

static unsigned flags_of(const em27_master_device *device, const em27_profile_value *object,
                         const em27_entry *entry)
{
    if (em27_value_is_denied(device->profile, object->value, device->options)) {
        return EM27_CELL_ABSENT;
    }
    switch (object->value) {
    case EM27_CONTROL_WORD:
        return EM27_CELL_OWNED;
    case EM27_CONFIGURATION_WORD:
    case EM27_SPEED_REAL_MAXIMUM:
    case EM27_MAXIMUM_PRESSURE:
        return 0;
    default:
        return (entry->flags & EM27_WO) == 0 ? EM27_CELL_MEASURED : 0;
    }
}

void em27_cells_from_profile(em27_master_device *device)
{
    const em27_profile *profile = device->profile;
    device->cell_count = 0;
    for (size_t i = 0; profile && i < profile->object_count; i++) {
        const em27_profile_value *object = &profile->objects[i];
        const em27_entry *entry = em27_profile_entry(profile, object->index, object->sub);
        const unsigned flags = flags_of(device, object, entry);
        for (unsigned n = 0; n == 0 || n < object->max_count; n++) {
            add(device, object->index, object->sub + n, entry->type, flags);
        }
    }
}

static void add_polled(em27_master_device *device, unsigned index, unsigned sub, unsigned type)
{
    const unsigned size = em27_type_size(type);
    if (size >= 1 && size <= sizeof(uint32_t) && em27_cell_position(device, index, sub) < 0) {
        add(device, index, sub, type, EM27_CELL_MEASURED);
    }
}

void em27_cells_from_config(em27_master_device *device)
{
    const em27_master_device_config *config = device->config;
    for (size_t i = 0; i < config->bit_count; i++) {
        const em27_named_bit *bit = &config->bits[i];
        const unsigned type = em27_object_type(device, bit->index, bit->sub);
        add_polled(device, bit->index, bit->sub, type != 0 ? type : EM27_UNSIGNED32);
    }
    for (size_t i = 0; i < config->object_count; i++) {
        const em27_master_object *object = &config->objects[i];
        if (object->poll) {
            add_polled(device, object->index, object->sub, object->type);
        }
    }
}

bool em27_cells_map(em27_master_device *device, uint32_t entry, unsigned pdo, unsigned shift)
{
    const unsigned index = em27_mapped_index(entry);
    const unsigned sub = em27_mapped_sub(entry);
    const unsigned type = em27_object_type(device, index, sub);
    const int position = em27_cell_position(device, index, sub);
    em27_cell *cell = device->cells + (position >= 0 ? position : 0);
    if (position < 0) {
        cell = add(device, index, sub, type, 0);
    } else if (cell->pdo != EM27_NO_PDO) {
        em27_cell_mark(cell, em27_cell_in_rpdo(cell) ? EM27_CELL_TWIN : 0, 0);
        cell = add(device, index, sub, type, cell->flags & EM27_CELL_ABSENT);
    }
    if (cell) {
        cell->pdo = (uint8_t)pdo;
        cell->shift = (uint8_t)shift;
        cell->bits = (uint8_t)entry;
    }
    return cell != NULL;
}

int64_t em27_cell_number(const em27_master_device *device, const em27_cell *cell)
{
    const uint64_t raw = em27_cell_raw(device, cell);
    const bool negative = em27_type_is_signed(cell->type) && raw >> (cell->bits - 1U) != 0;
    return (int64_t)(negative ? raw | ~em27_cell_mask(cell) : raw);
}

em27_range em27_number_range(unsigned type, unsigned bits)
{
    const int64_t half = (int64_t)(UINT64_MAX >> (64U - bits) >> 1);
    if (type == EM27_BOOLEAN) {
        return (em27_range){0, 1};
    }
    if (em27_type_is_signed(type) || bits == 64) {
        return (em27_range){-half - 1, half};
    }
    return (em27_range){0, 2 * half + 1};
}

static void put_in_pdo(em27_master_device *device, const em27_cell *cell, uint64_t raw)
{
    uint64_t *payload = &device->pdos[cell->pdo].payload;
    const uint64_t mask = em27_cell_mask(cell) << cell->shift;
    *payload = (*payload & ~mask) | (raw << cell->shift & mask);
}

void em27_cell_put(em27_master_device *device, em27_cell *cell, uint64_t raw)
{
    if (cell->pdo == EM27_NO_PDO) {
        cell->raw = (uint32_t)(raw & em27_cell_mask(cell));
        return;
    }
    put_in_pdo(device, cell, raw);
    if (!em27_cell_has(cell, EM27_CELL_TWIN)) {
        return;
    }
    for (const em27_cell *twin = cell + 1; twin < device->cells + device->cell_count; twin++) {
        if (twin->index == cell->index && twin->sub == cell->sub && em27_cell_in_rpdo(twin)) {
            put_in_pdo(device, twin, raw);
        }
    }
}

em27_reading em27_cell_reading(const em27_master_device *device, const em27_cell *cell)
{
    const em27_master *master = device->master;
    const em27_channel *pdo = cell->pdo != EM27_NO_PDO ? &device->pdos[cell->pdo] : NULL;
    const bool sent = em27_cell_in_rpdo(cell) && em27_is_commanded(device);
    const bool received = pdo && pdo->received;
    if (em27_cell_has(cell, EM27_CELL_ABSENT) ||
        (!sent && !received && em27_cell_has(cell, EM27_CELL_UNAVAILABLE))) {
        return (em27_reading){.quality = EM27_ABSENT};
    }
    if (!sent && !received && !em27_cell_has(cell, EM27_CELL_KNOWN)) {
        return (em27_reading){.quality = EM27_UNKNOWN};
    }
    const bool behind = pdo ? pdo->overdue : em27_cell_has(cell, EM27_CELL_STALE);
    const bool live =
        device->info.state == EM27_DEVICE_OPERATIONAL && master->state != EM27_MASTER_LEFT;
    return (em27_reading){
        .quality = live && !behind ? EM27_CURRENT : EM27_STALE,
        .number = em27_cell_number(device, cell),
        .age_ms = sent ? 0 : master->now_ms - (received ? pdo->received_ms : cell->read_ms),
    };
}
