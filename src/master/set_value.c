#include "master/set_value.h"

#include "master/buttons.h"
#include "master/local_speed.h"
#include "master/status.h"

/* A drive has arrived when it has had its share for this long. */
#define ARRIVAL_MS 200U

/* A screw whose speed has not moved for this long is as near to its set value as it will get. */
#define STEADY_MS 500U

#define LAG_MS 100U
#define NOT_ECHOED_MS 1000U
#define NO_RATE UINT32_MAX

static bool runs(const em27_master_device *device)
{
    return em27_reports(device, EM27_DRIVE_RUN);
}

static uint32_t ramp_mask(const em27_set_value *drive)
{
    return (uint32_t)em27_cached_mask(drive->ramp);
}

int32_t em27_set_value_limit(const em27_master_device *device, uint32_t scale)
{
    const uint64_t real = (uint32_t)em27_cached_raw(device, device->drive.real_maximum);
    return real != 0 && real < scale ? (int32_t)(real * EM27_FULL_SCALE / scale) : EM27_FULL_SCALE;
}

int32_t em27_set_value_share(const em27_master_device *device)
{
    return em27_share(&device->drive.ratio, device->drive.ratio.ramp.now, device->master->line.now);
}

static int32_t final_share(const em27_master_device *device)
{
    return em27_share(&device->drive.ratio, device->drive.ratio.ramp.to, device->master->line.to);
}

int32_t em27_set_value_actual(const em27_master_device *device)
{
    const em27_set_value *drive = &device->drive;
    const int64_t actual = (int16_t)em27_cached_raw(device, drive->actual);
    const uint32_t real = (uint32_t)em27_cached_raw(device, drive->real_maximum);
    return drive->ratio.scale != 0 ? em27_limit(actual * real / drive->ratio.scale, EM27_FULL_SCALE)
                                   : 0;
}

bool em27_speeds_differ(int32_t actual, int32_t counts)
{
    return em27_distance(actual, counts) > em27_distance(counts, 0) / 50 + EM27_NOISE_COUNTS;
}

/* It is in doubt from the moment that a write to 6003h is accepted until it has been read back. */
static bool scale_is_in_doubt(const em27_master_device *device)
{
    const em27_cached_object *maximum = device->drive.maximum;
    for (const em27_request *request = device->requests; request; request = request->next) {
        if (request->write && request->index == maximum->index) {
            return true;
        }
    }
    const unsigned flags = EM27_CACHED_KNOWN | EM27_CACHED_TO_READ | EM27_CACHED_TO_WRITE;
    return (maximum->flags & flags) != EM27_CACHED_KNOWN;
}

static uint32_t set_maximum(const em27_master_device *device)
{
    return (uint32_t)em27_cached_raw(device, device->drive.maximum);
}

static void take_scale(em27_master_device *device)
{
    em27_ratio *ratio = &device->drive.ratio;
    ratio->scale = set_maximum(device);
    ratio->limit = em27_set_value_limit(device, ratio->scale);
}

static void report_limit(const em27_master_device *device)
{
    const em27_ratio *ratio = &device->drive.ratio;
    const int32_t ceiling = em27_ratio_ceiling(ratio, ratio->ramp.to);
    if (ceiling < device->master->line.to && ratio->scale != 0 && device->info.confirmed) {
        em27_report_values(device, EM27_EVENT_SPEED_LIMITED, device->master->line.to, ceiling);
    }
}

int64_t em27_recipe_ratio(const em27_master_device *device, const em27_master_device_config *recipe)
{
    const em27_ratio base = {.scale = recipe->max_speed != 0 ? recipe->max_speed
                                                             : device->drive.ratio.scale};
    return em27_ratio_of_speed(&base, recipe->speed, EM27_FULL_SCALE);
}

/* The drive keeps the recipe's ratio if its speed differs from that by no more than the rounding of
 * the line speed. */
