#include "text/message.h"

#include <stdio.h>
#include <string.h>

#include "text/utf8.h"

static bool print_from(em27_message *why, size_t start, const char *format, va_list arguments)
    EM27_PRINTF(3, 0);

static bool print_from(em27_message *why, size_t start, const char *format, va_list arguments)
{
    /* Longer than the message, so that the cut is made at a character. */
    char raw[sizeof why->text + 4];
    vsnprintf(raw, sizeof raw, format, arguments);
    em27_printable(why->text + start, sizeof why->text - start, raw, strlen(raw));
    return false;
}

bool em27_vfail(em27_message *why, const char *format, va_list arguments)
{
    return why && print_from(why, 0, format, arguments);
}

bool(em27_fail)(em27_message *why, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    em27_vfail(why, format, arguments);
    va_end(arguments);
    return false;
}

bool(em27_fail_more)(em27_message *why, const char *format, ...)
{
    if (why) {
        va_list arguments;
        va_start(arguments, format);
        print_from(why, strlen(why->text), format, arguments);
        va_end(arguments);
    }
    return false;
}
