#include "objects/eds/eds_file.h"

#include <stdlib.h>

#include "objects/types.h"

static int compare_entries(const void *one, const void *other)
{
    const em27_eds_entry *a = one;
    const em27_eds_entry *b = other;
    return a->index != b->index ? a->index - b->index : a->sub - b->sub;
}

void em27_eds_sort(em27_eds_file *eds)
{
    qsort(eds->entries, eds->count, sizeof *eds->entries, compare_entries);
}

const em27_eds_entry *em27_eds_find(const em27_eds_file *eds, unsigned index, unsigned sub)
{
    const em27_eds_entry key = {.index = (uint16_t)index, .sub = (uint8_t)sub};
    return eds && sub <= UINT8_MAX
               ? bsearch(&key, eds->entries, eds->count, sizeof key, compare_entries)
               : NULL;
}

uint64_t em27_eds_entry_bits(const em27_eds_entry *entry, unsigned node_id)
{
    return (entry->bits + (entry->flags & EM27_PLUS_NODE_ID ? node_id : 0)) &
           em27_mask_of(entry->size);
}

uint32_t em27_eds_entry_room(const em27_eds_entry *entry)
{
    bool grows = em27_type_size(entry->type) == 0 && em27_is_writable(entry->flags);
    return grows && entry->size < EM27_EDS_VALUE_ROOM ? EM27_EDS_VALUE_ROOM : entry->size;
}

uint32_t em27_eds_number(const em27_eds_file *eds, unsigned index, unsigned sub, uint32_t absent)
{
    const em27_eds_entry *entry = em27_eds_find(eds, index, sub);
    return entry && em27_type_is_small(entry->type) ? (uint32_t)entry->bits : absent;
}

void em27_eds_free(em27_eds_file *eds)
{
    if (eds) {
        em27_ini_free(&eds->ini);
        em27_pool_free(&eds->pool);
        free(eds->entries);
        free(eds->path);
        free(eds);
    }
}
