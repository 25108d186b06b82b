#include "device.h"

#include "ring.h"

device_values values;
em27_node node;

#define U8 EM27_UNSIGNED8
#define U16 EM27_UNSIGNED16
#define U32 EM27_UNSIGNED32
#define CONSTANT (EM27_CONST | EM27_FIXED)
#define COB_ID (EM27_RW | EM27_PLUS_NODE_ID)
#define INPUT (EM27_RW | EM27_MAPPABLE)
#define OUTPUT (EM27_RO | EM27_MAPPABLE)
#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
#define AT(member) .offset = offsetof(device_values, member)

static const em27_entry communication_entries[] = {
    {0x1000, 0, U32, CONSTANT, .initial = 420},
    {0x1001, 0, U8, EM27_RO, AT(error_register)},
    {0x1005, 0, U32, EM27_RW, AT(sync_id), .initial = 0x80},
    {0x1008, 0, EM27_VISIBLE_STRING, EM27_CONST, AT(name)},
    {0x1014, 0, U32, COB_ID, AT(emcy_id), .initial = 0x80},
    {0x1016, 0, U8, CONSTANT, .initial = 1},
    {0x1016, 1, U32, EM27_RW, AT(consumer_heartbeat), .initial = 0x10000 + 3000},
    {0x1017, 0, U16, EM27_RW, AT(producer_heartbeat), .initial = 1000},
    {0x1018, 0, U8, CONSTANT, .initial = 4},
    {0x1018, 1, U32, CONSTANT, .initial = 1},
    {0x1018, 2, U32, CONSTANT, .initial = 2},
    {0x1018, 3, U32, CONSTANT, .initial = 3},
    {0x1018, 4, U32, CONSTANT, .initial = 4},
    {0x1200, 0, U8, CONSTANT, .initial = 2},
    {0x1200, 1, U32, CONSTANT | EM27_PLUS_NODE_ID, .initial = 0x600},
    {0x1200, 2, U32, CONSTANT | EM27_PLUS_NODE_ID, .initial = 0x580},
    {0x1400, 0, U8, CONSTANT, .initial = 2},
    {0x1400, 1, U32, COB_ID, AT(rpdo.cob_id), .initial = 0x40000200},
    {0x1400, 2, U8, EM27_RW, AT(rpdo.type), .initial = 1},
    {0x1600, 0, U8, CONSTANT, .initial = 3},
    {0x1600, 1, U32, CONSTANT, .initial = 0x60200010},
    {0x1600, 2, U32, CONSTANT, .initial = 0x60020010},
    {0x1600, 3, U32, CONSTANT, .initial = 0x600B0010},
    {0x1800, 0, U8, CONSTANT, .initial = 2},
    {0x1800, 1, U32, COB_ID, AT(tpdos[0].cob_id), .initial = 0x40000180},
    {0x1800, 2, U8, EM27_RW, AT(tpdos[0].type), .initial = 1},
    {0x1801, 0, U8, CONSTANT, .initial = 2},
    {0x1801, 1, U32, COB_ID, AT(tpdos[1].cob_id), .initial = 0x40000280},
    {0x1801, 2, U8, EM27_RW, AT(tpdos[1].type), .initial = 1},
    {0x1A00, 0, U8, CONSTANT, .initial = 3},
    {0x1A00, 1, U32, CONSTANT, .initial = 0x60300010},
    {0x1A00, 2, U32, CONSTANT, .initial = 0x60000010},
    {0x1A00, 3, U32, CONSTANT, .initial = 0x60060010},
    {0x1A01, 0, U8, CONSTANT, .initial = 2},
    {0x1A01, 1, U32, CONSTANT, .initial = 0x60040010},
    {0x1A01, 2, U32, CONSTANT, .initial = 0x60080020},
};

static const em27_entry profile_entries[] = {
    {0x6000, 0, EM27_INTEGER16, OUTPUT, AT(speed_actual)},
    {0x6002, 0, EM27_INTEGER16, INPUT, AT(speed_set)},
    {0x6004, 0, EM27_INTEGER16, OUTPUT, AT(speed_echo)},
    {0x6006, 0, EM27_INTEGER16, OUTPUT, AT(load_actual)},
    {0x6008, 0, EM27_INTEGER32, OUTPUT, AT(product_speed)},
    {0x600B, 0, U16, INPUT, AT(load_set)},
    {0x6020, 0, U16, INPUT, AT(control)},
    {0x6030, 0, U16, OUTPUT, AT(status)},
};

uint16_t device_init(uint32_t now_us)
{
    /* Two tables, the profile's first, as in each of the library's own devices. */
    static const em27_dictionary profile = {profile_entries, COUNT_OF(profile_entries),
                                            .data = &values};
    static const em27_dictionary communication = {communication_entries,
                                                  COUNT_OF(communication_entries), .data = &values};
    static const em27_dictionary *const dictionaries[] = {&profile, &communication};
    static em27_pdo pdos[3];
    static em27_object_ref mapped_objects[3 * 3];
    static em27_heartbeat_consumer consumer;
    static const em27_node_config config = {.send = ring_send,
                                            .dictionaries = dictionaries,
                                            .dictionary_count = 2,
                                            .pdos = pdos,
                                            .rpdo_count = 1,
                                            .tpdo_count = 2,
                                            .mapped_objects = mapped_objects,
                                            .objects_per_pdo = 3,
                                            .consumers = &consumer,
                                            .consumer_count = 1,
                                            .node_id = 5};
    values.name = (em27_bytes){.text = "em27 benchmark", .size = 14};
    return em27_node_init(&node, &config, now_us);
}
