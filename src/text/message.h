/* Why something failed, in one sentence for a person: the cause, then the mend. */
#ifndef EM27_TEXT_MESSAGE_H
#define EM27_TEXT_MESSAGE_H

#include <stdarg.h>
#include <stdbool.h>

#define EM27_PRINTF(format_at, first_at) __attribute__((format(printf, format_at, first_at)))

/* Valid UTF-8 on one line, whatever went in, so it is safe to print. It begins in lower case and
 * has no full stop, so that a prefix such as "em27: " can go before it. */
typedef struct em27_message {
    char text[512];
} em27_message;

/* Sets the message and returns false, for `return em27_fail(why, ...)`. In all three `why` may be
 * NULL, and its own text may be among the arguments. */
bool em27_fail(em27_message *why, const char *format, ...) EM27_PRINTF(2, 3);
bool em27_vfail(em27_message *why, const char *format, va_list arguments) EM27_PRINTF(2, 0);

/* Adds to the end of the message. Returns false too. */
bool em27_fail_more(em27_message *why, const char *format, ...) EM27_PRINTF(2, 3);

/* So that the compiler and the analyser know the result too. */
static inline bool em27_failed(bool result)
{
    (void)result;
    return false;
}

#define em27_fail(...) em27_failed(em27_fail(__VA_ARGS__))
#define em27_fail_more(...) em27_failed(em27_fail_more(__VA_ARGS__))

#endif
