/* Heartbeat producer and consumer (CiA 301 7.2.8.3.2.2). */
#include "canopen/node_internal.h"

/* Watching begins with a node's first heartbeat. */
enum {
    WAITING,
    ACTIVE,
    TIMED_OUT
};

bool em27_heartbeat_send(const em27_node *node)
{
    em27_frame frame = em27_frame_of((uint32_t)EM27_ID_HEARTBEAT + node->id, 1, node->state);
    return em27_node_send(node, &frame);
}

void em27_heartbeat_configure_producer(em27_node *node)
{
    node->heartbeat_ms = (uint16_t)em27_node_read(node, EM27_INDEX_PRODUCER_HEARTBEAT, 0, 0);
    if (node->heartbeat_ms != 0) {
        node->heartbeat_due_us = em27_node_schedule(node, node->heartbeat_ms * 1000U);
    }
}

static void produce(em27_node *node)
{
    if (node->heartbeat_ms == 0 || node->state == EM27_INITIALISING ||
        !em27_node_is_due(node, node->heartbeat_due_us)) {
        return;
    }
    uint32_t period_us = node->heartbeat_ms * 1000U;
    uint32_t late_us = node->now_us - node->heartbeat_due_us;
    /* A late call adds no drift, and missed heartbeats are not made up for. */
    uint32_t delay_us = late_us < period_us ? period_us - late_us : period_us;
    node->heartbeat_due_us =
        em27_node_schedule(node, em27_heartbeat_send(node) ? delay_us : EM27_RETRY_US);
}

static void clear_error_unless_timed_out(em27_node *node)
{
    for (size_t i = 0; i < node->config.consumer_count; i++) {
        if (node->config.consumers[i].state == TIMED_OUT) {
            return;
        }
    }
    em27_node_clear(node, EM27_ERROR_HEARTBEAT);
}

void em27_heartbeat_configure_consumer(em27_node *node, unsigned sub)
{
    uint32_t entry = em27_node_read(node, EM27_INDEX_CONSUMER_HEARTBEAT, sub, 0);
    node->config.consumers[sub - 1] = (em27_heartbeat_consumer){
        .timeout_ms = (uint16_t)entry, .node_id = em27_heartbeat_producer_id(entry)};
    clear_error_unless_timed_out(node);
}

void em27_heartbeat_receive(em27_node *node, const em27_frame *frame)
{
    for (size_t i = 0; i < node->config.consumer_count; i++) {
        em27_heartbeat_consumer *consumer = &node->config.consumers[i];
        if (consumer->node_id == frame->id - EM27_ID_HEARTBEAT && frame->length > 0) {
            consumer->state = ACTIVE;
            consumer->due_us = em27_node_schedule(node, consumer->timeout_ms * 1000U);
            clear_error_unless_timed_out(node);
        }
    }
}

void em27_heartbeat_poll(em27_node *node)
{
    for (size_t i = 0; i < node->config.consumer_count; i++) {
        em27_heartbeat_consumer *consumer = &node->config.consumers[i];
        if (consumer->state == ACTIVE && em27_node_is_due(node, consumer->due_us)) {
            const uint8_t detail[5] = {consumer->node_id};
            consumer->state = TIMED_OUT;
            em27_node_raise(node, EM27_ERROR_HEARTBEAT, EM27_EMCY_HEARTBEAT, detail);
            em27_nmt_communication_error(node);
            em27_node_notify(node, EM27_NODE_HEARTBEAT_LOST, 0);
        }
    }
    produce(node);
}
