/* One drive's set value: where the line wants it, what people do to it at the machine, and what
 * goes into 6002h and 6007h. */
#include "master/internal.h"

#define SLOWEST_SHORT_RAMP 0xFFFEU
#define DEFAULT_KEY_RAMP 100U
#define MILLION 1000000U

/* Cycles from a new set value until its echo has surely come, or a device's own ramp has ended. */
#define SETTLING_CYCLES 10

static int32_t echo_of(const em27_master_device *device)
{
    return em27_limit(em27_cell_number(device, device->drive.echo), EM27_FULL_SCALE);
}

int64_t em27_set_value_centicounts(const em27_master_device *device, em27_speed speed)
{
    const int32_t beyond_any_limit = 100 * 100 * EM27_FULL_SCALE;
    int64_t result = speed.value * 100LL;
    if (!speed.centipercent) {
        const uint32_t scale = device->drive.scale;
        result = scale != 0 ? em27_divide_rounded(result * EM27_FULL_SCALE, scale) : 0;
    }
    return em27_limit(result, beyond_any_limit);
}

/* 6003h may promise more than the machine can do. */
static void take_scale(em27_master_device *device)
{
    em27_set_value *drive = &device->drive;
    em27_motion *motion = &drive->motion;
    const uint32_t scale = (uint32_t)em27_cell_raw(device, drive->maximum);
    const uint64_t real = em27_cell_raw(device, drive->real_maximum) & UINT32_MAX;
    drive->placed = drive->placed && (drive->scale != 0 || scale == 0); /* no speed fits into 0 */
    if (drive->placed && scale != drive->scale && scale != 0 && !drive->in_percent) {
        /* It keeps its speed in mm/min, not in percent. */
        const int64_t nominal =
            em27_divide_rounded(motion->anchor * EM27_FULL_SCALE, motion->anchor_line);
        const int64_t speed = em27_divide_rounded(nominal * drive->scale, EM27_FULL_SCALE);
        drive->scale = scale;
        motion->anchor =
            em27_set_value_centicounts(device, (em27_speed){.value = em27_limit(speed, INT32_MAX)});
        motion->anchor_line = 100 * EM27_FULL_SCALE;
    }
    drive->scale = scale;
    motion->limit =
        real != 0 && real < scale ? (int32_t)(real * EM27_FULL_SCALE / scale) : EM27_FULL_SCALE;
}

void em27_set_value_place(em27_master_device *device)
{
    em27_set_value *drive = &device->drive;
    em27_motion *motion = &drive->motion;
    const em27_master *master = device->master;
    if (!drive->set) {
        return;
    }
    const bool keeps_echo = em27_reports(device, EM27_DRIVE_RUN) ||
                            (!drive->placed && device->config->speed.value == 0);
    if (!drive->placed) {
        motion->anchor = em27_set_value_centicounts(device, device->config->speed);
        motion->anchor_line = 100 * EM27_FULL_SCALE;
        drive->in_percent = device->config->speed.centipercent;
        drive->placed = true;
    }
    const int32_t share = em27_motion_share(motion, master->line.to);
    const int32_t ceiling = em27_motion_ceiling(motion);
    if (keeps_echo) {
        if (motion->ramp.now != share || ceiling < master->line.to) {
            em27_motion_anchor(motion, master);
        }
        return;
    }
    em27_set_value_move(device, share, 0, false);
    if (ceiling < master->line.to && device->info.confirmed) {
        em27_motion_anchor(motion, master);
        em27_master_report_of(device, (em27_event){.type = EM27_EVENT_SPEED_LIMITED,
                                                   .expected = master->line.to,
                                                   .actual = ceiling});
    }
}

/* The first RPDO carries the echo. A running co-extruder also keeps the ramp that it is on. */
void em27_set_value_attach(em27_master_device *device)
{
    em27_set_value *drive = &device->drive;
    if (!drive->set) {
        return;
    }
    take_scale(device);
    em27_ramp_hold(&drive->motion.ramp, echo_of(device));
    drive->sent = (int16_t)drive->motion.ramp.now;
    drive->last_echo = drive->sent;
    drive->steady_cycles = 0;
    drive->unechoed_cycles = 0;
    drive->starting_cycles = 0;
    drive->key = 0;
    drive->echoed = true;
    drive->overridden = false;
    drive->ramps_itself = false;
    drive->pass_through = false;
    drive->ramp_cycles = drive->ramp && em27_cell_raw(device, drive->ramp) != 0 &&
                                 em27_reports(device, EM27_DRIVE_RUN)
                             ? UINT32_MAX
                             : 0;
    if (device->master->state >= EM27_MASTER_RUNNING) {
        em27_set_value_place(device);
    }
}

/* An advanced co-extruder gets the target at once, and the time that 100 % would take. If its
 * mapping cannot hold that, it gets each value, with a ramp that just keeps up with any of them. */
