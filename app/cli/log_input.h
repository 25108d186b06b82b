/* A recorded log for a command: its options, its warnings and its progress bar. */
#ifndef EM27_CLI_LOG_INPUT_H
#define EM27_CLI_LOG_INPUT_H

#include "cli/command.h"
#include "decode/frames/replay.h"

extern const em27_parameter em27_line_parameters[];    /* --line */
extern const em27_parameter em27_channel_parameters[]; /* --channel */

typedef struct em27_log_input {
    /* The caller fills in these, and leaves the rest zero. */
    bool one_channel; /* as in replay.h */
    /* Optional: what the command prints while it reads. It is flushed before a warning and before a
     * wait, and if it is a terminal there is no progress bar. */
    em27_writer *output;

    em27_line_file *line; /* NULL without --line */
    em27_log *log;
    em27_replay *replay;
    bool shows_progress;
    bool bar_is_drawn;
    uint64_t started_us;
    uint64_t drawn_us;
    unsigned calls;
} em27_log_input;

/* Returns false, having said why and freed all, if the line file or the log is refused. */
bool em27_log_input_open(em27_log_input *input, const em27_arguments *arguments, const char *path);

/* As em27_replay_next(). */
const em27_decoded *em27_log_input_next(em27_log_input *input, const em27_log_record **record);

/* Says what was left out, and frees. Returns EM27_EXIT_REFUSED if the log turned out to be none,
 * EM27_EXIT_FAILED if it is damaged, and else EM27_EXIT_DONE. */
int em27_log_input_close(em27_log_input *input);

#endif
