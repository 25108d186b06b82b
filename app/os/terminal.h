/* What the standard streams are connected to. Each `stream` is stdin, stdout or stderr. */
#ifndef EM27_OS_TERMINAL_H
#define EM27_OS_TERMINAL_H

#include <stdbool.h>
#include <stdio.h>

typedef struct em27_terminal_size {
    size_t columns;
    size_t rows;
} em27_terminal_size;

bool em27_is_terminal(FILE *stream);

/* Whether the stream is a terminal that understands ANSI escape sequences. */
bool em27_is_ansi_terminal(FILE *stream);

/* Whether the stream is such a terminal, and the user has not set NO_COLOR. */
bool em27_terminal_has_colour(FILE *stream);

/* Whether the stream is a terminal on which this process is a background job. Such a job must not
 * read the keys or draw over the shell. */
bool em27_is_in_background(FILE *stream);

/* Returns the size of standard output's terminal, or 80 by 24 if that is not known. */
em27_terminal_size em27_terminal_size_now(void);

/* Whether standard error goes to the same terminal, pipe or file as standard output. */
bool em27_stderr_joins_stdout(void);

#endif
