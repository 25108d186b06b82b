#include "cli/command.h"
#include "text/utf8.h"

#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static void say(const char *format, va_list values)
{
    char text[2048];
    char printable[sizeof text];
    vsnprintf(text, sizeof text, format, values);
    fflush(stdout);
    fprintf(stderr, "em27: %s\n", em27_printable(printable, sizeof printable, text, strlen(text)));
}

void em27_say(const char *format, ...)
{
    va_list values;
    va_start(values, format);
    say(format, values);
    va_end(values);
}

int em27_refuse(const char *format, ...)
{
    va_list values;
    va_start(values, format);
    say(format, values);
    va_end(values);
    return EM27_EXIT_REFUSED;
}

int em27_give_up(const char *format, ...)
{
    va_list values;
    va_start(values, format);
    say(format, values);
    va_end(values);
    return EM27_EXIT_FAILED;
}

bool em27_use_colour(int fd)
{
    const char *no_colour = getenv("NO_COLOR");
    const char *terminal = getenv("TERM");
    return isatty(fd) && (no_colour == NULL || *no_colour == '\0') && terminal != NULL &&
           strcmp(terminal, "dumb") != 0;
}
