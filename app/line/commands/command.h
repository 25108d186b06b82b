/* The command language: from a line of text to an order that has been checked against a process
 * image. */
#ifndef EM27_LINE_COMMANDS_COMMAND_H
#define EM27_LINE_COMMANDS_COMMAND_H

#include "line/commands/variables.h"
#include "sim/actions.h"

typedef enum em27_verb {
    /* These only look. */
    EM27_VERB_HELP, /* about `device`, if that is set */
    EM27_VERB_SHOW, /* the same */
    EM27_VERB_GET,

    EM27_VERB_ACT, /* at a simulated machine */

    /* These need a master. */
    EM27_VERB_START_LINE,
    EM27_VERB_STOP_LINE,
    EM27_VERB_LINE_SPEED,
    EM27_VERB_START_EXTRUDER,
    EM27_VERB_STOP_EXTRUDER,
    EM27_VERB_EXTRUDER_FAULT,
    EM27_VERB_SPEED, /* of `device`, or else of the extruder */
    EM27_VERB_PRESS,
    EM27_VERB_SWITCH,
    EM27_VERB_SET,
    EM27_VERB_CONTROLLER /* the subject is the word, and `signal` the controller in it */
} em27_verb;

typedef struct em27_line_command {
    em27_verb verb;
    em27_variable variable;
    unsigned signal;
    bool on;
    uint32_t duration_ms;
    em27_speed speed;
    em27_raw raw;
    em27_action action;
} em27_line_command;

/* Even where it fails, `subject.device` is set if that much was understood. */
bool em27_line_command_parse(em27_line_command *command, em27_process_image *image,
                             const char *text, em27_message *why);

/* Whether the process image's viewpoint allows the order at all. */
bool em27_line_command_is_possible(const em27_line_command *command,
                                   const em27_process_image *image, em27_message *why);

/* Tells whether a command is valid, as far as that is known before the line has booted. */
bool em27_line_command_check(em27_process_image *image, const char *text, em27_message *why);

#endif
