/* Line editing with history and completion. libedit reads the keys on a thread of its own, since it
 * blocks; the screen draws the line, so that it shares the terminal with the table. */
#ifndef EM27_CLI_PROMPT_H
#define EM27_CLI_PROMPT_H

#include "line/commands/interpreter.h"
#include "os/loop.h"

typedef struct em27_prompt em27_prompt;

/* All are called from the loop. */
typedef struct em27_prompt_handler {
    void (*edited)(void *context, const char *text, size_t cursor);
    void (*entered)(void *context, const char *line); /* NULL for Ctrl-D */
    void (*complete)(void *context, const char *before, em27_offer_fn *offer, void *offer_context);
    void (*list)(void *context, const char *choices); /* when a completion has several */
    void *context;
} em27_prompt_handler;

/* Reads standard input, which is a terminal. Returns NULL if that cannot be edited. */
em27_prompt *em27_prompt_open(em27_loop *loop, const em27_prompt_handler *handler);

/* Puts the terminal's modes back. Takes NULL too. */
void em27_prompt_close(em27_prompt *prompt);

#endif
