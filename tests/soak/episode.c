/* Storms of faults and commands, and after each the proof that the line still works. */
#include "soak.h"

#include <stdlib.h>

#include "text/memory.h"

#define TIME_TO_RECONNECT (5 * SECOND)
#define TIME_TO_START (10 * SECOND)

/* Each storm has a mix of its own, so that some have no faults on the bus and some no commands. */
static void storm(line *self)
{
    uint64_t end_us = now(self) + 2 * SECOND + pick(self, 40 * SECOND);
    uint32_t longest_pause_us = (uint32_t)(100 * MS) << pick(self, 6);
    uint32_t bus_faults = pick(self, 4);
    uint32_t machine_events = pick(self, 3);
    uint32_t commands = pick(self, 4) + (bus_faults + machine_events == 0);
    while (!self->failed && now(self) < end_us) {
        uint32_t lot = pick(self, bus_faults + machine_events + commands);
        if (lot < bus_faults) {
            cause_random_bus_fault(self);
        } else if (lot < bus_faults + machine_events) {
            cause_random_machine_event(self);
        } else {
            give_random_command(self);
        }
        /* Often within the same cycle or two, where the races are. */
        line_run(self, pick(self, pick(self, 4) == 0 ? 2 * CYCLE : longest_pause_us));
    }
}

static bool is_connected(const line *self, const station *at)
{
    return at->view->nmt_state == EM27_OPERATIONAL && !at->view->master_lost &&
           now(self) < at->at_master.sent_us + 2 * CYCLE &&
           now(self) < at->at_master.status_us + 2 * CYCLE;
}

/* Seconds of repeated frames look like two nodes with one ID, and that takes a while to fade. */
static bool hinders_no_start(const line *self, const station *at)
{
    return self->outputs.may_start || self->outputs.hindrance.node_id != at->device->node_id;
}

static bool is_producing(const line *self, const station *at)
{
    uint32_t functions = BIT(EM27_VACUUM_PUMP_1) - BIT(EM27_FUNCTION_1);
    return is_connected(self, at) && at->view->extruder_run &&
           (at->parts & ~functions & ~at->view->running) == 0;
}

/* The operator changes the step, and nothing else of a recipe. */
static bool has_its_recipe(const line *self, const station *at)
{
    (void)self;
    const em27_master_device_config *config = at->device->master;
    for (size_t i = 0; i < config->recipe_count; i++) {
        const em27_setting *setting = &config->recipe[i];
        if (setting->item.value != EM27_SPEED_STEP &&
            peek(at, setting->item.value, setting->item.element) != setting->number) {
            return false;
        }
    }
    /* 6003h is not written under a running drive. */
    bool stands = (at->parts & ~at->view->running & BIT(EM27_DRIVE)) != 0;
    return !stands || peek(at, EM27_SPEED_SET_MAXIMUM, 0) != 0;
}

static void await(line *self, bool (*condition)(const line *, const station *), uint64_t within_us,
                  const char *complaint)
{
    uint64_t end_us = now(self) + within_us;
    for (station *at = self->stations; !self->failed && at < self->stations + STATIONS;) {
        if (condition(self, at)) {
            at++;
        } else if (now(self) < end_us) {
            line_run(self, 5 * CYCLE);
            at = self->stations;
        } else {
            broken(self, THE_LINE_RECOVERS, at, "%s", complaint);
        }
    }
}

static void expect_acceptance(line *self, em27_refusal refusal, const char *command)
{
    if (refusal.reason != EM27_ACCEPTED) {
        broken(self, THE_LINE_RECOVERS, self->by_node[refusal.node_id],
               "has '%s' refused, for reason %d", command, refusal.reason);
    }
}

static void recover(line *self)
{
    note(self, "> the faults end");
    await(self, is_connected, TIME_TO_RECONNECT, "exchanges no PDOs");
    await(self, has_its_recipe, TIME_TO_RECONNECT, "lacks its recipe");
    line_run(self, SECOND);
    await(self, hinders_no_start, TIME_TO_RECONNECT, "keeps the line from starting");
    expect_acceptance(self, start_line(self), "line start");
    line_run(self, 10 * CYCLE);
    await(self, is_producing, TIME_TO_START, "has not started");
    expect_acceptance(self, change_line_speed(self, EM27_FULL_SCALE, 500), "line speed");
    line_run(self, pick(self, 2 * SECOND));
}

bool run_episode(const em27_line_file *file, uint64_t seed, bool trace)
{
    line *self = em27_allocate(1, sizeof *self);
    self->seed = self->random = seed;
    self->trace = trace;
    line_open(self, file);
    if (pick(self, 2) == 0) {
        recover(self);
    }
    while (!self->failed && now(self) < EPISODE) {
        storm(self);
        end_all_faults(self);
        recover(self);
    }
    bool held = !self->failed;
    line_close(self);
    free(self);
    return held;
}