void em27_set_value_place(em27_master_device *device, int32_t present)
{
    em27_ratio *ratio = &device->drive.ratio;
    const em27_speed speed = device->recipe->speed;
    const int64_t line_speed = device->master->line.now;
    if (ratio->scale == 0) {
        return; /* Counts mean nothing yet. */
    }
    em27_ramp_hold(&ratio->ramp, em27_recipe_ratio(device, device->recipe));
    /* A screw that a ramp has taken to 0 ahead of the line tells nothing of its ratio. */
    const uint32_t ramp_ms = device->drive.commanded_ramp_ms;
    const bool has_ramped_down = present == 0 && ramp_ms != 0 && ramp_ms != EM27_OWN_RAMP;
    if (((runs(device) && !has_ramped_down) || speed.value == 0) && line_speed > 0 &&
        em27_distance(em27_set_value_share(device), present) >
            em27_distance(present, 0) / line_speed) {
        em27_ramp_hold(&ratio->ramp, em27_ratio_of_counts(ratio, present, line_speed));
    }
    device->drive.has_ratio = true;
    report_limit(device);
    if (has_ramped_down) {
        em27_report_if_off_share(device, present);
    }
}

/* A running screw keeps the ramp that it is on. */
static void take_ramp(em27_master_device *device)
{
    em27_set_value *drive = &device->drive;
    const uint32_t found = drive->ramp ? (uint32_t)em27_cached_raw(device, drive->ramp) : 0;
    device->gate.ramp_ms = found != 0 && found != ramp_mask(drive) ? found : EM27_OWN_RAMP;
    if (drive->commanded_ramp_ms == 0 && device->gate.ramp_ms != drive->resting_ramp_ms) {
        drive->commanded_ramp_ms = device->gate.ramp_ms;
    }
}

/* A haul-off that has rebooted has lost its set value, and may still be running down. Its echo of 0
 * is no speed to take over. With a stop beside it, its share moves nothing. */
static void stop_after_reboot(em27_master_device *device)
{
    if (device->drive.has_ratio && runs(device) && !em27_reports(device, EM27_LOCAL_MODE) &&
        em27_has_trait(device->profile, EM27_TRAIT_HAUL_OFF) && device->info.confirmed) {
        em27_buttons_press(device, EM27_DRIVE_STOP, 0);
        em27_gate_take_echo(&device->gate, em27_set_value_share(device), false);
    }
}

/* A ratio outlasts the gap. If the echo is not the drive's share, the drive goes back to that at
 * the rate of the last command. Where there is none, it stays as it is, and that is reported. */
void em27_set_value_attach(em27_master_device *device)
{
    em27_set_value *drive = &device->drive;
    em27_gate *gate = &device->gate;
    const int32_t echo = em27_echo_of(device);
    take_scale(device);
    drive->sends_target = false;
    em27_local_speed_attach(device);
    em27_gate_take_echo(gate, echo, echo == gate->value);
    take_ramp(device);
    gate->allowed_step = 0;
    drive->first_actual = (int16_t)em27_set_value_actual(device);
    drive->unechoed_ms = 0;
    if (device->has_rebooted && echo == 0) {
        drive->switched_off = true;
        stop_after_reboot(device);
    }
    if (drive->switched_off) {
        em27_gate_allow_rate(gate, 0);
    }
    if (!drive->has_ratio) {
        return;
    }
    report_limit(device);
    em27_report_if_off_share(device, echo);
}

static uint32_t rate_of(int32_t from, int32_t to, uint32_t duration_ms)
{
    if (from == to || duration_ms == 0) {
        return NO_RATE;
    }
    const int64_t full_scale_ms =
        em27_divide_rounded((int64_t)duration_ms * EM27_FULL_SCALE, em27_distance(from, to));
    return full_scale_ms < NO_RATE ? (uint32_t)em27_larger(full_scale_ms, 1) : NO_RATE - 1;
}

static uint32_t faster(uint32_t one_ms, uint32_t other_ms)
{
    return one_ms < other_ms ? one_ms : other_ms;
}

/* Gives the steepest that the share can become, while the line speed and the ratio both move. */
static uint32_t rate_of_ramps(const em27_master_device *device, bool *is_straight)
{
    const em27_ramp *line = &device->master->line;
    const em27_ramp *own = &device->drive.ratio.ramp;
    const em27_ratio unlimited = {.scale = device->drive.ratio.scale, .limit = INT32_MAX};
    const int64_t top = em27_larger(line->now, line->to);
    const int64_t peak = em27_ratio_peak(&device->drive.ratio);
    const uint32_t by_line =
        rate_of(em27_share(&unlimited, peak, line->now), em27_share(&unlimited, peak, line->to),
                em27_ramp_left_ms(line));
    const uint32_t by_ratio = rate_of(em27_share(&unlimited, own->now, top),
                                      em27_share(&unlimited, own->to, top), em27_ramp_left_ms(own));
    const bool is_single = by_line == NO_RATE || by_ratio == NO_RATE;
    *is_straight = is_single && em27_ratio_ceiling(&device->drive.ratio, peak) >= top;
    return is_single ? faster(by_line, by_ratio) : faster(by_line, by_ratio) / 2 + 1;
}

