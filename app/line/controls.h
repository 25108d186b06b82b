/* What takes the commands of docs/commands.md, be they from the prompt, a script or HTTP. All calls
 * are made on the loop's thread, and none blocks.
 *
 * A movement is never latched: "corrugator move_in for 300ms" ends by itself, goes on without a gap
 * if it is given again in time, and "corrugator move_in off" ends it at once. */
#ifndef EM27_LINE_CONTROLS_H
#define EM27_LINE_CONTROLS_H

#include "line/process_image.h"

#define EM27_COMMAND_LIMIT 4096 /* bytes in one line */

typedef enum em27_outcome {
    EM27_DONE,
    EM27_INVALID,  /* no such command, name or value */
    EM27_REFUSED,  /* understood, but the line or the device will not, or cannot now */
    EM27_TOO_EARLY /* a start that is refused until the line stop under way has ended */
} em27_outcome;

/* `text` is the reason, or with EM27_DONE the answer, which may be empty or have several lines. */
typedef void em27_reply_fn(void *context, em27_outcome outcome, const char *text);

/* A named value at one moment, for `expect`. */
typedef struct em27_sample {
    em27_quality quality;
    bool pending; /* it has been asked for over the bus: read again shortly */
    bool vague;   /* the device's kind is not known yet, and so neither is the unit */
    em27_amount amount;
    int64_t slack;              /* how far converting to that unit may have moved the count */
    const char *word;           /* in place of the amount, for a state; valid until the next read */
    const char *const *choices; /* all that the word can be, ended by NULL; NULL for any text */
} em27_sample;

typedef void em27_offer_fn(void *context, const char *word);

typedef struct em27_controls {
    /* Whether a command is sound, as far as that can be told before anything starts. */
    bool (*check)(void *context, const char *command, em27_message *why);

    /* Calls `reply` exactly once: at once, or when the device has answered or timed out, or when
     * the session closes. `wait`, `expect` and `quit` belong to scripts, and are invalid here. */
    void (*execute)(void *context, const char *command, em27_reply_fn *reply, void *reply_context);

    /* Reads such as "haul-off.drive_run". `like` is what it will be compared with, so that a speed
     * comes in % or in m/min to match. It works before anything starts, and then gives the unit.
     * Returns false for a name that does not exist. */
    bool (*read)(void *context, const char *name, const char *like, em27_sample *sample,
                 em27_message *why);

    /* Offers every word that may follow the whole words in `before`. After "expect" those are the
     * names for `read`. */
    void (*complete)(void *context, const char *before, em27_offer_fn *offer, void *offer_context);

    void *context;
} em27_controls;

/* For a monitor: `show`, `get`, `help` and `expect` work from the process image, and all that would
 * send a frame is refused. */
em27_controls em27_monitor_controls(em27_process_image *image);

#endif
