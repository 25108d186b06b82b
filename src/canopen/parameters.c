/* What CiA 301 allows of the communication parameters (7.5.2), and what a write to one sets off. */
#include "canopen/services.h"

#define COB_PRODUCES_SYNC 0x40000000U
#define COB_EXTENDED_BITS 0x3FFFF800U
#define LAST_SYNC_COUNTER 240U

/* Identifiers that no configurable object may take (7.3.5). */
static bool is_restricted(uint32_t cob_id)
{
    static const uint16_t ranges[][2] = {
        {0x000, 0x07F}, {0x101, 0x180}, {0x581, 0x5FF},
        {0x601, 0x67F}, {0x6E0, 0x6FF}, {0x701, 0x7FF},
    };
    uint32_t can_id = cob_id & EM27_ID_MASK;
    for (size_t i = 0; i < EM27_COUNT_OF(ranges); i++) {
        if (can_id >= ranges[i][0] && can_id <= ranges[i][1]) {
            return true;
        }
    }
    return (cob_id & COB_EXTENDED_BITS) != 0;
}

/* The identifier of an EMCY or a PDO may change only while it is not valid. */
static bool may_replace_cob_id(uint32_t old_id, uint32_t new_id)
{
    if ((new_id & EM27_COB_INVALID) != 0) {
        return true;
    }
    return !is_restricted(new_id) &&
           ((old_id & EM27_COB_INVALID) != 0 || ((old_id ^ new_id) & EM27_ID_MASK) == 0);
}

static bool is_watched_elsewhere(const em27_node *node, unsigned sub, uint32_t entry)
{
    uint8_t node_id = em27_watched_node(entry);
    for (size_t i = 0; node_id != 0 && i < node->config.watch_count; i++) {
        if (i + 1 != sub && node->config.watches[i].node_id == node_id) {
            return true;
        }
    }
    return false;
}

static bool may_set_pdo_parameter(const em27_node *node, const em27_access *access, uint32_t old)
{
    bool valid = (em27_node_read(node, access->index, EM27_PDO_COB_ID, EM27_COB_INVALID) &
                  EM27_COB_INVALID) == 0;
    switch (access->sub) {
    case EM27_PDO_COB_ID:
        return may_replace_cob_id(old, access->value);
    case EM27_PDO_TYPE:
        /* The types between are reserved, or need remote frames. */
        return access->value <= EM27_PDO_LAST_SYNCHRONOUS ||
               access->value >= EM27_PDO_FIRST_EVENT_DRIVEN;
    case EM27_PDO_INHIBIT_TIME:
        return !valid || access->value == old;
    case EM27_PDO_SYNC_START:
        return (!valid || access->value == old) && access->value <= LAST_SYNC_COUNTER;
    default:
        return true;
    }
}

/* A mapping is tried in the PDO's own slots, which are then filled from the records again. */
static em27_abort check_mapping(em27_node *node, const em27_access *access)
{
    em27_pdo *pdo = em27_pdo_of(node, access->index);
    em27_abort refusal = 0;
    if (!pdo) {
        return 0;
    }
    if (access->sub == 0) {
        refusal = em27_pdo_map(node, pdo, access->index, access->value);
    } else if (em27_node_read(node, access->index, 0, 0) != 0) {
        return EM27_ABORT_UNSUPPORTED; /* entries change only while the mapping is off (7.5.2.36) */
    } else if (access->value != 0) {
        refusal = em27_pdo_map_entry(node, pdo, access->index, access->value);
    }
    em27_pdo_configure(node, access->index);
    return refusal;
}

static bool may_set(const em27_node *node, const em27_access *access)
{
    uint32_t value = access->value;
    uint32_t old = em27_node_read(node, access->index, access->sub, 0);
    switch (access->index) {
    case EM27_INDEX_ERROR_HISTORY:
        return value == 0;
    case EM27_INDEX_SYNC_ID:
        return !is_restricted(value) && (value & COB_PRODUCES_SYNC) == 0;
    case EM27_INDEX_EMCY_ID:
        return may_replace_cob_id(old, value) && (value & EM27_COB_NO_RTR) == 0;
    case EM27_INDEX_SYNC_OVERFLOW:
        return value != 1 && value <= LAST_SYNC_COUNTER;
    default:
        return access->index < EM27_INDEX_RPDO || may_set_pdo_parameter(node, access, old);
    }
}

em27_abort em27_parameter_check(em27_node *node, const em27_access *access)
{
    if (access->kind == EM27_SDO_READ) {
        bool past_history = access->index == EM27_INDEX_ERROR_HISTORY &&
                            access->sub > em27_node_read(node, EM27_INDEX_ERROR_HISTORY, 0, 0);
        return past_history ? EM27_ABORT_NO_DATA : 0;
    }
    if (access->index >= EM27_INDEX_RPDO && (access->index & EM27_MAPPING_DISTANCE) != 0) {
        return check_mapping(node, access);
    }
    if (access->index == EM27_INDEX_CONSUMER_HEARTBEAT &&
        is_watched_elsewhere(node, access->sub, access->value)) {
        return EM27_ABORT_INCOMPATIBLE;
    }
    return may_set(node, access) ? 0 : EM27_ABORT_VALUE;
}

void em27_parameter_written(em27_node *node, unsigned index, unsigned sub)
{
    em27_pdo *pdo = em27_pdo_of(node, index);
    if (pdo) {
        em27_pdo_clear_errors(node, pdo, pdo->errors);
        em27_pdo_configure(node, index);
    } else if (index == EM27_INDEX_SYNC_ID || index == EM27_INDEX_SYNC_OVERFLOW) {
        node->sync_id = em27_node_read(node, EM27_INDEX_SYNC_ID, 0, EM27_ID_SYNC) & EM27_ID_MASK;
        node->has_sync_counter = em27_node_read(node, EM27_INDEX_SYNC_OVERFLOW, 0, 0) > 1;
    } else if (index == EM27_INDEX_PRODUCER_HEARTBEAT) {
        em27_heartbeat_configure_producer(node);
    } else if (index == EM27_INDEX_CONSUMER_HEARTBEAT && sub - 1 < node->config.watch_count) {
        em27_heartbeat_configure_watch(node, sub);
    }
}
