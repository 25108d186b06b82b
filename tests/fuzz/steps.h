/* The input of the targets that take frames: a row of steps of one size, so that mutations can
 * leave the neighbours whole. The first step's `argument` chooses the line. seeds.py writes them.
 */
#ifndef TESTS_FUZZ_STEPS_H
#define TESTS_FUZZ_STEPS_H

#include "config/line_file.h"

/* action, argument, identifier and length (11 bits, 1 spare, 4), data */
#define STEP_SIZE 12

typedef enum step_action {
    STEP_FRAME,
    STEP_FLAGGED_FRAME, /* remote, extended or error, by `argument` */
    STEP_WAIT,          /* `argument` times 4 ms */
    STEP_COMMAND,       /* the rest mean what each target makes of them */
    STEP_TAMPER,
    STEP_BUS_TROUBLE,
    STEP_ACTION_COUNT
} step_action;

typedef struct step {
    step_action action;
    uint8_t argument;
    em27_frame frame;
    uint64_t wait_us; /* before it */
} step;

typedef struct steps {
    const uint8_t *bytes;
    size_t size;
} steps;

bool next_step(steps *from, step *next);

/* One of several lines, whose first device is always node 5: each kind with every option, each
 * with none, a node from an EDS, and the example with a saw. They are kept for the next input. */
#define FUZZED_NODE 5
#define SAW_LINE 11
const em27_line_file *chosen_line(unsigned choice);

#endif
