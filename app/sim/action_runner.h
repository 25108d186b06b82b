/* Carries out actions on a model. Most only set one of its switches; this module also keeps the
 * values that `report` forces, and the timers of actions that have a duration. */
#ifndef EM27_SIM_ACTION_RUNNER_H
#define EM27_SIM_ACTION_RUNNER_H

#include <string.h>

#include "sim/actions.h"
#include "sim/models/model.h"

/* A sensor's input that is kept at a value, whatever the model works out for it. */
typedef struct em27_forced_input {
    void *input;
    uint16_t value;
} em27_forced_input;

/* Reverses an action when its duration has passed. */
typedef struct em27_action_timer {
    uint64_t due_us;
    em27_action_kind kind;
    bool on;
} em27_action_timer;

/* Start with a zeroed one that has its `model`, and free() `forced` at the end. */
typedef struct em27_action_runner {
    em27_model *model;
    em27_forced_input *forced;
    size_t forced_count;
    /* Each kind of action has at most one timer, but the two speed keys have one each. */
    em27_action_timer timers[EM27_ACTION_KIND_COUNT + 1];
    size_t timer_count;
    uint64_t key_pressed_us;
} em27_action_runner;

/* Returns NULL, or why nothing happened. `clock_us` is the same moment on the device's clock. */
const char *em27_action_run(em27_action_runner *runner, const em27_action *action, uint64_t now_us,
                            uint32_t clock_us);

/* Reverses the action of that timer and removes it, by moving the last timer into its place. */
void em27_action_expire(em27_action_runner *runner, size_t timer);

/* Lets a speed key that is held down in local mode ramp the local speed. */
void em27_action_repeat_key(em27_action_runner *runner, double seconds, uint64_t now_us);

static inline void em27_action_force_inputs(const em27_action_runner *runner)
{
    for (size_t i = 0; i < runner->forced_count; i++) {
        memcpy(runner->forced[i].input, &runner->forced[i].value, sizeof runner->forced[i].value);
    }
}

#endif