/* The master cannot follow a screw along its resting ramp, so only the measured speed shows whether
 * the screw has arrived. */
static bool is_gathering_speed(const em27_master_device *device)
{
    const em27_set_value *drive = &device->drive;
    return drive->steady_ms < STEADY_MS && device->gate.ramp_ms == drive->resting_ramp_ms &&
           em27_speeds_differ(drive->last_actual, device->gate.value);
}

/* An advanced co-extruder gets the target at once, and in 6007h the time that 100 % would take. It
 * gets each value instead if its mapping cannot hold that time, or if the change is no straight
 * line. One that is gathering speed keeps its resting ramp, so that it catches up. */
static void choose_ramp(em27_master_device *device, em27_change change, uint32_t rate,
                        bool is_straight)
{
    em27_set_value *drive = &device->drive;
    drive->sends_target = false;
    if (change == EM27_CHANGE_AT_RESTING_RAMP || is_gathering_speed(device)) {
        drive->commanded_ramp_ms = 0;
    } else if (change != EM27_CHANGE_OVER_TIME) {
        drive->commanded_ramp_ms = 1;
    } else if (rate != NO_RATE) {
        drive->commanded_ramp_ms = faster(rate, ramp_mask(drive) - 1);
        drive->sends_target = is_straight && rate < ramp_mask(drive);
    }
}

void em27_set_value_plan(em27_master_device *device, em27_change change, int32_t share_before)
{
    em27_set_value *drive = &device->drive;
    em27_gate *gate = &device->gate;
    if (!drive->set || !drive->has_ratio) {
        return;
    }
    bool is_straight = true;
    uint32_t rate = rate_of_ramps(device, &is_straight);
    if (change == EM27_CHANGE_OVER_TIME) {
        const int64_t left_ms = em27_larger(em27_ramp_left_ms(&device->master->line),
                                            em27_ramp_left_ms(&drive->ratio.ramp));
        const int32_t last = final_share(device);
        /* A drive that rests off its share goes there no faster than the line speed changes. */
        if (rate == NO_RATE || drive->ratio.ramp.active || gate->full_scale_ms != 0 || last == 0) {
            rate = faster(rate, rate_of(gate->position, last, (uint32_t)left_ms));
        }
    } else {
        /* A drive that is off its share does not jump to it for a change of the line speed. */
        const int32_t share = em27_set_value_share(device);
        const bool is_relative = change == EM27_CHANGE_WITH_THE_LINE && share != 0;
        em27_gate_allow_step(gate,
                             em27_distance(is_relative ? share_before : gate->position, share));
    }
    if (rate != NO_RATE) {
        em27_gate_allow_rate(gate, rate);
    }
    if (drive->ramp) {
        choose_ramp(device, change, rate, is_straight);
    }
    drive->arrived_ms = 0;
}

/* An echo takes up to three cycles. One that is stuck holds up only a move away from it, since it
 * may be the device's own limit. A screw's ramp in 6007h makes up for any set value that it misses.
 */
bool em27_set_value_lags(const em27_master_device *device)
{
    const em27_set_value *drive = &device->drive;
    const em27_master_pdo *tpdo = &device->pdos[drive->echo->pdo];
    const uint32_t period_us = device->master->config.sync_period_us;
    const bool is_read = em27_cached_has(drive->echo, EM27_CACHED_STATUS);
    const int64_t lag_ms = is_read ? 2 * device->master->status_period_ms + 4 * period_us / 1000
                                   : em27_larger(LAG_MS, (3U + tpdo->type) * period_us / 1000);
    const int32_t lead = device->gate.value - drive->last_echo;
    const bool is_unheard =
        (is_read ? device->status.age_ms : (int64_t)tpdo->missed * period_us / 1000) > lag_ms;
    const bool is_stuck = drive->unechoed_ms > lag_ms && !drive->sends_target &&
                          (lead > 0) == (final_share(device) > device->gate.value);
    return runs(device) && (is_unheard || is_stuck);
}

