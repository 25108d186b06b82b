#include "text/problems.h"

#include <stdlib.h>
#include <string.h>

#include "text/memory.h"

static bool comes_after(const em27_problem *a, const em27_problem *b)
{
    return a->file_length == b->file_length && memcmp(a->text, b->text, a->file_length) == 0 &&
           a->line > b->line;
}

static void insert(em27_problems *problems, const em27_problem *problem)
{
    size_t at = 0;
    while (at < problems->count && !comes_after(&problems->items[at], problem)) {
        at++;
    }
    memmove(&problems->items[at + 1], &problems->items[at],
            (problems->count++ - at) * sizeof *problem);
    problems->items[at] = *problem;
}

EM27_PRINTF(5, 0)
static void add(em27_problems *problems, bool warning, const char *file, unsigned line,
                const char *format, va_list arguments)
{
    if (++*(warning ? &problems->warnings : &problems->errors) > EM27_MAX_PROBLEMS) {
        return;
    }
    em27_message location = em27_message_of("%s", file);
    em27_problem problem = {.warning = warning, .line = line, .file_length = strlen(location.text)};
    if (line) {
        em27_message_add(&location, ":%u", line);
    }
    em27_message cause;
    em27_message_vset(&cause, format, arguments);
    problem.text =
        em27_print_text("%s: %s%s", location.text, warning ? "warning: " : "", cause.text);
    insert(problems, &problem);
}

void em27_error_at(em27_problems *problems, const char *file, unsigned line, const char *format,
                   ...)
{
    va_list arguments;
    va_start(arguments, format);
    add(problems, false, file, line, format, arguments);
    va_end(arguments);
}

void em27_warning_at(em27_problems *problems, const char *file, unsigned line, const char *format,
                     ...)
{
    va_list arguments;
    va_start(arguments, format);
    add(problems, true, file, line, format, arguments);
    va_end(arguments);
}

bool em27_problems_report(em27_problems *problems, FILE *stream)
{
    for (size_t i = 0; i < problems->count; i++) {
        fprintf(stream, "%s\n", problems->items[i].text);
    }
    if (problems->warnings > EM27_MAX_PROBLEMS) {
        fprintf(stream, "and %zu more warnings\n", problems->warnings - EM27_MAX_PROBLEMS);
    }
    if (em27_has_too_many_errors(problems)) {
        fputs("and more errors\n", stream);
    }
    bool no_error = problems->errors == 0;
    em27_problems_free(problems);
    return no_error;
}

void em27_problems_free(em27_problems *problems)
{
    for (size_t i = 0; i < problems->count; i++) {
        free(problems->items[i].text);
    }
    *problems = (em27_problems){0};
}
