/* Receiving and sending PDOs (CiA 301 7.2.2), on SYNC or on an event. */
#include "canopen/services.h"

static em27_pdo *first_tpdo(const em27_node *node)
{
    return node->config.pdos + node->config.rpdo_count;
}

static void raise_error(em27_node *node, em27_pdo *pdo, em27_error error, uint16_t code,
                        const uint8_t *detail)
{
    pdo->errors |= (uint8_t)error;
    em27_node_raise(node, error, code, detail);
}

/* The node has an error for as long as one of its RPDOs has it. */
void em27_pdo_clear_errors(em27_node *node, em27_pdo *pdo, unsigned errors)
{
    errors &= pdo->errors;
    pdo->errors &= (uint8_t)~errors;
    for (const em27_pdo *other = node->config.pdos; other < first_tpdo(node); other++) {
        errors &= ~(unsigned)other->errors;
    }
    em27_node_clear(node, (em27_error)errors);
}

static bool write_guarded(em27_node *node, const em27_place *slot, uint32_t value)
{
    em27_access access = {EM27_PDO_WRITE, slot->entry->index, slot->sub, value, NULL};
    if (em27_place_check(node, slot, &access) != 0) {
        return false;
    }
    em27_place_store(slot, access.value);
    return true;
}

static inline bool write_slot(em27_node *node, const em27_place *slot, uint32_t value)
{
    unsigned flags = slot->entry->flags & (EM27_WO | EM27_GUARDED);
    if (flags != EM27_WO) {
        return flags == 0 || write_guarded(node, slot, value);
    }
    if (em27_entry_check_range(slot->entry, value) != 0) {
        return false;
    }
    em27_place_store(slot, value);
    return true;
}

static void report_bad_value(em27_node *node, em27_pdo *pdo, const em27_place *slot)
{
    uint8_t detail[5] = {[2] = slot->sub};
    em27_put_u16(detail, slot->entry->index);
    raise_error(node, pdo, EM27_ERROR_RPDO_VALUE, EM27_EMCY_PROTOCOL, detail);
}

/* A bad value holds back only its own object, since a stop in the same frame must act. */
static void apply(em27_node *node, em27_pdo *pdo)
{
    const em27_place *refused = NULL;
    uint64_t payload = pdo->payload;
    const em27_place *end = pdo->slots + pdo->slot_count;
    for (const em27_place *slot = pdo->slots; slot < end; slot++) {
        uint32_t value = em27_low_bits((uint32_t)payload, slot->bits);
        payload >>= slot->bits;
        if (!write_slot(node, slot, value)) {
            refused = slot;
        }
    }
    pdo->pending = false;
    if (refused) {
        report_bad_value(node, pdo, refused);
    } else if (pdo->errors != 0) {
        em27_pdo_clear_errors(node, pdo, EM27_ERROR_RPDO_VALUE);
    }
    em27_node_notify(node, EM27_NODE_RPDO_WRITTEN,
                     EM27_INDEX_RPDO + (unsigned)(pdo - node->config.pdos));
}

static void take(em27_node *node, em27_pdo *pdo, const em27_frame *frame)
{
    if (8U * frame->length < pdo->bits) {
        raise_error(node, pdo, EM27_ERROR_RPDO_LENGTH, EM27_EMCY_PDO_LENGTH, NULL);
        return;
    }
    pdo->payload = em27_get_u64(frame->data);
    pdo->pending = true;
    if (pdo->errors != 0) {
        em27_pdo_clear_errors(node, pdo, EM27_ERROR_RPDO_LENGTH | EM27_ERROR_RPDO_TIMEOUT);
    }
    if (pdo->timer_ms != 0) {
        pdo->timer_running = true;
        pdo->timer_due_us = em27_node_schedule(node, pdo->timer_ms * 1000U);
    }
    if (pdo->type > EM27_PDO_LAST_SYNCHRONOUS) {
        apply(node, pdo);
    }
}

void em27_pdo_receive(em27_node *node, const em27_frame *frame)
{
    for (em27_pdo *pdo = node->config.pdos, *end = first_tpdo(node); pdo < end; pdo++) {
        if (pdo->can_id == frame->id && pdo->can_id != EM27_PDO_UNUSED) {
            take(node, pdo, frame);
            return;
        }
    }
}

