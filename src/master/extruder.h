/* Whether the extruder's screw is to turn, and keeping the co-extruders in step with it. */
#ifndef EM27_MASTER_EXTRUDER_H
#define EM27_MASTER_EXTRUDER_H

#include "master/line.h"

/* Both include the co-extruders. */
void em27_extruder_start(em27_master *master);
void em27_extruder_stop(em27_master *master);

/* Drops and reports a start that the caller has not been given yet. */
void em27_extruder_interrupt(em27_master *master);

/* Takes a change of `running` in the inputs, which may be a start or a stop at the extruder's
 * panel. */
void em27_extruder_follow(em27_master *master);

void em27_extruder_cycle(em27_master *master);

/* Gives the signal that tells the devices whether the extruder runs. */
static inline em27_signals em27_extruder_signal(const em27_master *master)
{
    return master->inputs.running && !master->extruder.tripped ? EM27_SIGNAL(EM27_EXTRUDER_RUN) : 0;
}

#endif
