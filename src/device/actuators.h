/* The one rule for all that a start and stop pair switches: drives, the clamp, functions, pumps. */
#ifndef EM27_DEVICE_ACTUATORS_H
#define EM27_DEVICE_ACTUATORS_H

#include <em27/device.h>

#include "profile/layout.h"

#include "profile/layout.h"

/* Sets of actuators, as the machine reports them. */
typedef struct em27_machine_state {
    uint32_t ready;
    uint32_t running;
} em27_machine_state;

static inline void em27_machine_report(em27_machine_state *machine, unsigned actuator, bool ready,
                                       bool running)
{
    machine->ready |= (uint32_t)ready << actuator;
    machine->running |= (uint32_t)running << actuator;
}

/* Takes a control word. Its stops always act, and its start edges only if `may_start`. */
void em27_actuators_control(em27_actuators *actuators, em27_signals control, bool may_start);

void em27_actuators_stop(em27_actuators *actuators, uint32_t which);

/* Follows what has happened at the machine. */
void em27_actuators_observe(em27_actuators *actuators, em27_machine_state machine, uint32_t now_us);

/* The run and ready signals of the status word. */
em27_signals em27_actuators_status(const em27_actuators *actuators);

#endif
