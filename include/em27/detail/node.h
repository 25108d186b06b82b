/* A CiA 301 node over any dictionary: NMT, heartbeat, SYNC, EMCY, SDO server and PDOs.
 *
 * Nothing under em27/detail is public. It is here so that callers can allocate the structs.
 *
 * The dictionaries are the only source of the node's parameters. It reads 1005h, 1014h, 1016h,
 * 1017h, 1019h, 1029h and the PDO records where they exist, and keeps 1001h. */
#ifndef EM27_DETAIL_NODE_H
#define EM27_DETAIL_NODE_H

#include <em27/dictionary.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The node-ID of a node that waits for LSS. It is silent until it has another. */
#define EM27_NO_NODE_ID 0xFF

static inline bool em27_is_node_id(unsigned id)
{
    return (id >= 1 && id <= EM27_MAX_NODE_ID) || id == EM27_NO_NODE_ID;
}

#define EM27_EMCY_QUEUE_LENGTH 4

/* Where one sub-index lives. */
typedef struct em27_object_ref {
    const em27_dictionary *dictionary;
    const em27_entry *entry;
    void *value; /* NULL for a fixed entry */
    uint8_t sub;
    uint8_t size;      /* of a number; 0 for an em27_bytes */
    uint8_t bits;      /* in a PDO: how many it takes */
    bool is_unchecked; /* in an RPDO: it takes any value */
} em27_object_ref;

typedef struct em27_pdo {
    uint64_t payload;                /* waiting for SYNC in an RPDO; last sent in a TPDO */
    em27_object_ref *mapped_objects; /* the mapping, resolved */
    uint32_t can_id;                 /* matches no frame while the PDO is not in use */
    uint32_t timer_due_us;
    uint32_t inhibit_end_us;
    uint16_t index; /* of its communication parameter */
    uint16_t timer_ms;
    uint16_t inhibit_100us;
    uint8_t mapped_count;
    uint8_t bits; /* of all slots */
    uint8_t length;
    uint8_t type;
    uint8_t sync_start; /* the SYNC counter that it still waits for, or 0 */
    uint8_t syncs_left; /* 0 unless it is cyclic and in use */
    uint8_t errors;     /* this RPDO's share of the node's */
    bool pending;
    bool timer_running;
    bool inhibited;
} em27_pdo;

/* One entry of 1016h. */
typedef struct em27_heartbeat_consumer {
    uint32_t due_us;
    uint16_t timeout_ms;
    uint8_t node_id; /* 0 while unused */
    uint8_t state;
} em27_heartbeat_consumer;

/* Without em27_variable_mapping, a node watches one heartbeat and trusts its mappings: their
 * entries must be constant, must name numbers that have memory, and must fit. So it is in all of
 * CiA 420.
 */
typedef struct em27_mapping_rules {
    em27_abort (*map_entry)(const em27_node *node, em27_pdo *pdo, uint32_t entry);
    em27_abort (*check_write)(em27_node *node, const em27_access *access);
} em27_mapping_rules;

extern const em27_mapping_rules em27_variable_mapping;

typedef struct em27_node_config {
    em27_send_fn *send;
    void *context;
    /* Searched, reset and notified in this order. An object stands whole in one of them. */
    const em27_dictionary *const *dictionaries;
    em27_pdo *pdos; /* rpdo_count + tpdo_count of them, the RPDOs first */
    em27_object_ref
        *mapped_objects; /* slots_per_pdo for each; an em27_bytes takes one for each byte */
    em27_heartbeat_consumer *consumers; /* one for each entry of 1016h */
    uint8_t *buffer; /* holds a download to an em27_bytes until it is whole; optional */
    const em27_mapping_rules *variable_mapping; /* optional: &em27_variable_mapping */
    void (*record_error)(em27_node *node, const uint8_t *emcy); /* optional: keeps 1003h */
    uint32_t buffer_size;
    uint16_t dictionary_count;
    uint16_t rpdo_count;      /* records from 1400h on; missing ones are skipped */
    uint16_t tpdo_count;      /* from 1800h on */
    uint16_t suppressed_tpdo; /* the index of one that stays off the bus, though it is valid */
    uint8_t objects_per_pdo;
    uint8_t consumer_count;
    uint8_t node_id;
} em27_node_config;

typedef struct em27_sdo_server {
    em27_object_ref ref;
    uint8_t *data; /* what is being sent or filled */
    uint32_t size; /* its size, or the room in it unless `size_given` */
    uint32_t done;
    uint32_t due_us;
    uint8_t number[4];
    uint8_t expected; /* the command byte's specifier and toggle in the next segment */
    bool size_given;
    bool active;
} em27_sdo_server;

/* What can be wrong with a node. Each is announced once, when it begins. */
typedef enum em27_error {
    EM27_ERROR_HEARTBEAT = 0x01,
    EM27_ERROR_BUS_OFF = 0x02,
    EM27_ERROR_RPDO_LENGTH = 0x04,
    EM27_ERROR_RPDO_VALUE = 0x08,
    EM27_ERROR_RPDO_TIMEOUT = 0x10,
    EM27_ERROR_STORE = 0x20,
    EM27_ERROR_ALARM = 0x40,
    EM27_ERROR_FAULT = 0x80
} em27_error;

struct em27_node {
    uint8_t id; /* in use; config.node_id takes its place at the next reset */
    uint8_t state;
    uint8_t errors;
    uint8_t emcy_first;
    uint8_t emcy_count;
    bool bus_off;
    bool has_notify_callback;
    bool has_event_tpdos;
    bool has_sync_counter;
    uint16_t heartbeat_ms;
    uint32_t now_us;
    uint32_t due_us; /* no timer runs out before this */
    uint32_t heartbeat_due_us;
    uint32_t sync_id;
    em27_node_config config;
    em27_sdo_server sdo;
    uint8_t emcy_queue[EM27_EMCY_QUEUE_LENGTH][8];
};

/* Resets the node and sends its boot-up. What `config` points to must outlive it. Returns 0, or the
 * index of the first mapping that cannot be resolved. */
uint16_t em27_node_init(em27_node *node, const em27_node_config *config, uint32_t now_us);

void em27_node_receive(em27_node *node, const em27_frame *frame, uint32_t now_us);

/* Runs the timers, and sends event-driven TPDOs whose values have changed. Call it after frames
 * were received or values changed, and again within the microseconds that it returns. */
uint32_t em27_node_poll(em27_node *node, uint32_t now_us);

/* Tells the node that its CAN controller has gone bus-off, or is back. Repeats do nothing. */
void em27_node_set_bus_off(em27_node *node, bool off, uint32_t now_us);

/* Carries out an NMT command, as if it had come over the bus. */
void em27_node_command(em27_node *node, uint8_t command);

/* Begins or ends an error. `detail` is the EMCY's last five bytes, or NULL for zeros. */
void em27_node_raise(em27_node *node, em27_error error, uint16_t code, const uint8_t *detail);
void em27_node_clear(em27_node *node, em27_error error);

/* Whether the node listens to this identifier. Only a frame that it receives changes the answer. */
bool em27_node_wants(const em27_node *node, uint32_t can_id);

#ifdef __cplusplus
}
#endif

#endif
