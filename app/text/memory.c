#include "text/memory.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define FIRST_CAPACITY 4

static void *checked(void *memory)
{
    if (!memory) {
        fputs("em27: out of memory\n", stderr);
        abort();
    }
    return memory;
}

void *em27_allocate(size_t count, size_t size)
{
    return checked(calloc(count ? count : 1, size ? size : 1));
}

void *em27_resize(void *items, size_t count, size_t size)
{
    return checked(reallocarray(items, count ? count : 1, size));
}

/* The capacity is a power of two, so it follows from the count. */
void *em27_grow(void *items, size_t count, size_t size)
{
    if (count == 0) {
        items = em27_resize(items, FIRST_CAPACITY, size);
    } else if (count >= FIRST_CAPACITY && (count & (count - 1)) == 0) {
        items = em27_resize(items, 2 * count, size);
    }
    memset((char *)items + count * size, 0, size);
    return items;
}

void *em27_copy_bytes(const void *bytes, size_t size)
{
    void *copy = em27_allocate(size + 1, 1);
    return size ? memcpy(copy, bytes, size) : copy;
}

char *em27_copy_text(const char *text)
{
    return em27_copy_bytes(text, strlen(text));
}

char *em27_print_text(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *text = NULL;
    int length = vasprintf(&text, format, arguments);
    va_end(arguments);
    return checked(length < 0 ? NULL : text);
}

void *em27_pool_keep(em27_pool *pool, void *memory)
{
    pool->items = em27_grow(pool->items, pool->count, sizeof *pool->items);
    return pool->items[pool->count++] = memory;
}

void em27_pool_free(em27_pool *pool)
{
    for (size_t i = 0; i < pool->count; i++) {
        free(pool->items[i]);
    }
    free(pool->items);
    *pool = (em27_pool){0};
}
