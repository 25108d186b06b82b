/* Finding, reading and writing the entries of a node's dictionaries. */
#ifndef EM27_CANOPEN_OBJECT_DICTIONARY_H
#define EM27_CANOPEN_OBJECT_DICTIONARY_H

#include <em27/detail/node.h>

#include "canopen/protocol.h"

/* Returns 0 and fills `ref`, or says whether the object or only the sub-index is missing. */
em27_abort em27_node_find(const em27_node *node, unsigned index, unsigned sub,
                          em27_object_ref *ref);

/* Steps through every sub-index that exists, dictionary by dictionary. Start with a zeroed cursor.
 * Returns false after the last. */
typedef struct em27_cursor {
    em27_object_ref ref;
    size_t dictionary;
    size_t entry;
    unsigned element;
} em27_cursor;

bool em27_node_next(const em27_node *node, em27_cursor *cursor);

/* A number's bits, with zeros above its width. */
uint32_t em27_object_read(const em27_node *node, const em27_object_ref *ref);

/* The number at that address, or `absent`. */
uint32_t em27_node_read(const em27_node *node, unsigned index, unsigned sub, uint32_t absent);

/* Sets a number, without any check. Does nothing if it is missing or fixed. */
void em27_node_write(em27_node *node, unsigned index, unsigned sub, uint32_t value);

/* Whether the entry's range and its dictionary's guard allow the access. */
em27_abort em27_object_check(em27_node *node, const em27_object_ref *ref, em27_access *access);

/* Gives the writable numbers from 2000h on, or those below, their initial values. */
void em27_node_load_initial(const em27_node *node, bool application);

/* The index of the first entry that is out of order, or 0. */
uint16_t em27_dictionary_verify(const em27_dictionary *dictionary);

uint32_t em27_entry_initial(const em27_node *node, const em27_entry *entry);

/* Whether a write may put any value into the entry's memory, with no more to do. */
static inline bool em27_entry_is_unchecked(const em27_entry *entry)
{
    return (entry->flags & (EM27_WO | EM27_FIXED | EM27_GUARDED)) == EM27_WO && !entry->range &&
           entry->index >= EM27_INDEX_PDO_END;
}

/* `count` is from 1 to 32. */
static inline uint32_t em27_low_bits(uint32_t value, unsigned count)
{
    return value & UINT32_MAX >> (32U - count) % 32U;
}

/* The two below serve a place that has memory and holds a number. */
static inline uint32_t em27_object_load(const em27_object_ref *ref)
{
    switch (ref->size) {
    case 2:
        return *(const uint16_t *)ref->value;
    case 4:
        return *(const uint32_t *)ref->value;
    default:
        return *(const uint8_t *)ref->value;
    }
}

static inline void em27_object_store(const em27_object_ref *ref, uint32_t value)
{
    switch (ref->size) {
    case 2:
        *(uint16_t *)ref->value = (uint16_t)value;
        break;
    case 4:
        *(uint32_t *)ref->value = value;
        break;
    default:
        *(uint8_t *)ref->value = (uint8_t)value;
        break;
    }
}

#endif
