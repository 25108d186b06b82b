#include "master/local_speed.h"

#include "master/ratio.h"

#define DEFAULT_KEY_RAMP 100U
#define KEY_REPEAT_MS 1000U

/* A change is reported once it has rested for this long. Local mode has also taken hold by then. */
#define SETTLING_MS 200U

/* An echo may be late by this long, or by the heartbeat time-out if that is longer. */
#define LATE_ECHO_MS 500U

/* An echo that stays where it is after this many attempts is the device's own limit. */
#define MOST_PASSES 5U

/* A drive that will have its share again within this time is not reported. */
#define CATCH_UP_MS UINT64_C(10000)

int32_t em27_echo_of(const em27_master_device *device)
{
    return em27_limit(em27_cached_number(device, device->drive.echo), EM27_FULL_SCALE);
}

/* The rate of a slow ramp that was halted may need minutes to make up for a gap. */
static bool catches_up(const em27_master_device *device, uint32_t counts)
{
    const uint64_t full_scale_ms = device->gate.full_scale_ms;
    return full_scale_ms != 0 &&
           (device->master->has_ramps || counts * full_scale_ms <= CATCH_UP_MS * EM27_FULL_SCALE);
}

void em27_report_if_off_share(const em27_master_device *device, int32_t echo)
{
    const em27_set_value *drive = &device->drive;
    const int32_t share =
        em27_share(&drive->ratio, drive->ratio.ramp.now, device->master->line.now);
    const uint32_t shortfall = em27_distance(share, echo);
    if (em27_reports(device, EM27_DRIVE_RUN) && !drive->switched_off &&
        !em27_reports(device, EM27_LOCAL_MODE) && shortfall > EM27_NOISE_COUNTS &&
        !catches_up(device, shortfall)) {
        em27_report_values(device, EM27_EVENT_NOT_ECHOED, share, echo);
    }
}

static void forget_recent(em27_set_value *drive, int32_t value)
{
    drive->recent[0] = drive->recent[1] = (em27_count_range){(int16_t)value, (int16_t)value};
}

/* The two ranges take turns, so that together they cover between one and two spans of time. */
static void note_recent(em27_master_device *device)
{
    const em27_master *master = device->master;
    em27_set_value *drive = &device->drive;
    em27_count_range *latest = &drive->recent[0];
    const int16_t value = device->gate.value;
    if (em27_count_down(&master->clock, &drive->recent_ms) || drive->recent_ms == 0) {
        drive->recent_ms =
            (uint32_t)em27_larger(LATE_ECHO_MS, master->config.heartbeat_timeout_ms) +
            4 * master->config.sync_period_us / 1000;
        drive->passing_spans /= 2;
        drive->recent[1] = *latest;
        *latest = (em27_count_range){value, value};
    }
    if (value < latest->lowest || value > latest->highest) {
        *(value < latest->lowest ? &latest->lowest : &latest->highest) = value;
    }
}

static bool was_sent_recently(const em27_set_value *drive, int32_t echo)
{
    const int32_t margin = drive->rounds ? EM27_ROUNDING_COUNTS : 0;
    return (echo + margin >= drive->recent[0].lowest || echo + margin >= drive->recent[1].lowest) &&
           (echo - margin <= drive->recent[0].highest || echo - margin <= drive->recent[1].highest);
}

/* A drive shows that it rounds when its echo comes near a new set value, but never reaches it. For
 * any other drive, even the smallest step away from the set value is a change by a person. */
static bool is_rounded(const em27_set_value *drive, int32_t echo, int32_t set_value)
{
    return (drive->rounds || !drive->echoed) && em27_is_echo_of(echo, set_value);
}

/* A drive that has the end of a ramp as its set value has changed that end. */
static void adopt(em27_master_device *device, int32_t echo)
{
    em27_set_value *drive = &device->drive;
    const em27_ramp *line = &device->master->line;
    const int64_t line_speed = drive->sends_target ? line->to : line->now;
    if (line_speed > 0) {
        em27_ramp_hold(&drive->ratio.ramp, em27_ratio_of_counts(&drive->ratio, echo, line_speed));
    }
    em27_gate_take_echo(&device->gate, echo, drive->sends_target);
    /* A value that is on its way would be taken for the next change, and so on without end. */
    if (drive->passing_spans == 0) {
        forget_recent(drive, echo);
    }
    drive->echoed = true;
    drive->steady_ms = 0;
    drive->announce_ms = SETTLING_MS;
}

void em27_local_speed_pass_through(em27_set_value *drive)
{
    drive->overridden = false;
    drive->passes_left = MOST_PASSES;
    drive->passing_spans = 2;
}

bool em27_local_speed_take_repeat(em27_set_value *drive)
{
    if (drive->passes_left == 0 || drive->passing_spans != 0) {
        return false;
    }
    drive->passes_left--;
    drive->passing_spans = 2;
    return true;
}

/* An advanced co-extruder whose echo differs from its 6002h holds a value from its own panel. It
 * is a change only if it has come during the gap. */
void em27_local_speed_attach(em27_master_device *device)
{
    em27_set_value *drive = &device->drive;
    const int32_t echo = em27_echo_of(device);
    const bool is_known = drive->has_ratio && !device->has_rebooted;
    const int32_t held = em27_limit(em27_cached_number(device, drive->set), INT16_MAX);
    const bool is_overridden = drive->ramp && echo != held && !is_rounded(drive, echo, held);
    if (is_known && is_overridden && echo != drive->last_echo && !was_sent_recently(drive, echo) &&
        echo != device->gate.value && device->gate.position == device->gate.value) {
        adopt(device, echo);
    }
    if (!is_known || !em27_reports(device, EM27_LOCAL_MODE)) {
        forget_recent(drive, echo);
        drive->last_echo = (int16_t)echo;
    }
    drive->rounds = drive->rounds && is_known;
    drive->echoed = true;
    drive->overridden = false;
    drive->passes_left = 0;
    drive->key = 0;
    if (is_overridden) {
        em27_local_speed_pass_through(drive);
    }
}

