/* The line speed, and each drive's ratio to it. A change gives every drive a ramp of its own, all
 * with the same start and duration. */
#include "master/internal.h"

void em27_ramp_begin(em27_ramp *ramp, int32_t to, uint32_t duration_ms)
{
    *ramp = (em27_ramp){
        .now = ramp->now, .from = ramp->now, .to = to, .duration_ms = duration_ms, .active = true};
}

void em27_ramp_hold(em27_ramp *ramp, int32_t value)
{
    *ramp = (em27_ramp){.now = value, .from = value, .to = value};
}

/* Rounds towards the start, so that the last count of even the smallest change comes at the end. */
void em27_ramp_advance(em27_ramp *ramp, uint32_t now_ms)
{
    if (!ramp->started) {
        ramp->started = true;
        ramp->start_ms = now_ms;
    }
    const uint32_t elapsed_ms = now_ms - ramp->start_ms;
    if (elapsed_ms >= ramp->duration_ms) {
        em27_ramp_hold(ramp, ramp->to);
    } else {
        const int64_t change = (int64_t)ramp->to - ramp->from;
        ramp->now = (int32_t)(ramp->from + change * elapsed_ms / ramp->duration_ms);
    }
}

int32_t em27_motion_share(const em27_motion *motion, int32_t line_speed)
{
    return em27_limit(em27_divide_rounded(motion->anchor * line_speed, motion->anchor_line),
                      motion->limit);
}

/* At a line speed of 0 no ratio follows, and the old one stays. */
void em27_motion_anchor(em27_motion *motion, const em27_master *master)
{
    if (master->line.to > 0) {
        motion->anchor = motion->ramp.to;
        motion->anchor_line = (uint32_t)master->line.to;
    }
}

int32_t em27_motion_ceiling(const em27_motion *motion)
{
    const int64_t anchor = motion->anchor < 0 ? -motion->anchor : motion->anchor;
    const int64_t ceiling =
        anchor != 0 ? (int64_t)motion->limit * motion->anchor_line / anchor : EM27_MAX_LINE_SPEED;
    return ceiling < EM27_MAX_LINE_SPEED ? (int32_t)ceiling : EM27_MAX_LINE_SPEED;
}

/* The line speed that a running haul-off's echo stands for, or -1. */
static int32_t implied_line_speed(const em27_master_device *device)
{
    if (!device->attached || !em27_is_haul_off(device) || !em27_reports(device, EM27_DRIVE_RUN)) {
        return -1;
    }
    const int64_t nominal = em27_set_value_centicounts(device, device->config->speed);
    const int64_t echo = em27_cell_number(device, device->drive.echo) * (nominal < 0 ? -100 : 100);
    if (nominal == 0 || echo < 0) {
        return -1;
    }
    const uint64_t size = (uint64_t)(nominal < 0 ? -nominal : nominal);
    return em27_limit(em27_divide_rounded(echo * EM27_FULL_SCALE, size), EM27_MAX_LINE_SPEED);
}

/* One that runs at 0 counts only if no other moves, since nothing has a ratio to 0. */
void em27_line_speed_take_over(em27_master *master)
{
    const em27_master_device *leader = NULL;
    EM27_FOR_EACH_DEVICE (device, master) {
        const int32_t speed = implied_line_speed(device);
        if (speed >= 0 && (!leader || (speed > 0 && master->line.now == 0))) {
            leader = device;
            em27_ramp_hold(&master->line, speed);
        }
    }
    if (leader) {
        em27_master_report_of(
            leader, (em27_event){.type = EM27_EVENT_TAKEN_OVER, .actual = master->line.now});
    }
    em27_motion *extruder = &master->extruder;
    if (master->inputs.running && master->inputs.speed_millirpm != 0) {
        em27_motion_anchor(extruder, master);
    } else {
        em27_ramp_hold(&extruder->ramp, em27_motion_share(extruder, master->line.now));
    }
    EM27_FOR_EACH_DEVICE (device, master) {
        if (device->attached) {
            em27_set_value_place(device);
        }
    }
}

static void halt(em27_motion *motion, const em27_master *master)
{
    const bool had_own_ramp = motion->ramp.active && motion->alone;
    em27_ramp_hold(&motion->ramp, motion->ramp.now);
    if (had_own_ramp) {
        em27_motion_anchor(motion, master);
    }
}

/* A drive that cannot follow would change the product, so all stay where they are. Ramps of single
 * drives end too when the cause is the master's own. */
void em27_line_speed_halt(em27_master *master, em27_refusal cause)
{
    const bool was_moving = master->line.active;
    if (!was_moving && cause.node_id != EM27_EXTRUDER) {
        return;
    }
    em27_ramp_hold(&master->line, master->line.now);
    halt(&master->extruder, master);
    EM27_FOR_EACH_DEVICE (device, master) {
        halt(&device->drive.motion, master);
    }
    if (was_moving) {
        em27_master_report(master, (em27_event){.type = EM27_EVENT_RAMP_HALTED,
                                                .node_id = cause.node_id,
                                                .actual = master->line.now,
                                                .cause = cause});
    }
}

/* Why a drive keeps the line speed from changing. One that is out of reach but stands does not. */
static em27_refusal find_obstacle(const em27_master *master)
{
    EM27_FOR_EACH_DEVICE (device, master) {
        const em27_reason reason = em27_master_availability(device);
        if (!em27_is_haul_off(device) && !em27_is_coextruder(device)) {
            continue;
        }
        if (reason != EM27_ACCEPTED && em27_reports(device, EM27_DRIVE_RUN)) {
            return em27_verdict(reason, device->node_id);
        }
        if (reason == EM27_ACCEPTED && em27_reports(device, EM27_LOCAL_MODE)) {
            return em27_verdict(EM27_REFUSED_LOCAL_MODE, device->node_id);
        }
    }
    return em27_verdict(EM27_ACCEPTED, EM27_EXTRUDER);
}