static void watch_echo(em27_master_device *device, int32_t echo)
{
    em27_set_value *drive = &device->drive;
    const em27_master *master = device->master;
    if (echo != drive->last_echo || em27_is_echo_of(echo, device->gate.value) || !runs(device)) {
        drive->unechoed_ms = 0;
    } else {
        const uint32_t limit_ms = NOT_ECHOED_MS + 4 * master->config.sync_period_us / 1000;
        const bool was_reported = drive->unechoed_ms > limit_ms;
        em27_count_up(&master->clock, &drive->unechoed_ms);
        if (drive->unechoed_ms > limit_ms && !was_reported) {
            em27_report_values(device, EM27_EVENT_NOT_ECHOED, device->gate.value, echo);
        }
    }
    drive->last_echo = (int16_t)echo;
}

/* Each start of a screw begins at zero and takes the resting ramp. The ramp of an earlier master is
 * kept until the ratio is found, since it shows that the echo cannot be believed. */
static void watch_screw(em27_master_device *device)
{
    em27_set_value *drive = &device->drive;
    const int32_t actual = em27_set_value_actual(device);
    em27_count_up(&device->master->clock, &drive->steady_ms);
    if (em27_distance(actual, drive->last_actual) > EM27_NOISE_COUNTS) {
        drive->last_actual = (int16_t)actual;
        drive->steady_ms = 0;
    }
    if (!runs(device) || (drive->switched_off && drive->has_ratio)) {
        drive->commanded_ramp_ms = 0;
        drive->sends_target = false;
        drive->steady_ms = 0;
    }
}

/* The rate of a command holds until the drive has its share, so that it can make up for a gap. */
static void watch_arrival(em27_master_device *device, int32_t wanted, bool is_moving)
{
    em27_set_value *drive = &device->drive;
    em27_gate *gate = &device->gate;
    const bool may_move = gate->full_scale_ms != 0 || gate->allowed_step != 0;
    const bool is_there = gate->position == gate->value && drive->last_echo == gate->value &&
                          (gate->value == wanted || !may_move);
    const bool is_turning_up = drive->commanded_ramp_ms != 0 && drive->steady_ms < STEADY_MS &&
                               em27_speeds_differ(drive->last_actual, gate->value);
    em27_count_up(&device->master->clock, &drive->arrived_ms);
    if (is_moving || !is_there || is_turning_up) {
        drive->arrived_ms = 0;
    } else if (drive->arrived_ms > ARRIVAL_MS) {
        em27_gate_allow_rate(gate, 0);
        gate->allowed_step = 0;
        drive->commanded_ramp_ms = 0;
        drive->sends_target = false;
    }
}

/* The last count of even the smallest change comes at its end, so that all drives arrive together.
 */
static int32_t wanted_value(em27_master_device *device, int32_t echo, bool has_scale)
{
    em27_set_value *drive = &device->drive;
    const em27_gate *gate = &device->gate;
    const int32_t key_step = em27_local_speed_follow(device, echo, has_scale);
    const bool is_moving = device->master->line.active || drive->ratio.ramp.active;
    int32_t wanted = key_step != 0 ? gate->value + key_step : em27_set_value_share(device);
    if (is_moving || drive->sends_target) {
        const int32_t last = final_share(device);
        if (drive->sends_target) {
            wanted = last;
        } else if (wanted == last && gate->position != last) {
            wanted += gate->position < last ? -1 : 1;
        }
    }
    if (key_step == 0 &&
        (gate->full_scale_ms | gate->allowed_step | drive->commanded_ramp_ms) != 0) {
        watch_arrival(device, wanted, is_moving);
    }
    return wanted;
}

