#include "canopen/plain_node.h"

#include "canopen/error_history.h"

typedef struct pdo_values {
    uint32_t cob_id, mapping[4];
    uint16_t inhibit, timer;
    uint8_t type, start, count;
} pdo_values;

typedef struct plain_values {
    uint32_t history[2], sync_id, emcy_id, consumers[2], dword;
    uint16_t heartbeat, hidden, even;
    int16_t word;
    uint8_t error_register, error_count, overflow, behaviour, byte, flag;
    pdo_values rpdo, second_rpdo, tpdo;
    em27_bytes name, label, wide;
    uint8_t label_data[20], wide_data[8];
} plain_values;

em27_node plain_node;
static plain_values values;

#define U8 EM27_UNSIGNED8
#define U16 EM27_UNSIGNED16
#define U32 EM27_UNSIGNED32
#define KEPT (EM27_RW | EM27_STORED)
#define MAPPED (KEPT | EM27_MAPPABLE)
#define AT(member) .offset = offsetof(plain_values, member)

static const em27_range word_range = {-100, 100};
static const uint8_t options[] = {0, 2, 3};

static const em27_entry entries[] = {
    {0x1001, 0, U8, EM27_RO, AT(error_register)},
    {0x1003, 0, U8, EM27_RW | EM27_GUARDED, AT(error_count)},
    {0x1003, 1, U32, EM27_RO | EM27_GUARDED, .option = 1, AT(history)},
    {0x1005, 0, U32, KEPT, AT(sync_id), .initial = 0x80},
    {0x1008, 0, EM27_VISIBLE_STRING, EM27_CONST, AT(name)},
    {0x1014, 0, U32, KEPT | EM27_PLUS_NODE_ID, AT(emcy_id), .initial = 0x80},
    {0x1016, 1, U32, KEPT, .option = 1, AT(consumers)},
    {0x1017, 0, U16, KEPT, AT(heartbeat)},
    {0x1018, 1, U32, EM27_CONST | EM27_FIXED, .initial = 0x11223344},
    {0x1018, 2, U32, EM27_CONST | EM27_FIXED, .initial = 0x27},
    {0x1018, 3, U32, EM27_CONST | EM27_FIXED, .initial = 0x00010002},
    {0x1018, 4, U32, EM27_CONST | EM27_FIXED, .initial = 0x80000001},
    {0x1019, 0, U8, KEPT, AT(overflow)},
    {0x1029, 1, U8, KEPT, AT(behaviour)},
    {0x1400, 1, U32, KEPT | EM27_PLUS_NODE_ID, AT(rpdo.cob_id), .initial = 0x200},
    {0x1400, 2, U8, KEPT, AT(rpdo.type), .initial = 1},
    {0x1400, 5, U16, KEPT, AT(rpdo.timer)},
    {0x1401, 1, U32, KEPT | EM27_PLUS_NODE_ID, AT(second_rpdo.cob_id), .initial = 0x80000300},
    {0x1401, 2, U8, KEPT, AT(second_rpdo.type), .initial = 255},
    {0x1600, 0, U8, KEPT, AT(rpdo.count), .initial = 2},
    {0x1600, 1, U32, KEPT, AT(rpdo.mapping[0]), .initial = 0x20000008},
    {0x1600, 2, U32, KEPT, AT(rpdo.mapping[1]), .initial = 0x20010010},
    {0x1600, 3, U32, KEPT, AT(rpdo.mapping[2])},
    {0x1601, 0, U8, KEPT, AT(second_rpdo.count), .initial = 1},
    {0x1601, 1, U32, KEPT, AT(second_rpdo.mapping[0]), .initial = 0x20020020},
    {0x1800, 1, U32, KEPT | EM27_PLUS_NODE_ID, AT(tpdo.cob_id), .initial = 0x40000180},
    {0x1800, 2, U8, KEPT, AT(tpdo.type), .initial = 1},
    {0x1800, 3, U16, KEPT, AT(tpdo.inhibit)},
    {0x1800, 5, U16, KEPT, AT(tpdo.timer)},
    {0x1800, 6, U8, KEPT, AT(tpdo.start)},
    {0x1A00, 0, U8, KEPT, AT(tpdo.count), .initial = 1},
    {0x1A00, 1, U32, KEPT, AT(tpdo.mapping[0]), .initial = 0x20020020},
    {0x1A00, 2, U32, KEPT, .option = 2, AT(tpdo.mapping[1])},
    {0x2000, 0, U8, MAPPED, AT(byte), .initial = 7},
    {0x2001, 0, EM27_INTEGER16, MAPPED, AT(word), .range = &word_range},
    {0x2002, 0, U32, MAPPED, AT(dword), .initial = 0x04030201},
    {0x2003, 0, EM27_BOOLEAN, MAPPED, AT(flag)},
    {0x2010, 0, EM27_VISIBLE_STRING, KEPT, AT(label)},
    {0x2011, 0, EM27_UNSIGNED64, MAPPED, AT(wide)},
    {0x2012, 0, U16, EM27_WO, AT(hidden)},
    {0x2013, 0, U16, MAPPED | EM27_GUARDED, AT(even)},
    {0x2014, 0, U16, EM27_CONST | EM27_FIXED | EM27_MAPPABLE, .initial = 0x1234},
};

static em27_abort guard(em27_node *node, void *context, em27_access *access)
{
    if (access->index == 0x1003) {
        return em27_history_guard(node, context, access);
    }
    return access->value % 2 != 0 ? EM27_ABORT_VALUE : 0;
}

static const em27_dictionary dictionary = {entries, sizeof entries / sizeof entries[0], &values,
                                           options, .guard = guard};

static uint32_t update(void)
{
    return em27_node_poll(&plain_node, probe.now_us);
}

uint16_t boot_plain_node_with(const em27_dictionary *extra, uint8_t node_id)
{
    static const em27_dictionary *dictionaries[2] = {&dictionary};
    static em27_pdo pdos[3];
    static em27_object_ref slots[3 * 8];
    static em27_watch watches[2];
    static uint8_t buffer[20];
    dictionaries[1] = extra;
    values = (plain_values){.name = {.text = "Plain node 301", .size = 14},
                            .label = {.data = values.label_data, .capacity = 20},
                            .wide = {.data = values.wide_data, .size = 8, .capacity = 8}};
    const em27_node_config config = {.send = probe_send,
                                     .dictionaries = dictionaries,
                                     .dictionary_count = extra ? 2 : 1,
                                     .pdos = pdos,
                                     .slots = slots,
                                     .slots_per_pdo = 8,
                                     .rpdo_count = 2,
                                     .tpdo_count = 1,
                                     .watches = watches,
                                     .watch_count = 2,
                                     .extra_rules = &em27_extra_rules,
                                     .remember_error = em27_history_remember,
                                     .buffer = buffer,
                                     .buffer_size = sizeof buffer,
                                     .node_id = node_id};
    probe_reset(&plain_node, update);
    probe.node_id = node_id;
    return em27_node_init(&plain_node, &config, probe.now_us);
}

int boot_plain_node(void **state)
{
    (void)state;
    assert_int_equal(boot_plain_node_with(NULL, 5), 0);
    assert_sent("705#00");
    return 0;
}
