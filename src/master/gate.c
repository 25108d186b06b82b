#include "master/gate.h"

static int16_t towards(int32_t from, int32_t to, uint64_t counts)
{
    const int32_t reach = em27_limit((int64_t)counts, 2 * EM27_FULL_SCALE);
    return (int16_t)(from + em27_limit(to - from, reach));
}

static em27_signals pass_signals(em27_gate *gate, const em27_wish *wish)
{
    const em27_signals rising = wish->signals & ~gate->signals & (EM27_STARTS | EM27_MOVES);
    em27_signals allowed = gate->is_open ? gate->allowed_starts : 0;
    if (wish->scale_is_in_doubt) {
        allowed &= ~EM27_SIGNAL(EM27_DRIVE_START);
    }
    gate->allowed_starts &= ~(rising & allowed);
    return wish->signals & ~(rising & ~allowed);
}

/* Moves the set value away from where the drive is, by the allowed step and what the commanded rate
 * has earned. Credit that is not used lapses, so that waiting never adds up to a jump. */
static int16_t step_towards(em27_gate *gate, int32_t wanted)
{
    const uint64_t earned = gate->full_scale_ms != 0 ? gate->credit / gate->full_scale_ms : 0;
    const int16_t value = towards(gate->position, wanted, gate->allowed_step + earned);
    const uint32_t moved = em27_distance(value, gate->position);
    if (moved > gate->allowed_step) {
        gate->credit -= (uint64_t)(moved - gate->allowed_step) * gate->full_scale_ms;
    }
    return value;
}

static void earn_credit(em27_gate *gate, uint32_t elapsed_ms)
{
    const uint64_t income = (uint64_t)elapsed_ms * EM27_FULL_SCALE;
    const uint64_t most = 2 * (income + gate->full_scale_ms);
    gate->credit = gate->credit + income < most ? gate->credit + income : most;
}

static bool changes_nothing(const em27_gate *gate, const em27_wish *wish)
{
    return gate->is_open && gate->full_scale_ms == 0 && wish->signals == gate->signals &&
           wish->value == gate->value && gate->position == gate->value &&
           wish->ramp_ms == gate->ramp_ms;
}

void em27_gate_pass(em27_gate *gate, const em27_wish *wish)
{
    if (changes_nothing(gate, wish)) {
        return;
    }
    /* A faster ramp would jerk a screw that is still on its way to its set value. */
    const uint32_t ramp_ms = wish->is_gathering_speed ? gate->ramp_ms : wish->ramp_ms;
    const bool ramps_slowly_enough =
        ramp_ms != EM27_OWN_RAMP && gate->full_scale_ms != 0 && ramp_ms >= gate->full_scale_ms;
    const int16_t before = gate->value;

    earn_credit(gate, wish->elapsed_ms);
    if (wish->value_is_idle) {
        gate->position = gate->value = (int16_t)wish->value;
    } else if (ramps_slowly_enough) {
        gate->value = (int16_t)wish->value;
    } else if (wish->value != gate->value || ramp_ms != gate->ramp_ms) {
        gate->position = gate->value = step_towards(gate, wish->value);
    }
    gate->ramp_ms = ramp_ms;
    gate->signals = pass_signals(gate, wish);
    gate->allowed_step = gate->value == before ? gate->allowed_step : 0;
    gate->is_open = true;
}

void em27_gate_follow_ramp(em27_gate *gate, uint32_t real_ms)
{
    const uint64_t travel = gate->travel + (uint64_t)real_ms * EM27_FULL_SCALE;
    EM27_ASSERT(gate->ramp_ms != 0);
    gate->position = towards(gate->position, gate->value, travel / gate->ramp_ms);
    gate->travel = (uint32_t)(travel % gate->ramp_ms);
}
