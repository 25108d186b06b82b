/* Ports in the order of a number: who wins the bus, or whose timer is next. Of two with the same
 * number, the one in the lower slot comes first. */
#ifndef EM27_SIM_PORT_HEAP_H
#define EM27_SIM_PORT_HEAP_H

#include <stddef.h>

#include "sim/virtual_bus.h"

/* Numbers are below this. In microseconds it is over two thousand years. */
#define EM27_PORT_HEAP_LIMIT (UINT64_MAX >> 8)

/* A zeroed one is empty. */
typedef struct em27_port_heap {
    uint64_t keys[EM27_VIRTUAL_MAX_PORTS + 1]; /* from 1 on: the number, then 8 bits of slot */
    uint8_t position[EM27_VIRTUAL_MAX_PORTS];  /* by slot; 0 if it is not in the heap */
    size_t count;
} em27_port_heap;

static inline void em27_port_heap_place(em27_port_heap *heap, size_t at, uint64_t key)
{
    heap->keys[at] = key;
    heap->position[(uint8_t)key] = (uint8_t)at;
}

/* Puts the key where it belongs, starting from the gap at `at`. */
static inline void em27_port_heap_settle(em27_port_heap *heap, size_t at, uint64_t key)
{
    /* keys[0] is 0, which ends the climb. */
    for (; key < heap->keys[at / 2]; at /= 2) {
        em27_port_heap_place(heap, at, heap->keys[at / 2]);
    }
    for (size_t child = 2 * at; child <= heap->count; child = 2 * at) {
        child += child < heap->count && heap->keys[child + 1] < heap->keys[child];
        if (key < heap->keys[child]) {
            break;
        }
        em27_port_heap_place(heap, at, heap->keys[child]);
        at = child;
    }
    em27_port_heap_place(heap, at, key);
}

static inline void em27_port_heap_set(em27_port_heap *heap, uint8_t slot, uint64_t number)
{
    size_t at = heap->position[slot];
    em27_port_heap_settle(heap, at != 0 ? at : ++heap->count, number << 8 | slot);
}

static inline void em27_port_heap_remove(em27_port_heap *heap, uint8_t slot)
{
    size_t at = heap->position[slot];
    if (at == 0) {
        return;
    }
    heap->position[slot] = 0;
    uint64_t last = heap->keys[heap->count--];
    if (at <= heap->count) {
        em27_port_heap_settle(heap, at, last);
    }
}

/* The lowest number, or EM27_VIRTUAL_NEVER if the heap is empty. */
static inline uint64_t em27_port_heap_lowest(const em27_port_heap *heap)
{
    return heap->count != 0 ? heap->keys[1] >> 8 : EM27_VIRTUAL_NEVER;
}

static inline uint8_t em27_port_heap_first(const em27_port_heap *heap)
{
    return (uint8_t)heap->keys[1];
}

#endif
