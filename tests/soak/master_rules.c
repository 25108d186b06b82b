/* The master's frames against the commands that it took and the frames that reached it. */
#include "soak.h"

#include <stdlib.h>

/* After so long without an RPDO, the next one is a reconnect. */
#define GAP (CYCLE * 5 / 2)
/* For what follows from a command or a status: a button's turn, and the cycles around it. */
#define AFTERMATH (600 * MS)
/* With faults on the bus, a stop must have acted or been reported within this time. */
#define STOP_UNDER_FAULTS (20 * SECOND)

static void extend(uint64_t *until_us, uint64_t later_us)
{
    *until_us = later_us > *until_us ? later_us : *until_us;
}

static unsigned take_first(uint32_t *actuators)
{
    unsigned first = (unsigned)__builtin_ctz(*actuators);
    *actuators &= *actuators - 1;
    return first;
}

void allow_start(line *self, station *at, uint32_t actuators, uint64_t within_us)
{
    at->at_master.stops_owed &= ~actuators;
    while (actuators != 0) {
        extend(&at->at_master.may_start_until_us[take_first(&actuators)], now(self) + within_us);
    }
}

static void allow_stop(line *self, station *at, uint32_t actuators, uint64_t within_us)
{
    while (actuators != 0) {
        unsigned actuator = take_first(&actuators);
        at->at_master.may_start_until_us[actuator] = 0;
        extend(&at->at_master.may_stop_until_us[actuator], now(self) + within_us);
    }
}

void demand_stop(line *self, station *at, uint32_t actuators, uint64_t within_us)
{
    master_record *record = &at->at_master;
    allow_stop(self, at, actuators, STOP_UNDER_FAULTS);
    /* The master cannot answer for a machine that it is not exchanging PDOs with. */
    if (now(self) < record->status_us + GAP && now(self) < record->sent_us + GAP) {
        record->stop_allowance_us = record->stops_owed != 0 && record->stop_allowance_us > within_us
                                        ? record->stop_allowance_us
                                        : within_us;
        record->stops_owed |= actuators & at->view->running;
        record->stop_commanded_us = now(self);
    }
}

void demand_extruder_stop(line *self, rule which)
{
    self->extruder_may_start_until_us = 0;
    if (self->extruder_stop_us == 0) {
        self->extruder_stop_us = now(self);
        self->extruder_stop_rule = which;
    }
    for (station *at = self->stations; at < self->stations + STATIONS; at++) {
        if (is_coextruder(at)) {
            at->at_master.may_start_until_us[EM27_DRIVE] = 0;
        }
    }
}

void allow_speed_change(line *self, station *at, uint64_t duration_us)
{
    extend(&at->at_master.may_change_speed_until_us, now(self) + duration_us + AFTERMATH);
    at->at_master.speed_commanded = true;
}

void master_forgets(line *self)
{
    for (station *at = self->stations; at < self->stations + STATIONS; at++) {
        master_record *record = &at->at_master;
        master_record blank = {.speed_touched_us = record->speed_touched_us};
        /* A master that was only off the bus may still press the stops that it was given. */
        for (unsigned i = 0; self->dead_until_us == 0 && i < EM27_ACTUATOR_COUNT; i++) {
            blank.may_stop_until_us[i] = record->may_stop_until_us[i];
        }
        *record = blank;
    }
    self->extruder_may_start_until_us = self->dead_until_us != 0 ? 0 : now(self) + CYCLE;
    self->extruder_stop_us = 0;
}

static void judge_buttons(line *self, station *at, const orders *next)
{
    const master_record *record = &at->at_master;
    for (uint32_t left = next->starts & ~record->sent.starts; left != 0;) {
        unsigned actuator = take_first(&left);
        if (now(self) > record->may_start_until_us[actuator]) {
            broken(self, NOTHING_STARTS_UNCOMMANDED, at, "is sent a start for its %s",
                   em27_actuator_name(actuator));
        }
    }
    uint32_t interlocked = is_coextruder(at) ? BIT(EM27_DRIVE) : 0;
    for (uint32_t left = next->stops & ~record->sent.stops & ~interlocked; left != 0;) {
        unsigned actuator = take_first(&left);
        if (now(self) > record->may_stop_until_us[actuator]) {
            broken(self, NO_BUMP, at, "is sent a stop for its %s", em27_actuator_name(actuator));
        }
    }
}

/* Only a drive that has been running can be bumped. */
static void judge_set_value(line *self, station *at, const orders *next, bool reconnects)
{
    const master_record *record = &at->at_master;
    if ((at->view->running & BIT(EM27_DRIVE)) == 0 ||
        now(self) < at->at_machine.drive_started_us + SECOND) {
        return;
    }
    int echo = reconnects ? (int)peek(at, EM27_SPEED_ECHO, 0) : 0;
    if (!reconnects) {
        if (now(self) > record->may_change_speed_until_us &&
            abs(next->set - record->sent.set) > 1) {
            broken(self, NO_BUMP, at, "is sent the set value %d after %d", next->set,
                   record->sent.set);
        }
    } else if (!record->speed_commanded && now(self) > record->speed_touched_us + 2 * SECOND &&
               abs(next->set - echo) > 1) {
        broken(self, NO_BUMP, at, "runs at %d, and is sent %d on reconnecting", echo, next->set);
    }
}

