/* The one way out. Every control signal and set value passes em27_gate_pass() on its way to a
 * device. The rest of the master only wishes, and the gate lets through no more than commands have
 * allowed:
 *
 * - A start or a movement begins only once for each command, and never in a device's first RPDO.
 * - The set value of a drive that turns moves only as fast as was commanded. It does so step by
 *   step, or at once together with a ramp in 6007h that is slow enough. */
#ifndef EM27_MASTER_GATE_H
#define EM27_MASTER_GATE_H

#include "master/line.h"

typedef struct em27_wish {
    em27_signals signals;
    int32_t value;       /* 6002h */
    uint32_t ramp_ms;    /* 6007h; EM27_OWN_RAMP also for a drive that has none */
    uint32_t elapsed_ms; /* the time for which the commanded rate counts in this cycle */

    /* These are what the master knows of the drive. */
    bool value_is_idle;      /* It stands or is in local mode, so 6002h moves nothing. */
    bool scale_is_in_doubt;  /* Its 6003h is being changed. */
    bool is_gathering_speed; /* It is on a ramp of its own, and has not reached its set value. */
} em27_wish;

/* Puts what may be sent into `signals`, `value` and `ramp_ms` of the gate. If the RPDO is then not
 * sent, the caller goes back to a copy of the gate from before. */
void em27_gate_pass(em27_gate *gate, const em27_wish *wish);

/* Only a command, or a key at the machine, calls these three. */
static inline void em27_gate_allow_start(em27_gate *gate, em27_signals signal)
{
    gate->allowed_starts |= signal;
}

static inline void em27_gate_allow_step(em27_gate *gate, uint32_t counts)
{
    gate->allowed_step += counts;
    gate->allowed_step =
        gate->allowed_step < 2 * EM27_FULL_SCALE ? gate->allowed_step : 2 * EM27_FULL_SCALE;
}

/* A rate is the time for 100 %, as in 6007h. With 0 the set value may no longer move. */
static inline void em27_gate_allow_rate(em27_gate *gate, uint32_t full_scale_ms)
{
    gate->full_scale_ms = full_scale_ms;
    gate->credit = full_scale_ms; /* One count makes up for rounding. */
}

/* Takes a set value that the device reports to be in effect already. A drive that is on a ramp in
 * 6007h goes on from where it is. */
static inline void em27_gate_take_echo(em27_gate *gate, int32_t echo, bool is_on_ramp)
{
    gate->value = (int16_t)echo;
    if (!is_on_ramp) {
        gate->position = gate->value;
    }
}

/* Follows a drive along the ramp that it was given in 6007h, which goes on without the master. */
void em27_gate_follow_ramp(em27_gate *gate, uint32_t real_ms);

static inline uint32_t em27_distance(int32_t one, int32_t other)
{
    return one > other ? (uint32_t)one - (uint32_t)other : (uint32_t)other - (uint32_t)one;
}

#endif
