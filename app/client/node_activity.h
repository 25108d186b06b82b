/* Who is on a bus, from listening alone. */
#ifndef EM27_CLIENT_NODE_ACTIVITY_H
#define EM27_CLIENT_NODE_ACTIVITY_H

#include <em27/can.h>

typedef struct em27_heard_node {
    bool present;   /* it sent a heartbeat, EMCY, TPDO or SDO reply */
    bool has_state; /* it sent a heartbeat or its boot-up */
    uint8_t state;  /* an em27_nmt_state, or whatever else it sent, without bit 7 */
    uint32_t heartbeats;
    uint32_t boot_ups;
    bool sends_pdos; /* on the pre-defined identifiers */
} em27_heard_node;

typedef struct em27_heard {
    /* The first sign of another master, such as "SYNC" or "an SDO request"; NULL if none. */
    const char *master;
    uint64_t frames;
    em27_heard_node nodes[EM27_MAX_NODE_ID + 1];
} em27_heard;

/* Start with a zeroed one, and pass in every frame of others. */
void em27_heard_note(em27_heard *heard, const em27_frame *frame);

#endif
