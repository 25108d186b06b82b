#include "sim/extruder.h"

#include "sim/mechanics.h"

/* The speed at which load and pressure are half-way to their limits: melts thin under shear. */
#define HALF_WAY_RPM 60.0

static double effort(double rpm)
{
    return rpm > 0 ? rpm / (rpm + HALF_WAY_RPM) : 0;
}

static void follow(em27_simulated_extruder *extruder, double speed_share, double melt_share)
{
    extruder->rpm = em27_lag(extruder->rpm, extruder->running ? extruder->set_rpm : 0, speed_share);
    extruder->load_percent = extruder->running ? 10 + 90 * effort(extruder->rpm) : 0;
    extruder->melt_pressure_bar =
        em27_lag(extruder->melt_pressure_bar, 450 * effort(extruder->rpm), melt_share);
}

void em27_simulated_extruder_step(em27_simulated_extruder *extruder, bool permitted,
                                  uint32_t elapsed_us)
{
    double seconds = elapsed_us * EM27_SECONDS_PER_US;
    extruder->running = extruder->running && permitted && !extruder->fault;
    follow(extruder, em27_lag_share(seconds, 0.25), em27_lag_share(seconds, 1.0));
}

void em27_simulated_extruder_resume(em27_simulated_extruder *extruder, double rpm)
{
    extruder->running = true;
    extruder->set_rpm = rpm;
    follow(extruder, 1, 1);
}