static inline uint64_t sample(const em27_pdo *pdo)
{
    uint64_t payload = 0;
    for (const em27_place *slot = pdo->slots + pdo->slot_count; slot != pdo->slots;) {
        slot--;
        payload = payload << slot->bits | em27_low_bits(em27_place_load(slot), slot->bits);
    }
    return payload;
}

static inline bool transmit(const em27_node *node, const em27_pdo *pdo, uint64_t payload)
{
    em27_frame frame = {.id = pdo->can_id, .length = (uint8_t)((pdo->bits + 7U) / 8U)};
    em27_put_u64(frame.data, payload);
    return em27_node_send(node, &frame);
}

/* Returns whether it sent the PDO. One that found no room stays pending. */
static bool transmit_change(const em27_node *node, em27_pdo *pdo)
{
    uint64_t payload = sample(pdo);
    if (!pdo->pending && payload == pdo->payload) {
        return false;
    }
    pdo->payload = payload;
    pdo->pending = !transmit(node, pdo, payload);
    return !pdo->pending;
}

static inline bool is_its_turn(const em27_node *node, em27_pdo *pdo, const em27_frame *sync)
{
    if (pdo->sync_start != 0 && node->has_sync_counter && sync->length > 0) {
        if (sync->data[0] != pdo->sync_start) {
            return false;
        }
        pdo->sync_start = 0;
    } else if (--pdo->syncs_left != 0) {
        return false;
    }
    pdo->syncs_left = pdo->type;
    return true;
}

/* The RPDOs go first, so that a TPDO can answer its RPDO in the same cycle. */
void em27_pdo_sync(em27_node *node, const em27_frame *frame)
{
    em27_pdo *pdo = node->config.pdos;
    for (const em27_pdo *end = first_tpdo(node); pdo < end; pdo++) {
        if (pdo->pending) {
            apply(node, pdo);
        }
    }
    for (const em27_pdo *end = pdo + node->config.tpdo_count; pdo < end; pdo++) {
        if (pdo->can_id == EM27_PDO_UNUSED || pdo->type > EM27_PDO_LAST_SYNCHRONOUS) {
            continue;
        }
        if (pdo->type == EM27_PDO_ACYCLIC) {
            transmit_change(node, pdo);
        } else if (is_its_turn(node, pdo, frame)) {
            /* One that finds no room is dropped: the next SYNC brings a newer one. */
            transmit(node, pdo, sample(pdo));
        }
    }
}

static bool timer_runs_out(em27_node *node, em27_pdo *pdo)
{
    if (!pdo->timer_running || !em27_node_is_due(node, pdo->timer_due_us)) {
        return false;
    }
    pdo->timer_running = false;
    return node->state == EM27_OPERATIONAL;
}

static void poll_event_driven(em27_node *node, em27_pdo *pdo)
{
    node->has_event_tpdos = true;
    if (pdo->inhibited) {
        return;
    }
    if (transmit_change(node, pdo)) {
        pdo->inhibited = pdo->inhibit_100us != 0;
        if (pdo->inhibited) {
            pdo->inhibit_end_us = em27_node_schedule(node, pdo->inhibit_100us * 100U);
        }
        pdo->timer_running = pdo->timer_ms != 0;
        if (pdo->timer_running) {
            pdo->timer_due_us = em27_node_schedule(node, pdo->timer_ms * 1000U);
        }
    } else if (pdo->pending) {
        em27_node_schedule(node, EM27_RETRY_US);
    }
}

void em27_pdo_poll(em27_node *node)
{
    em27_pdo *pdo = node->config.pdos;
    for (; pdo < first_tpdo(node); pdo++) {
        if (timer_runs_out(node, pdo)) {
            raise_error(node, pdo, EM27_ERROR_RPDO_TIMEOUT, EM27_EMCY_RPDO_TIMEOUT, NULL);
        }
    }
    node->has_event_tpdos = false;
    for (const em27_pdo *end = pdo + node->config.tpdo_count; pdo < end; pdo++) {
        if (pdo->inhibited && em27_node_is_due(node, pdo->inhibit_end_us)) {
            pdo->inhibited = false;
        }
        if (timer_runs_out(node, pdo)) {
            pdo->pending = true;
        }
        if (pdo->type >= EM27_PDO_FIRST_EVENT_DRIVEN && pdo->can_id != EM27_PDO_UNUSED &&
            node->state == EM27_OPERATIONAL) {
            poll_event_driven(node, pdo);
        }
    }
}