static void choose_ramp(em27_master_device *device, bool timed)
{
    em27_set_value *drive = &device->drive;
    const em27_ramp *ramp = &drive->motion.ramp;
    const int64_t change = ramp->to > ramp->from ? ramp->to - ramp->from : ramp->from - ramp->to;
    drive->pass_through = drive->overridden;
    drive->overridden = false;
    drive->ramps_itself = true;
    drive->ramp_cycles = timed ? SETTLING_CYCLES : 0;
    if (timed) {
        const int64_t full_ms = em27_divide_rounded((int64_t)ramp->duration_ms * EM27_FULL_SCALE,
                                                    change > 0 ? (uint64_t)change : 1);
        drive->ramps_itself = (uint64_t)full_ms < (em27_cell_mask(drive->ramp) & UINT32_MAX);
        em27_cell_put(device, drive->ramp,
                      drive->ramps_itself ? (uint64_t)(full_ms > 0 ? full_ms : 1)
                                          : SLOWEST_SHORT_RAMP);
    }
}

void em27_set_value_move(em27_master_device *device, int32_t to, uint32_t duration_ms, bool timed)
{
    em27_ramp_begin(&device->drive.motion.ramp, to, duration_ms);
    if (device->drive.ramp) {
        choose_ramp(device, timed);
    }
}

static void note_local_change(em27_master_device *device)
{
    device->drive.announce_cycles = SETTLING_CYCLES;
    if (device->drive.placed) {
        em27_motion_anchor(&device->drive.motion, device->master);
    }
}

static void adopt(em27_master_device *device, int32_t echo)
{
    em27_ramp *ramp = &device->drive.motion.ramp;
    const bool differs = ramp->now != echo || ramp->to != echo;
    em27_ramp_hold(ramp, echo);
    if (differs) {
        note_local_change(device);
    }
}

/* An echo that moves away from a set value that it has confirmed was changed at the machine. */
static void watch_echo(em27_master_device *device, int32_t echo)
{
    em27_set_value *drive = &device->drive;
    const bool moved = echo != drive->last_echo;
    const bool trusted = drive->echoed || drive->steady_cycles >= SETTLING_CYCLES;
    const bool commanded = drive->motion.ramp.active && !drive->motion.ramp.started;
    if (drive->ramp && moved && (drive->overridden || (trusted && echo != drive->sent)) &&
        !commanded) {
        drive->overridden = true;
        adopt(device, echo);
    }
    drive->echoed = drive->echoed || (echo == drive->sent && drive->steady_cycles >= 2);
    if (moved || echo == drive->sent || drive->overridden ||
        !em27_reports(device, EM27_DRIVE_RUN)) {
        drive->unechoed_cycles = 0;
    } else if (++drive->unechoed_cycles == device->master->second_cycles + 2) {
        em27_master_report_of(
            device,
            (em27_event){.type = EM27_EVENT_NOT_ECHOED, .expected = drive->sent, .actual = echo});
    }
}

/* A key makes the drive faster or slower in its direction, and never turns it round. */
static int32_t nudged(const em27_set_value *drive, int32_t value, int32_t change)
{
    const int32_t sign = drive->reversed ? -1 : 1;
    const int32_t limit = drive->motion.limit > sign * value ? drive->motion.limit : sign * value;
    const int32_t result = sign * value + change;
    if (result < 0) {
        return 0;
    }
    return sign * (result < limit ? result : limit);
}

static void nudge(em27_master_device *device, uint32_t counts)
{
    em27_set_value *drive = &device->drive;
    em27_ramp *ramp = &drive->motion.ramp;
    const int32_t change = drive->key * (int32_t)counts;
    if (counts != 0) {
        ramp->now = nudged(drive, ramp->now, change);
        ramp->from = nudged(drive, ramp->from, change);
        ramp->to = nudged(drive, ramp->to, change);
        note_local_change(device);
    }
}

static void follow_keys(em27_master_device *device)
{
    em27_set_value *drive = &device->drive;
    const em27_master *master = device->master;
    const em27_signals up = EM27_SIGNAL(EM27_INCREASE);
    const em27_signals both = up | EM27_SIGNAL(EM27_DECREASE);
    const em27_signals keys = (device->status | device->risen) & both;
    if (keys == 0 || keys == both || master->state != EM27_MASTER_RUNNING ||
        device->info.state != EM27_DEVICE_OPERATIONAL) {
        drive->key = 0;
    } else if ((device->risen & keys) != 0) {
        const uint32_t step = (uint16_t)em27_cell_raw(device, drive->step);
        drive->key = keys == up ? 1 : -1;
        drive->key_cycles = 0;
        drive->key_credit = 0;
        nudge(device, step);
        if (step == 0) {
            em27_master_report_of(device, (em27_event){.type = EM27_EVENT_STEP_IS_ZERO});
        }
    } else if (drive->key != 0 && ++drive->key_cycles > master->second_cycles) {
        const uint64_t rate = device->config->key_ramp_centipercent_s;
        const uint64_t credit = drive->key_credit + (rate != 0 ? rate : DEFAULT_KEY_RAMP) *
                                                        master->config.sync_period_us;
        drive->key_credit = (uint32_t)(credit % MILLION);
        nudge(device, (uint32_t)(credit / MILLION));
    }
}

