/* Standard output and error for a running line: plain lines, or in a terminal lines that scroll
 * above a live table and the prompt. Nothing here waits for a reader, unless it is lossless. */
#ifndef EM27_CLI_SCREEN_H
#define EM27_CLI_SCREEN_H

#include "line/image/process_image.h"
#include "os/loop.h"

typedef struct em27_screen em27_screen;

typedef struct em27_screen_setup {
    em27_loop *loop;
    em27_process_image *image; /* its events are printed */
    bool live;
    bool lossless;
} em27_screen_setup;

/* Returns NULL with errno set if the system refuses. */
em27_screen *em27_screen_open(const em27_screen_setup *setup);

/* Leaves the last table standing. Returns the errno value of a failed write, or 0. */
int em27_screen_close(em27_screen *screen);

/* Prints one line, after the time and `mark`. */
void em27_screen_print(em27_screen *screen, const char *mark, const char *text);

/* Prints text that is printable already, with no time. */
void em27_screen_print_page(em27_screen *screen, const char *text);

/* Prints a message for standard error. */
void em27_screen_complain(em27_screen *screen, const char *text);

/* Shows what is being typed; NULL takes the prompt away. */
void em27_screen_set_prompt(em27_screen *screen, const char *text, size_t cursor);

/* Redraws the table, or in plain lines prints the speeds if they have changed. Returns how long it
 * is until the next call. */
uint64_t em27_screen_update(em27_screen *screen);

/* Keeps the table as it is now, and takes the prompt away. Lines are still printed. */
void em27_screen_freeze(em27_screen *screen);

/* Whether the reader of standard output has gone. */
bool em27_screen_is_gone(em27_screen *screen);

#endif
