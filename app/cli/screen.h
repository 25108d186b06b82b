/* Writes standard output and standard error while a line runs. It prints plain lines, which in a
 * terminal scroll above a live table and the prompt. */
#ifndef EM27_CLI_SCREEN_H
#define EM27_CLI_SCREEN_H

#include "line/image/process_image.h"
#include "os/loop.h"

typedef struct em27_screen em27_screen;

typedef struct em27_screen_setup {
    em27_loop *loop;
    em27_process_image *image; /* The screen prints its events. */
    bool live;                 /* Show the table and the prompt. */
    bool lossless;             /* Wait for a slow reader, instead of dropping lines. */
} em27_screen_setup;

/* Returns NULL with errno set if the system refuses. */
em27_screen *em27_screen_open(const em27_screen_setup *setup);

/* Leaves the last table on the terminal. Returns the errno value of a failed write, or 0. */
int em27_screen_close(em27_screen *screen);

/* Prints one line, after the time and `mark`. */
void em27_screen_print(em27_screen *screen, const char *mark, const char *text);

/* Prints lines that are printable already, without a time stamp. */
void em27_screen_print_block(em27_screen *screen, const char *text);

/* Prints a message for standard error. */
void em27_screen_print_error(em27_screen *screen, const char *text);

/* Shows what is being typed; NULL takes the prompt away. */
void em27_screen_set_prompt(em27_screen *screen, const char *text, size_t cursor);

/* Redraws the table, or in plain lines prints the speeds if they have changed. Returns how long it
 * is until the next call. */
uint64_t em27_screen_update(em27_screen *screen);

/* Keeps the table as it is now, and takes the prompt away. Lines are still printed. */
void em27_screen_freeze(em27_screen *screen);

/* Returns whether the reader of standard output has gone. */
bool em27_screen_is_gone(em27_screen *screen);

#endif
