/* Heap allocation for the tool. Every input has a size limit, so callers need not handle a lack of
 * memory: these functions end the process with a message instead. Free what they return with
 * free(). */
#ifndef EM27_TEXT_MEMORY_H
#define EM27_TEXT_MEMORY_H

#include <stddef.h>

#include "text/message.h"

#define EM27_NEVER_NULL __attribute__((returns_nonnull))

/* Returns zeroed memory. */
void *em27_allocate(size_t count, size_t size) EM27_NEVER_NULL;

/* Resizes an array. The added part is not zeroed. */
void *em27_resize(void *items, size_t count, size_t size) EM27_NEVER_NULL;

/* Makes room for one more in an array of `count` items that only this function has allocated, and
 * zeroes it: `items = em27_grow(items, count, sizeof *items); items[count++] = ...`. */
void *em27_grow(void *items, size_t count, size_t size) EM27_NEVER_NULL;

char *em27_copy_text(const char *text) EM27_NEVER_NULL;

/* Copies `size` bytes, and puts a zero byte after them. */
void *em27_copy_bytes(const void *bytes, size_t size) EM27_NEVER_NULL;

char *em27_print_text(const char *format, ...) EM27_PRINTF(1, 2) EM27_NEVER_NULL;

/* Allocations that are freed together. Start with a zeroed one. */
typedef struct em27_pool {
    void **items;
    size_t count;
} em27_pool;

/* Takes over `memory`, and returns it. */
void *em27_pool_keep(em27_pool *pool, void *memory);
void em27_pool_free(em27_pool *pool);

#endif
