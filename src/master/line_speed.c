#include "master/line_speed.h"

#include "master/cache.h"
#include "master/set_value.h"

/* The ramps wait this much longer than the heartbeat time-out for a drive that does not follow. */
#define LAGGARD_MS 1000U

static void hold(em27_ramp *ramp)
{
    em27_ramp_hold(ramp, ramp->now);
}

void em27_line_speed_note_pause(em27_master *master)
{
    EM27_FOR_EACH_DEVICE (device, master) {
        device->drive.sends_target = false;
    }
}

void em27_line_speed_halt(em27_master *master, em27_refusal cause)
{
    if (!master->has_ramps) {
        return;
    }
    master->has_ramps = false;
    hold(&master->line);
    hold(&master->extruder.ratio.ramp);
    EM27_FOR_EACH_DEVICE (device, master) {
        hold(&device->drive.ratio.ramp);
    }
    em27_line_speed_note_pause(master);
    em27_master_report(master, &(em27_event){.type = EM27_EVENT_RAMP_HALTED,
                                             .node_id = cause.node_id,
                                             .actual = master->line.now,
                                             .cause = cause});
}

/* Says why a drive cannot change its speed together with the others. One that is out of reach but
 * stands is no obstacle: it gets its share when it is back. */
static em27_reason obstacle_of(const em27_master_device *device)
{
    const em27_reason reason = em27_master_availability(device);
    if (!em27_has_trait(device->profile, EM27_TRAIT_DRIVE)) {
        return EM27_ACCEPTED;
    }
    if (reason != EM27_ACCEPTED) {
        return em27_reports(device, EM27_DRIVE_RUN) ? reason : EM27_ACCEPTED;
    }
    return em27_reports(device, EM27_LOCAL_MODE) ? EM27_REFUSED_LOCAL_MODE : EM27_ACCEPTED;
}

/* A drive that cannot follow would change the product, so all wait for it, and in the end halt. */
static bool may_advance(em27_master *master)
{
    const em27_master_device *laggard = NULL;
    EM27_FOR_EACH_DEVICE (device, master) {
        if (!master->line.active && !device->drive.ratio.ramp.active) {
            continue;
        }
        if (obstacle_of(device) != EM27_ACCEPTED) {
            em27_line_speed_halt(master, em27_refusal_of(obstacle_of(device), device->node_id));
            return false;
        }
        if (em27_gets_rpdos(device) && device->drive.set && em27_set_value_lags(device)) {
            laggard = device;
        }
    }
    if (!laggard) {
        master->paused_ms = 0;
        return true;
    }
    em27_count_up(&master->clock, &master->paused_ms);
    em27_line_speed_note_pause(master);
    if (master->paused_ms >
        master->config.heartbeat_timeout_ms + LAGGARD_MS + master->clock.cycle_ms) {
        em27_line_speed_halt(master, em27_refusal_of(EM27_REFUSED_NOT_FOLLOWED, laggard->node_id));
    }
    return false;
}

static void advance(em27_master *master, em27_ramp *ramp)
{
    if (ramp->active) {
        em27_ramp_advance(ramp, master->clock.cycle_ms);
        master->has_ramps = master->has_ramps || ramp->active;
    }
}

void em27_line_speed_cycle(em27_master *master)
{
    if (!master->has_ramps || !may_advance(master)) {
        return;
    }
    const bool line_was_moving = master->line.active;
    master->has_ramps = false;
    advance(master, &master->line);
    advance(master, &master->extruder.ratio.ramp);
    EM27_FOR_EACH_DEVICE (device, master) {
        advance(master, &device->drive.ratio.ramp);
    }
    if (line_was_moving && !master->line.active) {
        em27_master_report(
            master, &(em27_event){.type = EM27_EVENT_SPEED_REACHED, .actual = master->line.now});
    }
}

static void begin(em27_master *master, em27_ramp *ramp, int64_t to, uint32_t duration_ms)
{
    if (ramp != &master->line && ramp->now == to && duration_ms == 0) {
        hold(ramp);
        return;
    }
    em27_ramp_begin(ramp, to, duration_ms);
    master->paused_ms = master->has_ramps ? master->paused_ms : 0;
    master->has_ramps = true;
}