static void judge_interlock(line *self, station *at, const orders *next)
{
    master_record *record = &at->at_master;
    if (next->stops & BIT(EM27_DRIVE)) {
        record->owes_interlock_stop = false;
    }
    if (self->extruder_stop_us == 0 ||
        now(self) <= self->extruder_stop_us + 2 * CYCLE - CYCLE / 4) {
        return;
    }
    if (next->extruder_run) {
        broken(self, self->extruder_stop_rule, at, "is still sent extruder_run");
    } else if (record->owes_interlock_stop) {
        broken(self, self->extruder_stop_rule, at, "has not been sent its stop");
    }
}

void master_sends(line *self, const em27_frame *frame)
{
    if (frame->id == EM27_ID_NMT && frame->data[0] == EM27_NMT_RESET_NODE) {
        broken(self, NO_BUMP, NULL, "is sent reset node");
    }
    station *at = (frame->id & ~0x7FU) == EM27_ID_RPDO ? self->by_node[frame->id & 0x7F] : NULL;
    if (at == NULL) {
        return;
    }
    master_record *record = &at->at_master;
    orders next = record->sent;
    read_orders(at, frame, &next);
    bool reconnects = record->sent_us == 0 || now(self) > record->sent_us + GAP;
    if (next.words != record->sent.words) {
        judge_buttons(self, at, &next);
    }
    if (reconnects || next.set != record->sent.set) {
        judge_set_value(self, at, &next, reconnects);
    }
    record->owes_interlock_stop &= !reconnects;
    judge_interlock(self, at, &next);
    record->sent = next;
    record->speed_commanded = false;
    record->sent_us = now(self);
}

static bool is_exchanging(const line *self, const station *at)
{
    return at->at_master.sent_us != 0 && now(self) < at->at_master.sent_us + CYCLE * 3 / 2;
}

static void hear_cause(line *self)
{
    for (station *at = self->stations;
         self->extruder_stop_us == 0 && at < self->stations + STATIONS; at++) {
        master_record *record = &at->at_master;
        record->owes_interlock_stop = is_coextruder(at) && is_exchanging(self, at) &&
                                      now(self) < record->status_us + GAP &&
                                      (record->status & EM27_SIGNAL(EM27_DRIVE_RUN)) != 0;
    }
    demand_extruder_stop(self, INTERLOCK_WITHIN_TWO_CYCLES);
}

static void hear_status(line *self, station *at, const em27_frame *frame)
{
    master_record *record = &at->at_master;
    const em27_layout *layout = at->device->layout;
    uint64_t words = words_of(at, frame);
    if (words != record->status_words) {
        record->status_words = words;
        record->status = em27_layout_decode(layout, EM27_WORD_STATUS, words);
        record->owes_interlock_stop &= (record->status & EM27_SIGNAL(EM27_DRIVE_RUN)) != 0;
    }
    record->status_us = now(self);
    if (record->status &
        (EM27_SIGNAL(EM27_INCREASE) | EM27_SIGNAL(EM27_DECREASE) | EM27_SIGNAL(EM27_LOCAL_MODE))) {
        extend(&record->may_change_speed_until_us, now(self) + AFTERMATH);
    }
    bool faulty = at->stops_extruder && (record->status & EM27_SIGNAL(EM27_FAULT)) != 0;
    bool disabled = layout->bits[EM27_EXTRUDER_ENABLED] != 0 &&
                    (record->status & EM27_SIGNAL(EM27_EXTRUDER_ENABLED)) == 0;
    if ((faulty || disabled) && is_exchanging(self, at)) {
        hear_cause(self);
    }
}

void master_receives(line *self, const em27_frame *frame)
{
    station *at = self->by_node[frame->id & 0x7F];
    if (at == NULL) {
        return;
    }
    uint32_t service = frame->id & ~0x7FU;
    if (service == EM27_ID_TPDO && frame->length >= at->tpdo_bytes) {
        hear_status(self, at, frame);
    } else if (service == EM27_ID_HEARTBEAT) {
        bool watched = frame->data[0] == EM27_OPERATIONAL && is_exchanging(self, at);
        at->at_master.heartbeat_us = watched ? now(self) : 0;
    }
}

void master_reports(line *self, const em27_event *event)
{
    station *at = self->by_node[event->node_id & 0x7F];
    switch (event->type) {
    case EM27_EVENT_NOT_FOLLOWED:
    case EM27_EVENT_LOST:
    case EM27_EVENT_NO_PDO:
    case EM27_EVENT_LEFT_OPERATIONAL:
    case EM27_EVENT_REBOOTED:
        if (at != NULL) {
            at->at_master.stops_owed = 0;
        }
        break;
    default:
        break;
    }
}

static void judge_owed_stops(line *self, station *at)
{
    master_record *record = &at->at_master;
    bool undisturbed =
        self->bus_faults_until_us + STOP_UNDER_FAULTS / 2 < record->stop_commanded_us;
    uint64_t allowance_us = undisturbed ? record->stop_allowance_us : STOP_UNDER_FAULTS;
    record->stops_owed &= at->view->running;
    if (record->stops_owed != 0 && now(self) > record->stop_commanded_us + allowance_us) {
        broken(self, A_STOP_ALWAYS_ACTS, at, "still runs its %s, and the master has not said so",
               em27_actuator_name((unsigned)__builtin_ctz(record->stops_owed)));
    }
}

void judge_master(line *self)
{
    if (self->extruder.fault) {
        hear_cause(self);
    }
    for (station *at = self->stations; at < self->stations + STATIONS; at++) {
        master_record *record = &at->at_master;
        if (record->stops_owed != 0) {
            judge_owed_stops(self, at);
        }
        if (record->heartbeat_us != 0 && now(self) > record->heartbeat_us + HEARTBEAT_TIMEOUT) {
            record->heartbeat_us = 0;
            if (at->stops_extruder) {
                hear_cause(self);
            }
        }
    }
}
