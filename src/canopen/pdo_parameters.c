/* From a PDO's two records (CiA 301 7.5.2.35 to 38) to what each SYNC needs of them. */
#include "canopen/node_internal.h"

static em27_pdo *end_of_pdos(const em27_node *node)
{
    return node->config.pdos + node->config.rpdo_count + node->config.tpdo_count;
}

void em27_pdo_reset_all(em27_node *node)
{
    em27_object_ref *mapped_objects = node->config.mapped_objects;
    unsigned index = EM27_INDEX_RPDO;
    for (em27_pdo *pdo = node->config.pdos; pdo < end_of_pdos(node); pdo++) {
        if (pdo == node->config.pdos + node->config.rpdo_count) {
            index = EM27_INDEX_TPDO;
        }
        *pdo = (em27_pdo){.mapped_objects = mapped_objects, .index = (uint16_t)index++};
        mapped_objects += node->config.objects_per_pdo;
    }
}

em27_pdo *em27_pdo_of(const em27_node *node, unsigned index)
{
    for (em27_pdo *pdo = node->config.pdos; pdo < end_of_pdos(node); pdo++) {
        if (pdo->index == (index & ~(unsigned)EM27_MAPPING_DISTANCE)) {
            return pdo;
        }
    }
    return NULL;
}

void em27_pdo_add_object(em27_pdo *pdo, unsigned bits)
{
    em27_object_ref *object = &pdo->mapped_objects[pdo->mapped_count++];
    object->bits = (uint8_t)bits;
    object->is_unchecked = em27_entry_is_unchecked(object->entry);
    pdo->bits = (uint8_t)(pdo->bits + bits);
}

static bool map_entry(const em27_node *node, em27_pdo *pdo, uint32_t entry)
{
    if (node->config.variable_mapping) {
        return node->config.variable_mapping->map_entry(node, pdo, entry) == 0;
    }
    if (em27_node_find(node, em27_mapped_index(entry), em27_mapped_sub(entry),
                       &pdo->mapped_objects[pdo->mapped_count]) != 0) {
        return false;
    }
    em27_pdo_add_object(pdo, entry & 0xFFU);
    return true;
}

static bool map(const em27_node *node, em27_pdo *pdo)
{
    unsigned index = pdo->index + (unsigned)EM27_MAPPING_DISTANCE;
    pdo->mapped_count = 0;
    pdo->bits = 0;
    for (unsigned sub = 1; sub <= em27_node_read(node, index, 0, 0); sub++) {
        if (!map_entry(node, pdo, em27_node_read(node, index, sub, 0))) {
            return false;
        }
    }
    return true;
}

bool em27_pdo_configure(em27_node *node, em27_pdo *pdo)
{
    uint32_t record[EM27_PDO_SYNC_START + 1];
    for (unsigned sub = 0; sub < EM27_COUNT_OF(record); sub++) {
        record[sub] = em27_node_read(node, pdo->index, sub, 0);
    }
    bool resolved = map(node, pdo);
    uint32_t can_id = record[EM27_PDO_COB_ID] & ~EM27_COB_NO_RTR;
    bool in_use = resolved && pdo->bits > 0 && can_id - 1 < EM27_ID_MASK &&
                  pdo->index != node->config.suppressed_tpdo;

    pdo->can_id = in_use ? can_id : EM27_PDO_UNUSED;
    pdo->length = (uint8_t)((pdo->bits + 7U) / 8U);
    pdo->type = (uint8_t)record[EM27_PDO_TYPE];
    pdo->syncs_left = in_use && pdo->type <= EM27_PDO_LAST_SYNCHRONOUS ? pdo->type : 0;
    pdo->inhibit_100us = (uint16_t)record[EM27_PDO_INHIBIT_TIME];
    pdo->timer_ms = (uint16_t)record[EM27_PDO_EVENT_TIMER];
    pdo->sync_start = (uint8_t)record[EM27_PDO_SYNC_START];
    pdo->pending = pdo->index >= EM27_INDEX_TPDO; /* one that waits for a change goes once first */
    pdo->timer_running = false;
    node->due_us = node->now_us;
    return resolved;
}

uint16_t em27_pdo_configure_all(em27_node *node)
{
    uint16_t unresolved = 0;
    for (em27_pdo *pdo = end_of_pdos(node); pdo != node->config.pdos;) {
        if (!em27_pdo_configure(node, --pdo)) {
            unresolved = pdo->index + EM27_MAPPING_DISTANCE;
        }
    }
    return unresolved;
}
