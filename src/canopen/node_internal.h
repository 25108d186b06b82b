/* How a node's services call each other. */
#ifndef EM27_CANOPEN_NODE_INTERNAL_H
#define EM27_CANOPEN_NODE_INTERNAL_H

#include "canopen/object_dictionary.h"

/* How long to wait before a frame that found no room is tried again. */
#define EM27_RETRY_US 5000U

/* node.c */

static inline bool em27_node_send(const em27_node *node, const em27_frame *frame)
{
    return node->config.send(node->config.context, frame);
}

/* Whether SDO, SYNC and EMCY are allowed (7.3.2.2.5). */
static inline bool em27_node_may_communicate(const em27_node *node)
{
    return node->state == EM27_OPERATIONAL || node->state == EM27_PRE_OPERATIONAL;
}

/* Has the timers run after `delay_us` at the latest, and returns that time. */
uint32_t em27_node_schedule(em27_node *node, uint32_t delay_us);

/* Whether a timer has run out. If it has not, the timers will run again when it does. */
bool em27_node_is_due(em27_node *node, uint32_t due_us);

/* nmt.c */

void em27_node_notify(em27_node *node, em27_node_event event, unsigned index);

/* The same for the busy paths. Each reset has found out whether anyone listens. */
static inline void em27_node_notify_if_needed(em27_node *node, em27_node_event event,
                                              unsigned index)
{
    if (node->has_notify_callback) {
        em27_node_notify(node, event, index);
    }
}

/* Leaves the node initialising. Returns the index of a mapping that cannot be resolved, or 0. */
uint16_t em27_nmt_reset(em27_node *node, bool application);
void em27_nmt_boot(em27_node *node);
void em27_nmt_communication_error(em27_node *node);

/* heartbeat.c */

/* The node that an entry of 1016h watches, or 0 if the entry is not in use. */
static inline uint8_t em27_heartbeat_producer_id(uint32_t entry)
{
    uint8_t node_id = (uint8_t)(entry >> 16);
    return (uint16_t)entry != 0 && node_id <= EM27_MAX_NODE_ID ? node_id : 0;
}

bool em27_heartbeat_send(const em27_node *node);
void em27_heartbeat_configure_producer(em27_node *node);
void em27_heartbeat_configure_consumer(em27_node *node, unsigned sub);
void em27_heartbeat_receive(em27_node *node, const em27_frame *frame);
void em27_heartbeat_poll(em27_node *node);

/* emcy.c */

void em27_emcy_reset(em27_node *node);
void em27_emcy_flush(em27_node *node);

/* sdo_server.c */

void em27_sdo_server_receive(em27_node *node, const em27_frame *frame);
void em27_sdo_server_poll(em27_node *node);

/* parameters.c: the rules for objects below EM27_INDEX_PDO_END. */

em27_abort em27_parameter_check(em27_node *node, const em27_access *access);
void em27_parameter_written(em27_node *node, unsigned index, unsigned sub);

/* pdo_setup.c */

/* In em27_pdo.can_id. No frame has all flags at once. */
#define EM27_PDO_UNUSED UINT32_MAX

void em27_pdo_reset_all(em27_node *node);

/* The PDO of a communication or mapping parameter, or NULL. */
em27_pdo *em27_pdo_of(const em27_node *node, unsigned index);

/* Takes the next slot, whose place is filled in, into the mapping. Fewer bits than the object has
 * are its low ones: CiA 420 maps two objects like that. */
void em27_pdo_add_object(em27_pdo *pdo, unsigned bits);

/* Starts a PDO afresh from its records. One whose mapping cannot be resolved stays out of use. */
bool em27_pdo_configure(em27_node *node, em27_pdo *pdo);

/* Returns the index of a mapping that cannot be resolved, or 0. */
uint16_t em27_pdo_configure_all(em27_node *node);

/* pdo.c */

void em27_pdo_receive(em27_node *node, const em27_frame *frame);
void em27_pdo_sync(em27_node *node, const em27_frame *frame);
void em27_pdo_poll(em27_node *node);
void em27_pdo_set_errors(em27_node *node, em27_pdo *pdo, unsigned errors);

#endif
