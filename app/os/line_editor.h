/* Edits the line that is typed at the terminal, with history and completion. libedit blocks, so it
 * reads the keys on a thread of its own. It prints nothing: the caller draws the line, so that the
 * line can share the terminal with other output. */
#ifndef EM27_OS_LINE_EDITOR_H
#define EM27_OS_LINE_EDITOR_H

#include "os/loop.h"

/* A longer line is cut to this size, which includes the terminator. */
#define EM27_EDITED_LINE_SIZE 4098

typedef struct em27_line_editor em27_line_editor;

/* All of these are called from the loop. */
typedef struct em27_line_editor_handler {
    void (*edited)(void *context, const char *text, size_t cursor);
    void (*entered)(void *context, const char *line); /* `line` is NULL for Ctrl-D. */
    /* Handles the Tab key. It gets the line up to the cursor, and may fill in text to insert. */
    void (*complete)(void *context, const char *before, char *insert, size_t size);
    void *context;
} em27_line_editor_handler;

/* Starts to read standard input. Returns NULL if that is not a terminal, or cannot be edited. */
em27_line_editor *em27_line_editor_open(em27_loop *loop, const em27_line_editor_handler *handler);

/* Restores the terminal's modes. It takes NULL too. */
void em27_line_editor_close(em27_line_editor *editor);

#endif
