/* Devices written from the specification's tables, with nothing of em27's profile. */
#include <string.h>

#include "canopen/object_dictionary.h"
#include "master/rig.h"

#define U8 EM27_UNSIGNED8
#define U16 EM27_UNSIGNED16
#define U32 EM27_UNSIGNED32
#define I16 EM27_INTEGER16
#define MAPPED_RO (EM27_RO | EM27_MAPPABLE)
#define MAPPED_RW (EM27_RW | EM27_MAPPABLE)

static size_t position_for(const foreign *device, unsigned index, unsigned sub)
{
    size_t i = 0;
    while (i < device->dictionary.count &&
           (unsigned)(device->entries[i].index << 8 | device->entries[i].sub) <
               (index << 8 | sub)) {
        i++;
    }
    return i;
}

void undefine(machine *device, unsigned index, unsigned sub)
{
    foreign *own = &device->foreign;
    const size_t i = position_for(own, index, sub);
    if (i < own->dictionary.count && own->entries[i].index == index && own->entries[i].sub == sub) {
        memmove(&own->entries[i], &own->entries[i + 1],
                (--own->dictionary.count - i) * sizeof(em27_entry));
    }
}

void define(machine *device, unsigned index, unsigned sub, em27_type type, unsigned access,
            uint32_t value)
{
    foreign *own = &device->foreign;
    undefine(device, index, sub);
    const size_t i = position_for(own, index, sub);
    assert_true(own->dictionary.count < MAX_FOREIGN_ENTRIES);
    memmove(&own->entries[i + 1], &own->entries[i],
            (own->dictionary.count++ - i) * sizeof(em27_entry));
    own->entries[i] = (em27_entry){(uint16_t)index, (uint8_t)sub, (uint8_t)type, (uint8_t)access,
                                   .initial = value};
}

void define_pdo(machine *device, unsigned index, uint32_t cob_id, const uint32_t *mapping)
{
    unsigned count = 0;
    for (; mapping[count] != 0; count++) {
        define(device, index + 0x200, count + 1, U32, EM27_CONST, mapping[count]);
    }
    define(device, index + 0x200, 0, U8, EM27_CONST, count);
    define(device, index, 0, U8, EM27_CONST, 2);
    define(device, index, 1, U32, EM27_CONST, cob_id);
    define(device, index, 2, U8, EM27_RW, 1);
}

static void define_array(machine *device, unsigned index, unsigned count, em27_type type,
                         unsigned access)
{
    define(device, index, 0, U8, EM27_CONST, count);
    for (unsigned sub = 1; sub <= count; sub++) {
        define(device, index, sub, type, access, 0);
    }
}

static void define_table(machine *device, uint32_t base)
{
    define_array(device, 0x6007, 2, U16, MAPPED_RO);
    define(device, 0x600A, 0, I16, MAPPED_RO, 0);
    define_array(device, 0x600F, 1, U16, MAPPED_RO);
    define_array(device, 0x6010, 2, U32, EM27_RO);
    define_array(device, 0x6020, 4, U16, MAPPED_RW);
    define_array(device, 0x6030, 4, U16, MAPPED_RO);
    define(device, 0x6030, 1, U16, MAPPED_RO, ENABLED);
    define_pdo(device, 0x1400, base + 0x200, ENTRIES(0x60200110, 0x60200210, 0x60200310));
    define_pdo(device, 0x1800, base + 0x180,
               ENTRIES(0x60300110, 0x60300210, 0x60300310, 0x60300410));
    define_pdo(device, 0x1801, base + 0x280,
               ENTRIES(0x60070110, 0x60070210, 0x600F0110, 0x600A0010));
}