/* The echo that a puller has as local mode begins is only a set value that it got a moment ago. */
static void follow_local_mode(em27_master_device *device, int32_t echo)
{
    em27_set_value *drive = &device->drive;
    const bool moved = echo != drive->last_echo && drive->local_ms > SETTLING_MS;
    em27_count_up(&device->master->clock, &drive->local_ms);
    drive->key = 0;
    if (moved || !was_sent_recently(drive, echo)) {
        adopt(device, echo);
    }
}

/* An echo that has never reached the set value is the device's own limit, and no change by a
 * person. Nor is one of a device that may have rebooted. */
static void follow_panel(em27_master_device *device, int32_t echo)
{
    em27_set_value *drive = &device->drive;
    if (echo != drive->last_echo || (echo == device->gate.value && drive->passing_spans == 0)) {
        drive->passes_left = 0;
    }
    if (echo == device->gate.value) {
        drive->echoed = true;
        return;
    }
    if (was_sent_recently(drive, echo)) {
        return;
    }
    if (is_rounded(drive, echo, device->gate.value)) {
        drive->rounds = true;
    } else if ((drive->echoed || echo != drive->last_echo) && !device->needs_check) {
        drive->overridden = true;
        adopt(device, echo);
    }
}

/* A key makes the drive faster or slower in its direction, and never turns it round. */
static int32_t nudged(const em27_set_value *drive, int32_t value, int32_t change)
{
    const int32_t sign = value < 0 || (value == 0 && drive->reversed) ? -1 : 1;
    const int64_t limit = em27_larger(drive->ratio.limit, (int64_t)sign * value);
    return sign * em27_limit(em27_larger(sign * value + change, 0), (int32_t)limit);
}

/* The step counts at the higher end of a ramp of the line, so that the ramp never enlarges it. A
 * ramp of the drive's own is shifted as a whole. */
static int32_t nudge(em27_master_device *device, uint32_t counts)
{
    em27_set_value *drive = &device->drive;
    em27_gate *gate = &device->gate;
    em27_ramp *ratio = &drive->ratio.ramp;
    const em27_ramp *line = &device->master->line;
    const int64_t line_speed = em27_larger(line->now, line->to);
    const int32_t from = (gate->full_scale_ms != 0 || drive->parked) && line_speed > 0
                             ? em27_share(&drive->ratio, ratio->now, line_speed)
                             : gate->value;
    const int32_t to = nudged(drive, from, drive->key * (int32_t)counts);
    /* Near the end of a ramp to 0, one step would be a huge change of the ratio. */
    if (counts == 0 || to == from || (line->to == 0 && line_speed != 0)) {
        return 0;
    }
    em27_gate_allow_step(gate, em27_distance(from, to));
    drive->announce_ms = SETTLING_MS;
    if (line_speed == 0) {
        return to - from;
    }
    const int64_t shift = em27_ratio_of_counts(&drive->ratio, to, line_speed) - ratio->now;
    ratio->now += shift;
    ratio->from += shift;
    ratio->to += shift;
    return 0;
}

static int32_t follow_keys(em27_master_device *device)
{
    em27_set_value *drive = &device->drive;
    const em27_master *master = device->master;
    const em27_signals up = EM27_SIGNAL(EM27_INCREASE);
    const em27_signals both = up | EM27_SIGNAL(EM27_DECREASE);
    const em27_signals keys = (device->status.on | device->status.risen) & both;
    if (keys == 0 || keys == both || master->state != EM27_MASTER_RUNNING ||
        device->state != EM27_LIFE_OPERATIONAL) {
        drive->key = 0;
        return 0;
    }
    if ((device->status.risen & keys) != 0) {
        const uint32_t step = (uint16_t)em27_cached_raw(device, drive->step);
        drive->key = keys == up ? 1 : -1;
        drive->key_ms = 0;
        drive->key_credit = 0;
        if (step == 0) {
            em27_report(device, EM27_EVENT_STEP_IS_ZERO);
        }
        return nudge(device, step);
    }
    /* A key counts as held only for as long as TPDOs keep saying so. */
    const em27_master_pdo *tpdo = device->supervised_tpdo;
    em27_count_up(&master->clock, &drive->key_ms);
    if (drive->key_ms <= KEY_REPEAT_MS || (tpdo && tpdo->missed > tpdo->type + 1U)) {
        return 0;
    }
    const uint32_t rate = device->config->key_ramp_centipercent_s;
    const uint32_t credit =
        drive->key_credit + (rate != 0 ? rate : DEFAULT_KEY_RAMP) * master->clock.cycle_ms;
    drive->key_credit = credit % 1000;
    return nudge(device, credit / 1000);
}

int32_t em27_local_speed_follow(em27_master_device *device, int32_t echo, bool has_scale)
{
    em27_set_value *drive = &device->drive;
    note_recent(device);
    if (em27_count_down(&device->master->clock, &drive->announce_ms)) {
        em27_report_values(device, EM27_EVENT_LOCAL_SPEED, 0, device->gate.value);
    }
    if (em27_reports(device, EM27_LOCAL_MODE)) {
        drive->passes_left = 0;
        if (has_scale) {
            follow_local_mode(device, echo);
        }
        return 0;
    }
    if (drive->local_ms != 0) {
        drive->local_ms = 0;
        em27_report_if_off_share(device, echo);
    }
    if (drive->ramp) {
        follow_panel(device, echo);
        return 0;
    }
    return follow_keys(device);
}
