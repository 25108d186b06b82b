/* Commands at random, as an impatient operator would give them. */
#include "soak.h"

/* A button may have to wait for the one before it, and a line's start for each of its steps. */
#define PRESS (600 * MS)
#define SEQUENCE (20 * SECOND)
#define LINE_STOP (3 * SECOND)

static bool accepted(const line *self, em27_refusal refusal, const char *command, const station *at,
                     unsigned detail)
{
    note(self, "> %s %s (%u): reason %d at node %u", at != NULL ? at->device->name : "line",
         command, detail, refusal.reason, refusal.node_id);
    return refusal.reason == EM27_ACCEPTED;
}

static void allow_extruder_start(line *self, uint64_t within_us)
{
    self->extruder_may_start_until_us = now(self) + within_us;
    self->extruder_stop_us = 0;
    for (station *at = self->stations; at < self->stations + STATIONS; at++) {
        at->at_master.owes_interlock_stop = false;
        allow_start(self, at, is_coextruder(at) ? BIT(EM27_DRIVE) : 0, within_us);
    }
}

static void demand_screws_stop(line *self)
{
    demand_extruder_stop(self, A_STOP_ALWAYS_ACTS);
    for (station *at = self->stations; at < self->stations + STATIONS; at++) {
        if (is_coextruder(at)) {
            demand_stop(self, at, BIT(EM27_DRIVE), PRESS);
        }
    }
}

/* Auxiliary functions are no part of a line's start or stop. */
static uint32_t line_parts(const station *at)
{
    return at->parts & ~(BIT(EM27_VACUUM_PUMP_1) - BIT(EM27_FUNCTION_1));
}

em27_refusal start_line(line *self)
{
    em27_refusal refusal = em27_master_start_line(&self->master);
    if (accepted(self, refusal, "start", NULL, 0)) {
        allow_extruder_start(self, SEQUENCE);
        for (station *at = self->stations; at < self->stations + STATIONS; at++) {
            allow_start(self, at, line_parts(at), SEQUENCE);
        }
    }
    return refusal;
}

static void stop_line(line *self)
{
    if (accepted(self, em27_master_stop_line(&self->master), "stop", NULL, 0)) {
        demand_screws_stop(self);
        for (station *at = self->stations; at < self->stations + STATIONS; at++) {
            demand_stop(self, at, line_parts(at) & ~BIT(EM27_CLAMP), LINE_STOP);
        }
    }
}

em27_refusal change_line_speed(line *self, uint32_t centipercent, uint32_t duration_ms)
{
    em27_refusal refusal = em27_master_set_line_speed(&self->master, centipercent, duration_ms);
    if (accepted(self, refusal, "speed", NULL, centipercent)) {
        for (station *at = self->stations; at < self->stations + STATIONS; at++) {
            allow_speed_change(self, at, duration_ms * MS);
        }
    }
    return refusal;
}

static void press(line *self, station *at, bool start)
{
    unsigned actuator = pick(self, 2) == 0 ? EM27_DRIVE : pick(self, EM27_ACTUATOR_COUNT);
    unsigned signal = start ? EM27_START_SIGNAL(actuator) : EM27_STOP_SIGNAL(actuator);
    em27_refusal refusal =
        em27_master_press(&self->master, at->device->node_id, signal, pick(self, 200));
    if (!accepted(self, refusal, em27_signal_name(signal), at, 0)) {
        return;
    }
    if (start) {
        allow_start(self, at, BIT(actuator), PRESS);
    } else {
        demand_stop(self, at, BIT(actuator), PRESS);
    }
}

static void change_speed(line *self, station *at)
{
    em27_speed speed = {.value = (int32_t)(500 + pick(self, 6000)), .centipercent = true};
    uint32_t duration_ms = pick(self, 3) * pick(self, 2000);
    em27_refusal refusal =
        em27_master_set_speed(&self->master, at->device->node_id, speed, duration_ms);
    if (accepted(self, refusal, "speed", at, (unsigned)speed.value)) {
        allow_speed_change(self, at, duration_ms * MS);
    }
}

static void change_something_harmless(line *self, station *at)
{
    uint8_t node_id = at->device->node_id;
    em27_item item = {.value = pick(self, 2) == 0 ? EM27_SPEED_STEP : EM27_LOAD_SET};
    accepted(self, em27_master_set(&self->master, node_id, item, pick(self, 300)), "set", at,
             item.value);
    accepted(self, em27_master_switch(&self->master, node_id, EM27_LOAD_CONTROL, pick(self, 2)),
             "load_control", at, 0);
    accepted(self, em27_master_press(&self->master, node_id, EM27_MOVE_IN, pick(self, 500)),
             "move_in", at, 0);
}

void give_random_command(line *self)
{
    station *at = &self->stations[pick(self, STATIONS)];
    if (self->dead_until_us != 0) {
        return;
    }
    switch (pick(self, 14)) {
    case 0:
    case 1:
    case 2:
        start_line(self);
        break;
    case 3:
        stop_line(self);
        break;
    case 4:
        if (accepted(self, em27_master_start_extruder(&self->master), "extruder start", NULL, 0)) {
            allow_extruder_start(self, PRESS);
        }
        break;
    case 5:
        if (accepted(self, em27_master_stop_extruder(&self->master), "extruder stop", NULL, 0)) {
            demand_screws_stop(self);
        }
        break;
    case 6:
    case 7: {
        uint32_t centipercent = 2000 + pick(self, 14000);
        change_line_speed(self, centipercent, pick(self, 6000));
        break;
    }
    case 8:
    case 9:
        press(self, at, true);
        break;
    case 10:
    case 11:
        press(self, at, false);
        break;
    case 12:
        change_speed(self, at);
        break;
    default:
        change_something_harmless(self, at);
        break;
    }
}