/* A maximum that was kept under a running drive is written once that stands. */
static void follow_scale(em27_master_device *device, em27_wish *wish, bool stands)
{
    em27_set_value *drive = &device->drive;
    if (drive->owed_maximum != 0 && stands && !em27_drive_is_being_started(device)) {
        em27_channel_set(device, drive->maximum, drive->owed_maximum);
        drive->owed_maximum = 0;
    }
    wish->scale_is_in_doubt = scale_is_in_doubt(device);
    if (!wish->scale_is_in_doubt && set_maximum(device) != drive->ratio.scale) {
        take_scale(device);
        if (drive->has_ratio) {
            report_limit(device);
        }
        /* The rate of a ramp under way was given in counts of the old scale. */
        if (device->gate.full_scale_ms != 0 && stands) {
            em27_gate_allow_rate(&device->gate, 0);
            em27_set_value_plan(device, EM27_CHANGE_OVER_TIME, 0);
        }
    }
}

/* While 6003h is in doubt a standing drive gets 0, which means the same at any scale. A drive that
 * has been switched off takes its share with its next start, even if it is still running down. */
static void note_idleness(em27_master_device *device, em27_wish *wish, bool stands)
{
    em27_set_value *drive = &device->drive;
    const bool starts =
        (wish->signals & ~device->gate.signals & EM27_SIGNAL(EM27_DRIVE_START)) != 0;
    if (starts && device->gate.full_scale_ms == 0) {
        em27_set_value_plan(device, EM27_CHANGE_OVER_TIME, 0); /* It may start in a ramp. */
    }
    wish->value_is_idle = stands || drive->parked || (drive->switched_off && starts);
    drive->parked = wish->value_is_idle && wish->scale_is_in_doubt;
    wish->value = drive->parked ? 0 : wish->value;
    drive->switched_off = (wish->signals & EM27_SIGNAL(EM27_DRIVE_STOP)) != 0 ||
                          (drive->switched_off && !stands &&
                           (device->gate.signals & EM27_SIGNAL(EM27_DRIVE_START)) == 0);
}

/* The first RPDO to a running drive carries its echo. Under a value from a co-extruder's own panel
 * 6002h is left alone, since any change of it would undo that. The next change goes through the
 * echo, so that the device sees one even if the target is the old 6002h. */
void em27_set_value_wish(em27_master_device *device, em27_wish *wish)
{
    em27_set_value *drive = &device->drive;
    em27_gate *gate = &device->gate;
    const int32_t echo = em27_echo_of(device);
    const bool stands = !runs(device) && em27_status_is_current(device);
    follow_scale(device, wish, stands);
    if (!drive->has_ratio && device->master->knows_line_speed) {
        em27_set_value_place(device, echo);
        em27_set_value_plan(device, EM27_CHANGE_OVER_TIME, 0); /* It may have joined a ramp. */
    }
    if (drive->ramp) {
        watch_screw(device);
        wish->ramp_ms =
            drive->commanded_ramp_ms != 0 ? drive->commanded_ramp_ms : drive->resting_ramp_ms;
        wish->is_gathering_speed = runs(device) && is_gathering_speed(device);
    }
    wish->value =
        drive->has_ratio ? wanted_value(device, echo, !wish->scale_is_in_doubt) : gate->value;
    watch_echo(device, echo);
    note_idleness(device, wish, stands);

    if (em27_cached_has(drive->set, EM27_CACHED_WIRED)) {
        wish->value = (int16_t)em27_cached_raw(device, drive->set);
        em27_gate_allow_step(gate, em27_distance(wish->value, gate->position));
    } else if (em27_reports(device, EM27_LOCAL_MODE)) {
        wish->value = echo;
        wish->value_is_idle = true;
    } else if (wish->value != gate->value &&
               (drive->overridden || (!gate->is_open && (!stands || drive->ramp)))) {
        wish->value = gate->value;
        if (drive->overridden) {
            em27_local_speed_pass_through(drive);
        }
    } else if (wish->value != gate->value && em27_set_value_lags(device)) {
        wish->elapsed_ms = 0;
    }
}

void em27_set_value_put(em27_master_device *device, const em27_gate *gate)
{
    em27_set_value *drive = &device->drive;
    if (gate->value != device->gate.value) {
        drive->steady_ms = 0;
        drive->echoed = false;
    }
    drive->reversed = gate->value != 0 ? gate->value < 0 : drive->reversed;
    if (!drive->overridden) {
        const bool is_repeat = em27_local_speed_take_repeat(drive);
        em27_cached_put(device, drive->set, (uint64_t)(is_repeat ? drive->last_echo : gate->value));
    }
    if (drive->ramp) {
        em27_cached_put(device, drive->ramp, gate->ramp_ms);
    }
}
