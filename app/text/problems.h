/* The errors and warnings about a user's files, gathered so that one run reports them all. */
#ifndef EM27_TEXT_PROBLEMS_H
#define EM27_TEXT_PROBLEMS_H

#include <stddef.h>
#include <stdio.h>

#include "text/message.h"

/* This many errors are kept, and as many warnings. The rest are only counted. */
#define EM27_MAX_PROBLEMS 50

typedef struct em27_problem {
    char *text; /* "line.ini:7: cause; remedy", or "saw.eds:9: warning: ..." */
    bool warning;
    unsigned line;
    size_t file_length; /* of the file's name in `text` */
} em27_problem;

/* Start with a zeroed one. The problems of one file stand in the order of their lines. */
typedef struct em27_problems {
    em27_problem items[2 * EM27_MAX_PROBLEMS];
    size_t count;
    size_t errors;
    size_t warnings;
} em27_problems;

/* Line 0 stands for the whole file. */
void em27_error_at(em27_problems *problems, const char *file, unsigned line, const char *format,
                   ...) EM27_PRINTF(4, 5);
void em27_warning_at(em27_problems *problems, const char *file, unsigned line, const char *format,
                     ...) EM27_PRINTF(4, 5);

/* A reader stops when this is true, so that a huge file full of errors is refused quickly. */
static inline bool em27_has_too_many_errors(const em27_problems *problems)
{
    return problems->errors > EM27_MAX_PROBLEMS;
}

/* Prints a problem a line, and empties the list. Returns true if there was no error. */
bool em27_problems_report(em27_problems *problems, FILE *stream);

/* Empties the list. */
void em27_problems_free(em27_problems *problems);

#endif