static em27_refusal admit(const em27_master *master, uint32_t duration_ms)
{
    if (duration_ms > EM27_MAX_RAMP_MS) {
        return em27_refusal_of(EM27_REFUSED_OUT_OF_RANGE, EM27_EXTRUDER);
    }
    em27_refusal refusal = em27_master_readiness(master);
    EM27_FOR_EACH_DEVICE (device, master) {
        if (refusal.reason == EM27_ACCEPTED && obstacle_of(device) != EM27_ACCEPTED) {
            refusal = em27_refusal_of(obstacle_of(device), device->node_id);
        }
    }
    return refusal;
}

static int64_t reachable(em27_master *master, int64_t wanted)
{
    const em27_ratio *screw = &master->extruder.ratio;
    int64_t ceiling = em27_ratio_ceiling(screw, em27_ratio_peak(screw));
    uint8_t slowest = EM27_EXTRUDER;
    EM27_FOR_EACH_DEVICE (device, master) {
        const em27_ratio *ratio = &device->drive.ratio;
        const int32_t its_ceiling = em27_ratio_ceiling(ratio, em27_ratio_peak(ratio));
        if (em27_gets_rpdos(device) && ratio->scale != 0 && its_ceiling < ceiling) {
            ceiling = its_ceiling;
            slowest = device->node_id;
        }
    }
    ceiling = em27_larger(ceiling, master->line.now);
    if (wanted <= ceiling) {
        return wanted;
    }
    em27_master_report(master, &(em27_event){.type = EM27_EVENT_SPEED_LIMITED,
                                             .node_id = slowest,
                                             .expected = wanted,
                                             .actual = ceiling});
    return ceiling;
}

static em27_change change_of(uint32_t duration_ms, em27_change without_duration)
{
    return duration_ms != 0 ? EM27_CHANGE_OVER_TIME : without_duration;
}

em27_refusal em27_master_set_line_speed(em27_master *master, uint32_t centipercent,
                                        uint32_t duration_ms)
{
    const em27_refusal refusal =
        admit(master, centipercent <= EM27_MAX_LINE_SPEED ? duration_ms : UINT32_MAX);
    if (refusal.reason != EM27_ACCEPTED) {
        return refusal;
    }
    const int64_t before = master->line.now;
    const int64_t target = reachable(master, centipercent);
    /* A change that is cut short keeps the rate that was asked for. */
    if (target != centipercent && target != before && duration_ms != 0) {
        duration_ms =
            (uint32_t)em27_larger(duration_ms * (target - before) / (centipercent - before), 1);
    }
    begin(master, &master->line, target, duration_ms);
    EM27_FOR_EACH_DEVICE (device, master) {
        const em27_ratio *ratio = &device->drive.ratio;
        em27_set_value_plan(device, change_of(duration_ms, EM27_CHANGE_WITH_THE_LINE),
                            em27_share(ratio, ratio->ramp.now, before));
    }
    return refusal;
}

static em27_reason admit_drive(const em27_master_device *device)
{
    const em27_reason reason = em27_master_availability(device);
    if (reason != EM27_ACCEPTED) {
        return reason;
    }
    if (!device->drive.set) {
        return EM27_REFUSED_UNSUPPORTED;
    }
    return em27_cached_has(device->drive.set, EM27_CACHED_WIRED) ? EM27_REFUSED_OWNED
                                                                 : obstacle_of(device);
}

static bool is_within_limit(const em27_ratio *drive, em27_speed speed)
{
    const em27_ratio wider = {.scale = drive->scale, .limit = drive->limit + 1};
    const int64_t ratio = em27_ratio_of_speed(drive, speed, EM27_FULL_SCALE);
    return speed.value == 0 ||
           (drive->scale != 0 &&
            em27_distance(em27_share(&wider, ratio, EM27_FULL_SCALE), 0) <= (uint32_t)drive->limit);
}

static void change_ratio(em27_master_device *device, int64_t ratio, uint32_t duration_ms,
                         em27_change without_duration)
{
    const int32_t before = em27_set_value_share(device);
    begin(device->master, &device->drive.ratio.ramp, ratio, duration_ms);
    em27_set_value_plan(device, change_of(duration_ms, without_duration), before);
}