void em27_line_speed_cycle(em27_master *master)
{
    if (master->line.active) {
        const em27_refusal obstacle = find_obstacle(master);
        if (obstacle.reason != EM27_ACCEPTED) {
            em27_line_speed_halt(master, obstacle);
            return;
        }
        em27_ramp_advance(&master->line, master->now_ms);
        if (!master->line.active) {
            em27_master_report(
                master, (em27_event){.type = EM27_EVENT_SPEED_REACHED, .actual = master->line.now});
        }
    }
    if (master->extruder.ramp.active) {
        em27_ramp_advance(&master->extruder.ramp, master->now_ms);
    }
}

static bool follows_the_line(const em27_master_device *device)
{
    return em27_is_commanded(device) && device->drive.set;
}

static int32_t reachable(em27_master *master, int32_t wanted)
{
    int32_t ceiling = em27_motion_ceiling(&master->extruder);
    uint8_t slowest = EM27_EXTRUDER;
    EM27_FOR_EACH_DEVICE (device, master) {
        if (follows_the_line(device) && em27_motion_ceiling(&device->drive.motion) < ceiling) {
            ceiling = em27_motion_ceiling(&device->drive.motion);
            slowest = device->node_id;
        }
    }
    ceiling = ceiling > master->line.now ? ceiling : master->line.now;
    if (wanted <= ceiling) {
        return wanted;
    }
    em27_master_report(master, (em27_event){.type = EM27_EVENT_SPEED_LIMITED,
                                            .node_id = slowest,
                                            .expected = wanted,
                                            .actual = ceiling});
    return ceiling;
}

em27_refusal em27_master_set_line_speed(em27_master *master, uint32_t centipercent,
                                        uint32_t duration_ms)
{
    em27_refusal refusal = em27_master_readiness(master);
    if (centipercent > EM27_MAX_LINE_SPEED || duration_ms > EM27_MAX_RAMP_MS) {
        refusal.reason = EM27_REFUSED_OUT_OF_RANGE;
    }
    if (refusal.reason == EM27_ACCEPTED) {
        refusal = find_obstacle(master);
    }
    if (refusal.reason != EM27_ACCEPTED) {
        return refusal;
    }
    const int32_t wanted = (int32_t)centipercent;
    const int32_t target = reachable(master, wanted);
    if (target != wanted) { /* at the rate that was asked for */
        duration_ms = (uint32_t)((uint64_t)duration_ms * (uint32_t)(target - master->line.now) /
                                 (uint32_t)(wanted - master->line.now));
    }
    em27_ramp_begin(&master->line, target, duration_ms);
    em27_ramp_begin(&master->extruder.ramp, em27_motion_share(&master->extruder, target),
                    duration_ms);
    master->extruder.alone = false;
    EM27_FOR_EACH_DEVICE (device, master) {
        em27_motion *motion = &device->drive.motion;
        if (follows_the_line(device)) {
            /* A screw that starts right after a jump of the line speed must not jump too. */
            const bool timed = duration_ms != 0 || em27_reports(device, EM27_DRIVE_RUN);
            em27_set_value_move(device, em27_motion_share(motion, target), duration_ms, timed);
            motion->alone = false;
        }
    }
    return refusal;
}

static em27_reason find_drive_obstacle(const em27_master_device *device)
{
    const em27_reason reason = em27_master_availability(device);
    if (reason != EM27_ACCEPTED) {
        return reason;
    }
    if (!device->drive.set) {
        return EM27_REFUSED_UNSUPPORTED;
    }
    return em27_reports(device, EM27_LOCAL_MODE) ? EM27_REFUSED_LOCAL_MODE : EM27_ACCEPTED;
}

em27_refusal em27_master_set_speed(em27_master *master, uint8_t node_id, em27_speed speed,
                                   uint32_t duration_ms)
{
    em27_master_device *device = em27_master_find(master, node_id);
    const em27_reason reason =
        node_id != EM27_EXTRUDER ? find_drive_obstacle(device) : EM27_ACCEPTED;
    if (em27_master_readiness(master).reason != EM27_ACCEPTED) {
        return em27_master_readiness(master);
    }
    if (reason != EM27_ACCEPTED) {
        return em27_verdict(reason, node_id);
    }
    em27_motion *motion = device ? &device->drive.motion : &master->extruder;
    int64_t target = speed.value;
    if (device) {
        target = em27_divide_rounded(em27_set_value_centicounts(device, speed), 100);
    } else if (speed.centipercent) {
        target = em27_divide_rounded(target * motion->limit, EM27_FULL_SCALE);
    }
    const bool unscaled = device && device->drive.scale == 0 && speed.value != 0;
    if (target > motion->limit || target < (device ? -motion->limit : 0) || unscaled ||
        duration_ms > EM27_MAX_RAMP_MS) {
        return em27_verdict(EM27_REFUSED_OUT_OF_RANGE, node_id);
    }
    if (master->line.to == 0 && target != 0) {
        return em27_verdict(EM27_REFUSED_LINE_SPEED_ZERO, node_id);
    }
    if (device) {
        em27_set_value_move(device, (int32_t)target, duration_ms, duration_ms != 0);
        device->drive.in_percent = speed.centipercent;
    } else {
        em27_ramp_begin(&motion->ramp, (int32_t)target, duration_ms);
    }
    motion->alone = true;
    em27_motion_anchor(motion, master);
    return em27_verdict(EM27_ACCEPTED, node_id);
}
