/* From a PDO's two records (CiA 301 7.5.2.35 to 38) to what each SYNC needs of them. */
#include "canopen/services.h"

#define PDO_BITS 64U

/* A dummy entry reads as 0, and takes no value. */
static const em27_entry dummy = {.flags = EM27_CONST};

/* One byte of an em27_bytes, to which neither range nor guard applies. */
static const em27_entry plain_byte = {.flags = EM27_RW};

em27_pdo *em27_pdo_of(const em27_node *node, unsigned index)
{
    const em27_node_config *config = &node->config;
    index &= ~(unsigned)EM27_MAPPING_DISTANCE;
    if (index - EM27_INDEX_RPDO < config->rpdo_count) {
        return &config->pdos[index - EM27_INDEX_RPDO];
    }
    if (index - EM27_INDEX_TPDO < config->tpdo_count) {
        return &config->pdos[config->rpdo_count + index - EM27_INDEX_TPDO];
    }
    return NULL;
}

static em27_abort add_slot(const em27_node *node, em27_pdo *pdo, em27_place place, unsigned bits)
{
    if (pdo->slot_count == node->config.slots_per_pdo || pdo->bits + bits > PDO_BITS) {
        return EM27_ABORT_PDO_TOO_LONG;
    }
    if (!place.value) {
        /* Such a slot is only read, so it can point into the constant table. */
        place.value = (void *)&place.entry->initial;
        place.size = sizeof place.entry->initial;
        place.entry = &dummy;
    }
    place.bits = (uint8_t)bits;
    pdo->slots[pdo->slot_count++] = place;
    pdo->bits = (uint8_t)(pdo->bits + bits);
    return 0;
}

static em27_abort add_bytes(const em27_node *node, em27_pdo *pdo, const em27_bytes *bytes,
                            unsigned bits)
{
    if (bits % 8 != 0 || (bits / 8 > bytes->size && bits / 8 > bytes->capacity)) {
        return EM27_ABORT_NOT_MAPPABLE;
    }
    em27_abort refusal = 0;
    for (unsigned i = 0; i < bits / 8 && refusal == 0; i++) {
        em27_place byte = {.entry = &plain_byte, .value = &bytes->data[i], .size = 1};
        refusal = add_slot(node, pdo, byte, 8);
    }
    return refusal;
}

em27_abort em27_pdo_map_entry(em27_node *node, em27_pdo *pdo, unsigned index, uint32_t entry)
{
    unsigned object = entry >> 16;
    unsigned bits = entry & 0xFFU;
    em27_place place = {.entry = &dummy, .size = sizeof dummy.initial};
    if (object < EM27_BOOLEAN || object > EM27_UNSIGNED32) {
        if (em27_node_find(node, object, entry >> 8 & 0xFFU, &place) != 0) {
            return EM27_ABORT_NO_OBJECT;
        }
        unsigned needed = EM27_MAPPABLE | (index < EM27_INDEX_TPDO ? EM27_WO : EM27_RO);
        if ((place.entry->flags & needed) != needed) {
            return EM27_ABORT_NOT_MAPPABLE;
        }
        if (place.size == 0) {
            return add_bytes(node, pdo, place.value, bits);
        }
    }
    /* Fewer bits than the object has are its low ones: CiA 420 maps two objects like that. */
    if (bits == 0 || bits > 8U * place.size) {
        return EM27_ABORT_NOT_MAPPABLE;
    }
    return add_slot(node, pdo, place, bits);
}

em27_abort em27_pdo_map(em27_node *node, em27_pdo *pdo, unsigned index, unsigned count)
{
    pdo->slot_count = 0;
    pdo->bits = 0;
    for (unsigned sub = 1; sub <= count; sub++) {
        uint32_t entry = em27_node_read(node, index, sub, UINT32_MAX);
        em27_abort refusal =
            entry == UINT32_MAX ? EM27_ABORT_TOO_HIGH : em27_pdo_map_entry(node, pdo, index, entry);
        if (refusal != 0) {
            return refusal;
        }
    }
    return 0;
}

bool em27_pdo_configure(em27_node *node, unsigned index)
{
    em27_pdo *pdo = em27_pdo_of(node, index);
    unsigned mapping = index | EM27_MAPPING_DISTANCE;
    index = mapping - EM27_MAPPING_DISTANCE;
    unsigned tpdo_number = index - EM27_INDEX_TPDO;
    bool muted = tpdo_number < 8 && (node->config.muted_tpdos & 1U << tpdo_number) != 0;
    bool resolved = em27_pdo_map(node, pdo, mapping, em27_node_read(node, mapping, 0, 0)) == 0;
    uint32_t cob_id = em27_node_read(node, index, EM27_PDO_COB_ID, EM27_COB_INVALID);
    bool in_use =
        resolved && !muted && pdo->bits > 0 && (cob_id & ~EM27_COB_NO_RTR) <= EM27_ID_MASK;

    pdo->can_id = in_use ? cob_id & EM27_ID_MASK : EM27_PDO_UNUSED;
    pdo->type = (uint8_t)em27_node_read(node, index, EM27_PDO_TYPE, 1);
    pdo->inhibit_100us = (uint16_t)em27_node_read(node, index, EM27_PDO_INHIBIT_TIME, 0);
    pdo->timer_ms = (uint16_t)em27_node_read(node, index, EM27_PDO_EVENT_TIMER, 0);
    pdo->sync_start = (uint8_t)em27_node_read(node, index, EM27_PDO_SYNC_START, 0);
    pdo->syncs_left = pdo->type;
    pdo->pending = index >= EM27_INDEX_TPDO; /* one that waits for a change is sent once at first */
    pdo->timer_running = false;
    em27_node_schedule(node, 0);
    return resolved;
}

uint16_t em27_pdo_configure_all(em27_node *node)
{
    uint16_t unresolved = 0;
    for (unsigned i = (unsigned)node->config.rpdo_count + node->config.tpdo_count; i-- > 0;) {
        unsigned index = i < node->config.rpdo_count
                             ? EM27_INDEX_RPDO_MAPPING + i
                             : EM27_INDEX_TPDO_MAPPING + i - node->config.rpdo_count;
        if (!em27_pdo_configure(node, index)) {
            unresolved = (uint16_t)index;
        }
    }
    return unresolved;
}
