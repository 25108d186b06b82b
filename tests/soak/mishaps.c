/* Faults on the bus, and what happens at the machines. */
#include "soak.h"

#include <inttypes.h>

/* As often shorter than a cycle, about a button's time, and about a heartbeat's time-out. */
static uint64_t random_duration(line *self)
{
    static const uint32_t longest_us[] = {30 * MS, 200 * MS, 700 * MS, 3 * SECOND};
    return 1 + pick(self, longest_us[pick(self, EM27_COUNT_OF(longest_us))]);
}

void note_bus_fault(line *self, const char *name, uint64_t duration_us)
{
    self->mishap = name;
    self->bus_faults_until_us = later(self->bus_faults_until_us, now(self) + duration_us);
    self->disturbed_us = steady(self);
}

static void make_noisy(line *self, controller *link, uint64_t duration_us)
{
    static const uint8_t chances[] = {0, 0, 3, 20, 100, 255};
    link->noisy_until_us = now(self) + duration_us;
    link->was_noisy = true;
    link->lose = chances[pick(self, EM27_COUNT_OF(chances))];
    link->repeat = chances[pick(self, EM27_COUNT_OF(chances))];
    link->resize = chances[pick(self, EM27_COUNT_OF(chances))];
}

static void trouble_master(line *self, uint64_t duration_us)
{
    static const char *const names[] = {"the master is noisy",     "the master is held",
                                        "the master is unplugged", "the master is bus-off",
                                        "the caller stalls",       "the caller stalls for minutes",
                                        "the master leaves",       "the master is killed"};
    unsigned what = pick(self, EM27_COUNT_OF(names));
    what = what == 5 && pick(self, 3) != 0 ? 4 : what;
    note(self, "> %s, for %" PRIu64 " ms", names[what], duration_us / MS);
    note_bus_fault(self, names[what], duration_us);
    switch (what) {
    case 0:
        make_noisy(self, &self->link, duration_us);
        break;
    case 1:
        hold_link(self, &self->link, duration_us);
        break;
    case 2:
        self->unplugged_until_us = now(self) + duration_us;
        hold_link(self, &self->link, duration_us);
        break;
    case 3:
        cut_off_master(self, duration_us);
        break;
    case 4:
        stall_caller(self, duration_us);
        break;
    case 5:
        stall_caller(self, 3 * SECOND + pick(self, 40 * 60) * SECOND);
        break;
    case 6:
        leave_bus(self, duration_us);
        break;
    default:
        /* The screw may have a controller of its own, which runs on. */
        self->extruder.running &= pick(self, 2);
        kill_master(self, duration_us);
        break;
    }
}

/* As a service tool might. If the device is started again at once, the master cannot see it. */
static void leave_operational(line *self, station *at)
{
    static const uint8_t commands[] = {EM27_NMT_ENTER_PRE_OPERATIONAL, EM27_NMT_START};
    if (at->view->nmt_state != EM27_OPERATIONAL || !at->view->powered || !at->view->connected) {
        return;
    }
    const size_t count = 1 + pick(self, 2);
    note(self, "> %s leaves operational%s", at->device->name, count > 1 ? " for a moment" : "");
    for (size_t i = 0; i < count; i++) {
        const em27_frame frame = {EM27_ID_NMT, 2, {commands[i], at->device->node_id}};
        machine_receives(self, at, &frame);
        em27_machine_receive(at->machine, &frame, now(self));
        judge_machine(self, at);
    }
}

static void trouble_machine(line *self, station *at, uint64_t duration_us)
{
    static const em27_action_kind outages[] = {EM27_ACTION_UNPLUG, EM27_ACTION_BUS_OFF,
                                               EM27_ACTION_POWER};
    static const char *const names[] = {"a machine is unplugged",
                                        "a machine is bus-off",
                                        "a machine reboots",
                                        "a machine is held",
                                        "a machine leaves operational",
                                        "a machine ignores stops",
                                        "a machine is noisy",
                                        "a machine is noisy"};
    unsigned what = pick(self, EM27_COUNT_OF(names));
    note_bus_fault(self, names[what], duration_us);
    if (what < EM27_COUNT_OF(outages)) {
        act(self, at,
            (em27_action){.kind = outages[what],
                          .on = outages[what] != EM27_ACTION_POWER,
                          .duration_us = duration_us});
    } else if (what == EM27_COUNT_OF(outages)) {
        note(self, "> %s is held for %" PRIu64 " ms", at->device->name, duration_us / MS);
        hold_link(self, &at->link, duration_us);
        if (pick(self, 4) == 0) { /* a fault that comes and goes in one burst of TPDOs */
            act(self, at,
                (em27_action){EM27_ACTION_FAULT, .on = true, .duration_us = 2 * self->cycle_us});
        }
    } else if (what == EM27_COUNT_OF(outages) + 1) {
        leave_operational(self, at);
    } else if (what == EM27_COUNT_OF(outages) + 2 && is_haul_off(at)) {
        note(self, "> %s ignores stops for %" PRIu64 " ms", at->device->name, 3 * duration_us / MS);
        note_bus_fault(self, names[what], 3 * duration_us);
        at->ignores_stops_until_us = now(self) + 3 * duration_us;
    } else {
        make_noisy(self, &at->link, duration_us);
    }
}

