/* A simulated extruder, which stands in for the maker's controller that runs the master. A zeroed
 * struct is an extruder at rest. Set the first three members, and step it once a cycle. */
#ifndef EM27_SIM_EXTRUDER_H
#define EM27_SIM_EXTRUDER_H

#include <stdbool.h>
#include <stdint.h>

typedef struct em27_simulated_extruder {
    /* Set it to start, and clear it to stop. A fault or a withdrawn permission clears it, so
     * nothing restarts by itself. */
    bool running;
    bool fault;
    double set_rpm;

    double rpm; /* This and the next two are outputs. */
    double load_percent;
    double melt_pressure_bar;
} em27_simulated_extruder;

void em27_simulated_extruder_step(em27_simulated_extruder *extruder, bool permitted,
                                  uint32_t elapsed_us);

/* Puts it in the steady state at that speed, for taking over a running line. */
void em27_simulated_extruder_resume(em27_simulated_extruder *extruder, double rpm);

#endif
