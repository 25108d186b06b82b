#include "canopen/dictionary.h"

/* How many sub-indices an entry stands for. */
static unsigned length_of(const em27_dictionary *dictionary, const em27_entry *entry)
{
    if (entry->option == 0) {
        return 1;
    }
    unsigned length = dictionary->options[entry->option];
    return entry->sub == 0 && length > 1 ? 1 : length;
}

static inline void locate(const em27_dictionary *dictionary, const em27_entry *entry,
                          unsigned element, em27_place *place)
{
    size_t size = entry->type <= EM27_REAL32 ? em27_type_size(entry->type) : 0;
    place->dictionary = dictionary;
    place->entry = entry;
    place->sub = (uint8_t)(entry->sub + element);
    place->size = (uint8_t)size;
    place->value = NULL;
    if ((entry->flags & EM27_FIXED) == 0) {
        size_t stride = size > 0 ? size : sizeof(em27_bytes);
        place->value = (uint8_t *)dictionary->data + entry->offset + element * stride;
    }
}

static const em27_entry *first_from(const em27_dictionary *dictionary, unsigned index)
{
    const em27_entry *first = dictionary->entries;
    for (size_t count = dictionary->count; count > 0; count /= 2) {
        const em27_entry *middle = first + count / 2;
        if (middle->index < index) {
            first = middle + 1;
            count--;
        }
    }
    return first;
}

em27_abort em27_node_find(const em27_node *node, unsigned index, unsigned sub, em27_place *place)
{
    em27_abort missing = EM27_ABORT_NO_OBJECT;
    for (size_t i = 0; i < node->config.dictionary_count; i++) {
        const em27_dictionary *dictionary = node->config.dictionaries[i];
        const em27_entry *end = dictionary->entries + dictionary->count;
        for (const em27_entry *entry = first_from(dictionary, index);
             entry < end && entry->index == index; entry++) {
            unsigned length = length_of(dictionary, entry);
            if (sub - entry->sub < length) {
                locate(dictionary, entry, sub - entry->sub, place);
                return 0;
            }
            if (length > 0) {
                missing = EM27_ABORT_NO_SUB_INDEX;
            }
        }
    }
    return missing;
}

bool em27_node_next(const em27_node *node, em27_cursor *cursor)
{
    for (; cursor->dictionary < node->config.dictionary_count; cursor->dictionary++) {
        const em27_dictionary *dictionary = node->config.dictionaries[cursor->dictionary];
        for (; cursor->entry < dictionary->count; cursor->entry++) {
            const em27_entry *entry = &dictionary->entries[cursor->entry];
            if (cursor->element < length_of(dictionary, entry)) {
                locate(dictionary, entry, cursor->element++, &cursor->place);
                return true;
            }
            cursor->element = 0;
        }
        cursor->entry = 0;
    }
    return false;
}

uint32_t em27_entry_initial(const em27_node *node, const em27_entry *entry)
{
    return entry->initial + ((entry->flags & EM27_PLUS_NODE_ID) != 0 ? node->id : 0U);
}

uint32_t em27_place_read(const em27_node *node, const em27_place *place)
{
    if (place->value) {
        return em27_place_load(place);
    }
    return em27_low_bits(em27_entry_initial(node, place->entry), 8U * place->size);
}

uint32_t em27_node_read(const em27_node *node, unsigned index, unsigned sub, uint32_t absent)
{
    em27_place place;
    if (em27_node_find(node, index, sub, &place) != 0 || place.size == 0) {
        return absent;
    }
    return em27_place_read(node, &place);
}

void em27_node_write(em27_node *node, unsigned index, unsigned sub, uint32_t value)
{
    em27_place place;
    if (em27_node_find(node, index, sub, &place) == 0 && place.value && place.size > 0) {
        em27_place_store(&place, value);
    }
}

em27_abort em27_place_check(em27_node *node, const em27_place *place, em27_access *access)
{
    if (access->kind != EM27_SDO_READ && place->size > 0) {
        em27_abort refusal = em27_entry_check_range(place->entry, access->value);
        if (refusal != 0) {
            return refusal;
        }
    }
    const em27_dictionary *dictionary = place->dictionary;
    if ((place->entry->flags & EM27_GUARDED) == 0 || !dictionary->guard) {
        return 0;
    }
    return dictionary->guard(node, dictionary->context, access);
}

void em27_node_load_initial(em27_node *node, unsigned first, unsigned last)
{
    em27_cursor cursor = {0};
    while (em27_node_next(node, &cursor)) {
        const em27_place *place = &cursor.place;
        const em27_entry *entry = place->entry;
        if (entry->index >= first && entry->index <= last && (entry->flags & EM27_WO) != 0 &&
            place->value && place->size > 0) {
            em27_place_store(place, em27_entry_initial(node, entry));
        }
    }
}

uint16_t em27_dictionary_verify(const em27_dictionary *dictionary)
{
    uint32_t next_free = 0;
    for (size_t i = 0; i < dictionary->count; i++) {
        const em27_entry *entry = &dictionary->entries[i];
        uint32_t address = (uint32_t)entry->index << 8 | entry->sub;
        if (address < next_free) {
            return entry->index;
        }
        next_free = address + length_of(dictionary, entry);
    }
    return 0;
}
