/* A binary min-heap of slots, each with a number. The virtual bus finds in one the port that wins
 * arbitration, and in another the next timer. Of two equal numbers, the one in the lower slot comes
 * first. */
#ifndef EM27_SIM_MIN_HEAP_H
#define EM27_SIM_MIN_HEAP_H

#include <stddef.h>
#include <stdint.h>

/* A key has 8 bits for the slot, and a position must fit a byte too. */
#define EM27_HEAP_SLOTS UINT8_MAX

/* Every number must be below this. In microseconds it is over two thousand years. */
#define EM27_HEAP_LIMIT (UINT64_MAX >> 8)

/* A zeroed one is empty. */
typedef struct em27_heap {
    uint64_t keys[EM27_HEAP_SLOTS + 1]; /* from 1 on: the number, then 8 bits of slot */
    uint8_t position[EM27_HEAP_SLOTS];  /* by slot; 0 if it is not in the heap */
    size_t count;
} em27_heap;

static inline void em27_heap_put(em27_heap *heap, size_t at, uint64_t key)
{
    heap->keys[at] = key;
    heap->position[(uint8_t)key] = (uint8_t)at;
}

/* Moves the gap at `at` up or down to where the key belongs, and puts the key there. */
static inline void em27_heap_sift(em27_heap *heap, size_t at, uint64_t key)
{
    /* keys[0] is 0, which ends the climb. */
    for (; key < heap->keys[at / 2]; at /= 2) {
        em27_heap_put(heap, at, heap->keys[at / 2]);
    }
    for (size_t child = 2 * at; child <= heap->count; child = 2 * at) {
        child += child < heap->count && heap->keys[child + 1] < heap->keys[child];
        if (key < heap->keys[child]) {
            break;
        }
        em27_heap_put(heap, at, heap->keys[child]);
        at = child;
    }
    em27_heap_put(heap, at, key);
}

static inline void em27_heap_set(em27_heap *heap, uint8_t slot, uint64_t number)
{
    size_t at = heap->position[slot];
    em27_heap_sift(heap, at != 0 ? at : ++heap->count, number << 8 | slot);
}

static inline void em27_heap_remove(em27_heap *heap, uint8_t slot)
{
    size_t at = heap->position[slot];
    if (at == 0) {
        return;
    }
    heap->position[slot] = 0;
    uint64_t last = heap->keys[heap->count--];
    if (at <= heap->count) {
        em27_heap_sift(heap, at, last);
    }
}

/* Returns the lowest number, or UINT64_MAX if the heap is empty. */
static inline uint64_t em27_heap_lowest(const em27_heap *heap)
{
    return heap->count != 0 ? heap->keys[1] >> 8 : UINT64_MAX;
}

static inline uint8_t em27_heap_first(const em27_heap *heap)
{
    return (uint8_t)heap->keys[1];
}

#endif
