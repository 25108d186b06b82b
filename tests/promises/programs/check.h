/* These programs use nothing but the public headers and the C library, so no test framework. */
#ifndef PROMISES_CHECK_H
#define PROMISES_CHECK_H

#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define CHECK(condition) check((condition), __FILE__, __LINE__, #condition)
#define COUNT_OF(array) (sizeof(array) / sizeof *(array))

static inline void check(bool holds, const char *file, int line, const char *condition)
{
    if (!holds) {
        fprintf(stderr, "%s:%d: broken promise: %s\n", file, line, condition);
        exit(1);
    }
}

/* Whether a call has refused a configuration for this field, perhaps with its path before it. */
static inline bool names(const char *wrong, const char *field)
{
    return wrong != NULL && strstr(wrong, field) != NULL;
}

#endif