static void define_drive(machine *device, em27_kind kind, uint32_t base)
{
    const bool screw = kind == EM27_COEXTRUDER_SIMPLE || kind == EM27_COEXTRUDER_ADVANCED;
    define(device, 0x6000, 0, I16, MAPPED_RO, 0);
    define(device, 0x6001, 0, U32, EM27_RO, screw ? 100000 : 20000);
    define(device, 0x6002, 0, I16, MAPPED_RW, 0);
    define(device, 0x6003, 0, U32, EM27_RW, screw ? 0 : 20000);
    define(device, 0x6004, 0, I16, MAPPED_RO, 0);
    define(device, 0x6005, 0, U16, EM27_RW, screw);
    define(device, 0x6006, 0, I16, MAPPED_RO, 0);
    define(device, 0x6010, 0, U32, EM27_RO, 0);
    define(device, 0x6020, 0, U16, MAPPED_RW, 0);
    define(device, 0x6030, 0, U16, MAPPED_RO, READY | (kind == EM27_CORRUGATOR ? ENABLED : 0));
    define_pdo(device, 0x1400, base + 0x200, ENTRIES(0x60200010, 0x60020010));
    if (kind == EM27_COEXTRUDER_ADVANCED) {
        define(device, 0x6007, 0, U32, MAPPED_RW, UINT32_MAX);
        define_pdo(device, 0x1400, base + 0x200, ENTRIES(0x60200010, 0x60020010, 0x60070020));
    }
    if (screw) {
        define_pdo(device, 0x1800, base + 0x180,
                   ENTRIES(0x60300010, 0x60000010, 0x60060010, 0x60040010));
        return;
    }
    define(device, 0x6007, 0, U32, EM27_RW, 0);
    define(device, 0x6008, 0, EM27_INTEGER32, MAPPED_RO, 0);
    define_pdo(device, 0x1800, base + 0x180, ENTRIES(0x60300010, 0x60000010, 0x60060010));
    define_pdo(device, 0x1801, base + 0x280, ENTRIES(0x60040010, 0x60080020));
}

machine *add_foreign(em27_kind kind, uint8_t node_id)
{
    machine *device = add_machine(EM27_KIND_UNKNOWN, node_id);
    em27_master_device_config *config = config_of(node_id);
    config->kind = kind;
    config->generic = kind == EM27_KIND_UNKNOWN;
    config->speed = (em27_speed){3000, true};
    define(device, 0x1000, 0, U32, EM27_RO, config->generic ? 401 : 0xBEEF0000 + 420);
    define(device, 0x1001, 0, U8, EM27_RO, 0);
    define(device, 0x1005, 0, U32, EM27_RW, 0x80);
    define(device, 0x1017, 0, U16, EM27_RW, 0);
    define_array(device, 0x1018, 1, U32, EM27_RO);
    if (kind == EM27_CALIBRATION_TABLE) {
        define_table(device, 0x40000000U + node_id);
    } else if (kind != EM27_KIND_UNKNOWN) {
        define_drive(device, kind, 0x40000000U + node_id);
    }
    return device;
}

void start_foreign(machine *device, em27_send_fn *send, uint32_t now_us)
{
    foreign *own = &device->foreign;
    uint8_t watch_count = 0;
    for (size_t i = 0; i < own->dictionary.count; i++) {
        em27_entry *entry = &own->entries[i];
        const em27_object_ref place = {.value = &own->values[i],
                                       .size = (uint8_t)em27_type_size(entry->type)};
        entry->offset = (uint16_t)(i * sizeof own->values[0]);
        em27_object_store(&place, entry->initial);
        watch_count = entry->index == 0x1016 ? entry->sub : watch_count;
    }
    own->dictionary.entries = own->entries;
    own->dictionary.data = own->values;
    own->dictionaries[0] = &own->dictionary;
    const em27_node_config config = {.send = send,
                                     .context = device,
                                     .dictionaries = own->dictionaries,
                                     .dictionary_count = 1,
                                     .pdos = own->pdos,
                                     .slots = own->slots,
                                     .watches = own->watches,
                                     .rpdo_count = 4,
                                     .tpdo_count = 4,
                                     .slots_per_pdo = 8,
                                     .watch_count = watch_count,
                                     .node_id = device->node_id};
    assert_int_equal(em27_node_init(&own->node, &config, now_us), 0);
}

void run_foreign(machine *device)
{
    em27_node *node = &device->foreign.node;
    const uint32_t control = em27_node_read(node, 0x6020, 0, 0);
    uint32_t status = em27_node_read(node, 0x6030, 0, 0);
    if (device->foreign.deaf || em27_node_read(node, 0x6030, 1, UINT32_MAX) != UINT32_MAX) {
        return;
    }
    status |= ((control & START) != 0 ? RUN : 0U) | ((control & CLOSE) != 0 ? CLOSED : 0U);
    em27_node_write(node, 0x6030, 0, (control & STOP) != 0 ? status & ~(uint32_t)RUN : status);
    em27_node_write(node, 0x6004, 0, em27_node_read(node, 0x6002, 0, 0));
}