/* The speed counts at the higher end of a ramp of the line, so that the drive never passes it. */
em27_refusal em27_master_set_speed(em27_master *master, uint8_t node_id, em27_speed speed,
                                   uint32_t duration_ms)
{
    em27_master_device *device = em27_master_find(master, node_id);
    const em27_reason reason = node_id != EM27_EXTRUDER ? admit_drive(device) : EM27_ACCEPTED;
    if (em27_master_readiness(master).reason != EM27_ACCEPTED) {
        return em27_master_readiness(master);
    }
    if (reason != EM27_ACCEPTED) {
        return em27_refusal_of(reason, node_id);
    }
    em27_ratio *drive = device ? &device->drive.ratio : &master->extruder.ratio;
    if (!device && speed.centipercent) {
        const int64_t millirpm =
            em27_divide_rounded((int64_t)speed.value * drive->limit, EM27_FULL_SCALE);
        speed = (em27_speed){.value = em27_limit(millirpm, INT32_MAX)};
    }
    if (!is_within_limit(drive, speed) || (!device && speed.value < 0) ||
        duration_ms > EM27_MAX_RAMP_MS) {
        return em27_refusal_of(EM27_REFUSED_OUT_OF_RANGE, node_id);
    }
    if (master->line.to == 0 && speed.value != 0) {
        return em27_refusal_of(EM27_REFUSED_LINE_SPEED_ZERO, node_id);
    }
    const int64_t line_speed = em27_larger(em27_larger(master->line.now, master->line.to), 1);
    const int64_t ratio = em27_ratio_of_speed(drive, speed, line_speed);
    if (device) {
        device->drive.has_ratio = true;
        change_ratio(device, ratio, duration_ms, EM27_CHANGE_AT_RESTING_RAMP);
    } else {
        begin(master, &drive->ramp, ratio, duration_ms);
    }
    return em27_refusal_of(EM27_ACCEPTED, node_id);
}

const em27_master_device_config *em27_recipe_for(const em27_master_device *device,
                                                 const em27_master_config *recipe)
{
    for (size_t i = 0; recipe && i < recipe->device_count; i++) {
        if (recipe->devices[i].node_id == device->node_id) {
            return &recipe->devices[i];
        }
    }
    return device->recipe;
}

/* Gives 0 if the recipe leaves the drive alone, or its ratio is still to be taken from the recipe.
 * A new maximum is the base of a percentage. Until it is written, the old one is a limit too. */
static int64_t recipe_ratio(const em27_master_device *device, const em27_master_config *recipe,
                            em27_ratio *limits)
{
    const em27_master_device_config *part = em27_recipe_for(device, recipe);
    *limits = device->drive.ratio;
    if (!device->drive.has_ratio) {
        return 0;
    }
    const em27_ratio base = {.scale = part->max_speed != 0 ? part->max_speed : limits->scale};
    if (device->drive.set &&
        (!em27_reports(device, EM27_DRIVE_RUN) || base.scale < limits->scale)) {
        *limits =
            (em27_ratio){.scale = base.scale, .limit = em27_set_value_limit(device, base.scale)};
    }
    return em27_recipe_ratio(device, part);
}

em27_refusal em27_line_speed_restore(em27_master *master, const em27_master_config *recipe,
                                     uint32_t duration_ms)
{
    em27_master_extruder *extruder = &master->extruder;
    const int64_t line_speed = em27_larger(master->line.now, master->line.to);
    const uint32_t millirpm = recipe && recipe->extruder_millirpm != 0 ? recipe->extruder_millirpm
                                                                       : extruder->recipe_millirpm;
    const int64_t screw = em27_ratio_of_counts(&extruder->ratio, millirpm, EM27_FULL_SCALE);
    em27_refusal refusal =
        admit(master,
              em27_ratio_ceiling(&extruder->ratio, screw) >= line_speed ? duration_ms : UINT32_MAX);
    em27_ratio limits;
    EM27_FOR_EACH_DEVICE (device, master) {
        const int64_t ratio = recipe_ratio(device, recipe, &limits);
        if (refusal.reason == EM27_ACCEPTED && em27_ratio_ceiling(&limits, ratio) < line_speed) {
            refusal = em27_refusal_of(EM27_REFUSED_OUT_OF_RANGE, device->node_id);
        }
    }
    if (refusal.reason != EM27_ACCEPTED) {
        return refusal;
    }
    extruder->recipe_millirpm = millirpm;
    if (screw != 0) {
        begin(master, &extruder->ratio.ramp, screw, duration_ms);
    }
    EM27_FOR_EACH_DEVICE (device, master) {
        const int64_t ratio = recipe_ratio(device, recipe, &limits);
        if (ratio != 0) {
            change_ratio(device, ratio, duration_ms, EM27_CHANGE_AT_ONCE);
        }
    }
    return refusal;
}

em27_refusal em27_master_restore_ratios(em27_master *master, uint32_t duration_ms)
{
    return em27_line_speed_restore(master, NULL, duration_ms);
}
