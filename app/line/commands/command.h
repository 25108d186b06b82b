/* The command language: parses a line of text into a command, whose names and values have been
 * checked against a process image. */
#ifndef EM27_LINE_COMMANDS_COMMAND_H
#define EM27_LINE_COMMANDS_COMMAND_H

#include "line/commands/tokens.h"
#include "line/commands/variables.h"
#include "sim/actions.h"

typedef enum em27_verb {
    /* These change nothing. */
    EM27_VERB_HELP, /* It is about the variable's device, if there is one. */
    EM27_VERB_SHOW, /* The same holds here. */
    EM27_VERB_GET,

    EM27_VERB_ACT, /* This is an action at a simulated machine. */

    /* These need a master, and must stand last. */
    EM27_VERB_START_LINE,
    EM27_VERB_STOP_LINE,
    EM27_VERB_LINE_SPEED,
    EM27_VERB_RESTORE_RATIOS,
    EM27_VERB_CHANGE_RECIPE,
    EM27_VERB_START_EXTRUDER,
    EM27_VERB_STOP_EXTRUDER,
    EM27_VERB_EXTRUDER_FAULT,
    EM27_VERB_SPEED, /* It is for the variable's device, or else for the extruder. */
    EM27_VERB_PRESS,
    EM27_VERB_SWITCH,
    EM27_VERB_SET,
    EM27_VERB_CONTROLLER /* The variable is the word of controllers, and `signal` is a bit in it. */
} em27_verb;

/* Which members matter depends on the verb. */
typedef struct em27_line_command {
    em27_verb verb;
    em27_variable variable;
    unsigned signal;
    bool on;
    uint32_t duration_ms;
    em27_speed speed;
    em27_raw raw;
    em27_action action;
    char file[EM27_COMMAND_LIMIT + 1]; /* It is as it was typed, without its quotes. */
} em27_line_command;

/* Even when it fails, `variable.device` is set if that much was understood. */
bool em27_line_command_parse(em27_line_command *command, em27_process_image *image,
                             const char *text, em27_message *why);

/* Tells whether the image's viewpoint allows the command at all. */
bool em27_line_command_is_possible(const em27_line_command *command,
                                   const em27_process_image *image, em27_message *why);

/* Tells whether a command is valid, as far as that is known before the line has booted. */
bool em27_line_command_check(em27_line_command *command, em27_process_image *image,
                             const char *text, em27_message *why);

#endif