void cause_gap(line *self, station *at)
{
    const uint64_t duration_us = random_duration(self);
    const unsigned what = pick(self, 3);
    if (what == 0) {
        note(self, "> the master hears nothing, for %" PRIu64 " ms", duration_us / MS);
        note_bus_fault(self, "the master hears nothing", duration_us);
        self->unplugged_until_us = now(self) + duration_us;
        self->link.was_noisy = true;
    } else if (what == 1) {
        note(self, "> the master is bus-off, for %" PRIu64 " ms", duration_us / MS);
        note_bus_fault(self, "the master is bus-off", duration_us);
        cut_off_master(self, duration_us);
    } else {
        note_bus_fault(self, "a machine is unplugged", duration_us);
        act(self, at, (em27_action){EM27_ACTION_UNPLUG, .on = true, .duration_us = duration_us});
    }
}

void cause_random_bus_fault(line *self)
{
    uint64_t duration_us = random_duration(self);
    unsigned where = pick(self, 10);
    if (where < 5) {
        trouble_machine(self, pick_station(self), duration_us);
    } else if (where < 9) {
        trouble_master(self, duration_us);
    } else if (pick(self, 4) == 0) {
        note_bus_fault(self, "all machines reboot", duration_us);
        FOR_EACH_STATION (at, self) {
            act(self, at, (em27_action){.kind = EM27_ACTION_POWER, .duration_us = duration_us});
        }
    } else {
        note_bus_fault(self, "the bus is noisy", duration_us);
        make_noisy(self, &self->link, duration_us);
        FOR_EACH_STATION (at, self) {
            make_noisy(self, &at->link, duration_us);
        }
    }
}

/* The clamp is left to the master. */
static em27_actuator random_part(line *self, const station *at)
{
    unsigned actuator = pick(self, 2) == 0 ? EM27_DRIVE : EM27_CLAMP;
    while (actuator == EM27_CLAMP || (at->parts & BIT(actuator)) == 0) {
        actuator = pick(self, EM27_ACTUATOR_COUNT);
    }
    return (em27_actuator)actuator;
}

void cause_random_machine_event(line *self)
{
    station *at = pick_station(self);
    em27_action action = {.kind = (em27_action_kind)pick(self, EM27_ACTION_REPORT), .on = true};
    action.duration_us = random_duration(self);
    self->mishap = em27_actions[action.kind].name;
    switch (action.kind) {
    case EM27_ACTION_EXTRUDER_ENABLE:
        action.on = false;
        break;
    case EM27_ACTION_KEY:
        action.on = pick(self, 2);
        break;
    case EM27_ACTION_LOCAL:
        action.on = pick(self, 2);
        action.duration_us = 0;
        break;
    case EM27_ACTION_LOCAL_SPEED:
        action.speed = at->device->machine.max_speed / 1e5 * (5 + pick(self, 50));
        break;
    case EM27_ACTION_REVERSE: /* which changes the speed by right; the extruder takes its turn */
        self->mishap = "at the extruder";
        if (pick(self, 2) == 0) {
            switch_at_panel(self, pick(self, 2));
            return;
        }
        note(self, "> the extruder's fault comes or goes");
        self->extruder.fault = !self->extruder.fault && pick(self, 4) == 0;
        return;
    case EM27_ACTION_PRESS:
    case EM27_ACTION_GUARD:
        action.on = pick(self, 2);
        action.actuator = random_part(self, at);
        break;
    default:
        break;
    }
    act(self, at, action);
    if (action.kind == EM27_ACTION_GUARD && pick(self, 4) != 0) {
        action.on = false;
        act(self, at, action);
    }
}

/* Faults with a duration end by themselves. */
void end_all_faults(line *self)
{
    self->extruder.fault = false;
    FOR_EACH_STATION (at, self) {
        if (at->view->local_mode) {
            act(self, at, (em27_action){.kind = EM27_ACTION_LOCAL});
        }
        for (unsigned part = 0; part < EM27_ACTUATOR_COUNT; part++) {
            if (at->open_guards & BIT(part)) {
                act(self, at,
                    (em27_action){.kind = EM27_ACTION_GUARD, .actuator = (em27_actuator)part});
            }
        }
    }
    line_run(self, 3 * SECOND);
    while (!self->failed && now(self) < self->bus_faults_until_us + 100 * MS) {
        line_run(self, 100 * MS);
    }
}
