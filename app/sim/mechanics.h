/* The few laws of motion that all simulated machines are made of. They use only the four basic
 * operations, whose results are the same on every host. */
#ifndef EM27_SIM_MECHANICS_H
#define EM27_SIM_MECHANICS_H

#include <stdint.h>

#define EM27_SECONDS_PER_US 1e-6

static inline double em27_clamp(double value, double lowest, double highest)
{
    value = value < highest ? value : highest;
    return value > lowest ? value : lowest;
}

/* How much of the way to its target a first-order lag covers in a step. Stable for any step. */
static inline double em27_lag_share(double seconds, double time_constant)
{
    return seconds / (time_constant + seconds);
}

/* One step of a lag. It arrives in the end, so a steady machine shows steady values. */
static inline double em27_lag(double value, double target, double share)
{
    double gap = target - value;
    return gap * gap < 1e-8 ? target : value + gap * share;
}

/* One step of at most `limit` towards the target. */
static inline double em27_slew(double value, double target, double limit)
{
    return em27_clamp(target, value - limit, value + limit);
}

static inline int32_t em27_round(double value)
{
    return (int32_t)(value + __builtin_copysign(0.5, value));
}

#endif
