/* The limiter, first-order lag and ramp that the models are made of. They use only the four basic
 * operations, so that a simulation gives the same results on every host. */
#ifndef EM27_SIM_PHYSICS_H
#define EM27_SIM_PHYSICS_H

#include <stdint.h>

#define EM27_SECONDS_PER_US 1e-6

static inline double em27_clamp(double value, double lowest, double highest)
{
    value = value < highest ? value : highest;
    return value > lowest ? value : lowest;
}

/* Returns how much of the way to its target a first-order lag covers in one step. The result is
 * below 1 for any step, so the lag is stable. */
static inline double em27_lag_share(double seconds, double time_constant)
{
    return seconds / (time_constant + seconds);
}

/* Returns the next value of a lag. It snaps to a near target, so that a steady machine shows steady
 * values. */
static inline double em27_lag(double value, double target, double share)
{
    double gap = target - value;
    return gap * gap < 1e-8 ? target : value + gap * share;
}

/* Returns the next value of a ramp, which moves towards the target by at most `limit`. */
static inline double em27_slew(double value, double target, double limit)
{
    return em27_clamp(target, value - limit, value + limit);
}

static inline int32_t em27_round(double value)
{
    return (int32_t)(value + __builtin_copysign(0.5, value));
}

#endif
