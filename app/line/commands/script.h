/* Runs commands in their order, and adds `wait`, `expect`, `say` and `quit` to those of an
 * interpreter. It is passive: the time goes in, and a call returns when to call again. */
#ifndef EM27_LINE_COMMANDS_SCRIPT_H
#define EM27_LINE_COMMANDS_SCRIPT_H

#include "line/commands/interpreter.h"
#include "text/problems.h"

#define EM27_SCRIPT_LIMIT (16 * 1024 * 1024)

typedef struct em27_script em27_script;

typedef enum em27_script_output {
    EM27_OUTPUT_COMMAND, /* This command is about to run. */
    EM27_OUTPUT_ANSWER,
    EM27_OUTPUT_SAID,
    EM27_OUTPUT_PROBLEM /* The text begins with the file and the line. */
} em27_script_output;

typedef struct em27_script_setup {
    const char *name; /* This is the file's path, or NULL for typed lines. */
    em27_interpreter interpreter;
    void (*print)(void *context, em27_script_output kind, const char *text);
    void *context;
    /* A start during a line stop is refused. A script retries it, which would surprise a person. */
    bool at_prompt;
} em27_script_setup;

typedef enum em27_script_state {
    EM27_SCRIPT_IDLE, /* Every line so far has run. */
    EM27_SCRIPT_BUSY,
    EM27_SCRIPT_EXPECTING,
    EM27_SCRIPT_FAILED, /* An `expect` was missed, or a line turned out to be wrong. */
    EM27_SCRIPT_QUIT
} em27_script_state;

em27_script *em27_script_create(const em27_script_setup *setup);

/* Accepts NULL. It is safe while a command still awaits its reply. */
void em27_script_destroy(em27_script *script);

/* Adds the lines of a file, as people save them, and checks them all. Returns false if it adds an
 * error to `problems`. */
bool em27_script_parse(em27_script *script, const void *bytes, size_t size,
                       em27_problems *problems);

/* Adds one typed line. It is checked when its turn comes, and skipped if it is wrong. */
void em27_script_add(em27_script *script, const char *line);

/* Runs all that is due. Returns when to call it again, or UINT64_MAX when it is not busy. */
uint64_t em27_script_step(em27_script *script, uint64_t now_us);

em27_script_state em27_script_state_of(const em27_script *script);

/* Tells whether it is held up by a `wait` or an `expect`. */
bool em27_script_is_waiting(const em27_script *script);

/* These give how many lines have yet to end, and the number of the first of them. */
size_t em27_script_backlog(const em27_script *script);
unsigned em27_script_line(const em27_script *script);

/* Goes on with the line after the one that failed. */
void em27_script_resume(em27_script *script);

/* Drops the lines that have yet to end, and forgets a failure. */
void em27_script_clear(em27_script *script);

/* Does as em27_complete(), and adds the script's own words. */
void em27_script_complete(const em27_script *script, const char *before, em27_offer_fn *offer,
                          void *context);

#endif
