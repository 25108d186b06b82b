#include "sim/extruder.h"

#include "sim/physics.h"

/* At this speed, load and pressure are half-way to their limits. They rise less than in proportion,
 * because the viscosity of a melt falls under shear. */
#define HALF_WAY_RPM 60.0

static double resistance(double rpm)
{
    return rpm > 0 ? rpm / (rpm + HALF_WAY_RPM) : 0;
}

static void update_outputs(em27_simulated_extruder *extruder, double speed_share, double melt_share)
{
    extruder->rpm = em27_lag(extruder->rpm, extruder->running ? extruder->set_rpm : 0, speed_share);
    extruder->load_percent = extruder->running ? 10 + 90 * resistance(extruder->rpm) : 0;
    extruder->melt_pressure_bar =
        em27_lag(extruder->melt_pressure_bar, 450 * resistance(extruder->rpm), melt_share);
}

void em27_simulated_extruder_step(em27_simulated_extruder *extruder, bool permitted,
                                  uint32_t elapsed_us)
{
    double seconds = elapsed_us * EM27_SECONDS_PER_US;
    extruder->running = extruder->running && permitted && !extruder->fault;
    update_outputs(extruder, em27_lag_share(seconds, 0.25), em27_lag_share(seconds, 1.0));
}

void em27_simulated_extruder_resume(em27_simulated_extruder *extruder, double rpm)
{
    extruder->running = true;
    extruder->set_rpm = rpm;
    update_outputs(extruder, 1, 1);
}
