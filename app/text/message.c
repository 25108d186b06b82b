#include "text/message.h"

#include <stdio.h>
#include <string.h>

#include "text/utf8.h"

EM27_PRINTF(3, 0)
static void print_from(em27_message *message, size_t start, const char *format, va_list arguments)
{
    /* The buffer is longer than the message, so that the cut falls between two characters. */
    char raw[sizeof message->text + 4];
    vsnprintf(raw, sizeof raw, format, arguments);
    em27_printable(message->text + start, sizeof message->text - start, raw, strlen(raw));
}

void em27_message_vset(em27_message *message, const char *format, va_list arguments)
{
    if (message) {
        print_from(message, 0, format, arguments);
    }
}

void em27_message_set(em27_message *message, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    em27_message_vset(message, format, arguments);
    va_end(arguments);
}

void em27_message_add(em27_message *message, const char *format, ...)
{
    if (message) {
        va_list arguments;
        va_start(arguments, format);
        print_from(message, strlen(message->text), format, arguments);
        va_end(arguments);
    }
}

em27_message em27_message_of(const char *format, ...)
{
    em27_message message;
    va_list arguments;
    va_start(arguments, format);
    print_from(&message, 0, format, arguments);
    va_end(arguments);
    return message;
}