static uint32_t magnitude(int64_t share)
{
    return (uint32_t)(share < 0 ? -share : share);
}

/* Whether a screw that has just started is seen to gather speed towards its set value. */
static bool is_starting(em27_master_device *device)
{
    em27_set_value *drive = &device->drive;
    if (!em27_reports(device, EM27_DRIVE_RUN)) {
        drive->starting_cycles = SETTLING_CYCLES;
        drive->starting_speed = 0;
        return false;
    }
    if (drive->starting_cycles == 0) {
        return false;
    }
    const em27_cell *actual = em27_cell_of(device, EM27_SPEED_ACTUAL, 0);
    const uint32_t speed = actual ? magnitude(em27_cell_number(device, actual)) : 0;
    const uint64_t reached = speed * (em27_cell_raw(device, drive->real_maximum) & UINT32_MAX);
    const uint64_t wanted = (uint64_t)magnitude(drive->motion.ramp.now) * drive->scale;
    if (reached >= wanted - wanted / 50) {
        drive->starting_cycles = 0;
    } else if (speed > drive->starting_speed) {
        drive->starting_speed = speed;
        drive->starting_cycles = SETTLING_CYCLES;
    } else if (drive->starting_speed > 0) {
        drive->starting_cycles--;
    }
    return drive->starting_cycles > 0 && drive->starting_speed > 0;
}

/* The slope of a change would leave such a screw far behind the line. So it goes on at its resting
 * ramp, and gets each value of the change. */
static void let_it_catch_up(em27_master_device *device)
{
    em27_set_value *drive = &device->drive;
    if (is_starting(device) && drive->motion.ramp.active && drive->motion.ramp.duration_ms > 0) {
        drive->ramps_itself = false;
        drive->ramp_cycles = 0;
    }
}

/* Between commands, the screw starts and answers its keys at its resting ramp. */
static void rest_ramp(em27_master_device *device)
{
    em27_set_value *drive = &device->drive;
    if (drive->ramp_cycles == UINT32_MAX) {
        drive->ramp_cycles = em27_reports(device, EM27_DRIVE_RUN) ? UINT32_MAX : 0;
    } else if (drive->ramp_cycles > 0) {
        drive->ramp_cycles -= !drive->motion.ramp.active;
    }
    if (drive->ramp_cycles == 0) {
        em27_cell_put(device, drive->ramp, drive->resting_ramp);
    }
}

/* 6002h is left alone under a local value, since any change of it would undo that. The next command
 * goes through the echo, so that the device sees a change even if the target is the old 6002h. */
static int32_t next_to_send(em27_set_value *drive)
{
    if (drive->overridden) {
        return drive->sent;
    }
    if (drive->pass_through) {
        drive->pass_through = false;
        return drive->last_echo;
    }
    return drive->ramps_itself ? drive->motion.ramp.to : drive->motion.ramp.now;
}

static void rescale(em27_master_device *device)
{
    take_scale(device);
    if (device->master->state >= EM27_MASTER_RUNNING) {
        em27_set_value_place(device);
    }
}

void em27_set_value_cycle(em27_master_device *device)
{
    em27_set_value *drive = &device->drive;
    em27_ramp *ramp = &drive->motion.ramp;
    const int32_t echo = echo_of(device);
    if (drive->owed_maximum != 0 && !em27_reports(device, EM27_DRIVE_RUN)) {
        em27_master_set(device->master, device->node_id,
                        (em27_item){.value = EM27_SPEED_SET_MAXIMUM}, drive->owed_maximum);
    }
    if (em27_cell_raw(device, drive->maximum) != drive->scale &&
        em27_cell_has(drive->maximum, EM27_CELL_KNOWN)) {
        rescale(device);
    }
    if (em27_reports(device, EM27_LOCAL_MODE)) {
        adopt(device, echo);
        drive->key = 0;
    } else {
        watch_echo(device, echo);
        if (!drive->ramp) {
            follow_keys(device);
        }
    }
    drive->last_echo = (int16_t)echo;
    if (ramp->active) {
        em27_ramp_advance(ramp, device->master->now_ms);
    }
    drive->reversed = ramp->now != 0 ? ramp->now < 0 : drive->reversed;
    if (drive->announce_cycles > 0 && --drive->announce_cycles == 0) {
        em27_master_report_of(device,
                              (em27_event){.type = EM27_EVENT_LOCAL_SPEED, .actual = ramp->now});
    }
    if (drive->ramp) {
        let_it_catch_up(device);
        rest_ramp(device);
    }

    const int16_t value = (int16_t)next_to_send(drive);
    drive->steady_cycles =
        value != drive->sent ? 0 : drive->steady_cycles + (drive->steady_cycles < UINT32_MAX);
    drive->echoed = drive->echoed && value == drive->sent;
    drive->sent = value;
    em27_cell_put(device, drive->set, (uint16_t)value);
}
