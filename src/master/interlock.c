/* Whether the extruder may run and start, and keeping the co-extruders in step with it. */
#include "master/internal.h"

/* The bits of a layout that nobody has confirmed stop nothing. A device's last word on the enable
 * holds while it is away. */
static em27_reason stop_demanded_by(const em27_master_device *device)
{
    const bool strict = device->config->on_fault == EM27_ON_FAULT_STOP_EXTRUDER;
    const bool believed = device->has_reported && device->info.confirmed;
    if (strict && device->failure != EM27_ACCEPTED) {
        return device->info.state == EM27_DEVICE_REJECTED ? EM27_REFUSED_REJECTED : device->failure;
    }
    if (strict && believed && em27_reports(device, EM27_FAULT)) {
        return EM27_REFUSED_FAULT;
    }
    if (believed &&
        (device->status_signals & ~device->status & EM27_SIGNAL(EM27_EXTRUDER_ENABLED)) != 0) {
        return EM27_REFUSED_NOT_ENABLED;
    }
    return EM27_ACCEPTED;
}

static em27_reason start_hindered_by(const em27_master_device *device)
{
    const bool dispensable = device->config->on_fault == EM27_ON_FAULT_CONTINUE &&
                             device->has_reported && device->info.confirmed;
    if (device->duplicate) {
        return EM27_REFUSED_DUPLICATE;
    }
    return dispensable ? EM27_ACCEPTED : em27_master_availability(device);
}

static em27_refusal first_objection(const em27_master *master,
                                    em27_reason (*objection_of)(const em27_master_device *device))
{
    EM27_FOR_EACH_DEVICE (device, master) {
        const em27_reason reason = objection_of(device);
        if (reason != EM27_ACCEPTED) {
            return em27_verdict(reason, device->node_id);
        }
    }
    return em27_verdict(EM27_ACCEPTED, EM27_EXTRUDER);
}

static bool can_be_stopped(const em27_master_device *device)
{
    return em27_is_coextruder(device) && device->info.confirmed &&
           (device->attached || device->info.state == EM27_DEVICE_CONFIGURING);
}

void em27_extruder_start(em27_master *master)
{
    master->extruder_cycles = master->inputs.running ? 0 : master->follow_cycles;
    master->run = true;
    EM27_FOR_EACH_DEVICE (device, master) {
        if (em27_is_coextruder(device) && em27_master_availability(device) == EM27_ACCEPTED &&
            !em27_reports(device, EM27_FAULT)) {
            em27_buttons_press(device, EM27_DRIVE_START, 0);
        }
    }
}

void em27_extruder_stop(em27_master *master)
{
    if (master->run) {
        master->extruder_cycles = master->follow_cycles;
    }
    master->run = false;
    master->stop_owed = master->state < EM27_MASTER_RUNNING;
    EM27_FOR_EACH_DEVICE (device, master) {
        if (can_be_stopped(device)) {
            em27_buttons_press(device, EM27_DRIVE_STOP, 0);
        }
    }
}

void em27_interlock_review(em27_master *master)
{
    if (!master->review) {
        return;
    }
    master->review = false;
    const em27_refusal before = master->interlock;
    const em27_refusal now = master->inputs.fault ? em27_verdict(EM27_REFUSED_FAULT, EM27_EXTRUDER)
                                                  : first_objection(master, stop_demanded_by);
    master->interlock = now;
    master->hindrance = now.reason != EM27_ACCEPTED ? now : em27_master_readiness(master);
    if (master->hindrance.reason == EM27_ACCEPTED) {
        master->hindrance = first_objection(master, start_hindered_by);
    }

    if (now.reason != EM27_ACCEPTED &&
        (before.reason == EM27_ACCEPTED || before.node_id != now.node_id)) {
        em27_master_report(
            master,
            (em27_event){.type = EM27_EVENT_INTERLOCK, .node_id = now.node_id, .cause = now});
    } else if (now.reason == EM27_ACCEPTED && before.reason != EM27_ACCEPTED) {
        em27_master_report(master, (em27_event){.type = EM27_EVENT_INTERLOCK_END,
                                                .node_id = before.node_id,
                                                .cause = before});
    }
    if (now.reason != EM27_ACCEPTED && before.reason == EM27_ACCEPTED) {
        master->tripped = true;
        em27_extruder_stop(master);
    }
    if (master->hindrance.reason != EM27_ACCEPTED) {
        em27_sequence_abandon_start(master, master->hindrance);
    }
}

/* A screw that comes up while a stop is still awaited is late in following a start that has been
 * taken back; it was not started at the machine. */
static void follow_the_screw(em27_master *master)
{
    const bool taking_over = master->state < EM27_MASTER_RUNNING;
    const bool awaited = master->extruder_cycles > 0;
    if (master->inputs.running == master->run) {
        master->extruder_cycles = 0;
    } else if (!master->inputs.running) {
        em27_sequence_abandon_start(master, em27_verdict(EM27_REFUSED_STOPPED, EM27_EXTRUDER));
        em27_extruder_stop(master);
        master->extruder_cycles = 0;
    } else if (!awaited) {
        master->run = (taking_over ? master->interlock : master->hindrance).reason == EM27_ACCEPTED;
    }
}

void em27_interlock_take_inputs(em27_master *master, const em27_master_inputs *inputs)
{
    const bool switched = inputs->running != master->inputs.running;
    master->review = master->review || inputs->fault != master->inputs.fault;
    master->inputs = *inputs;
    if (master->state < EM27_MASTER_RUNNING && inputs->running && inputs->speed_millirpm != 0) {
        em27_ramp_hold(&master->extruder.ramp, inputs->speed_millirpm);
    }
    if (switched) {
        em27_interlock_review(master);
        follow_the_screw(master);
    }
}

static void check_following(em27_master *master)
{
    if (--master->extruder_cycles > 0 || master->inputs.running == master->run) {
        return;
    }
    const unsigned signal = master->run ? EM27_DRIVE_START : EM27_DRIVE_STOP;
    em27_master_report(master, (em27_event){.type = EM27_EVENT_NOT_FOLLOWED, .signal = signal});
    if (master->run) {
        em27_sequence_abandon_start(master, em27_verdict(EM27_REFUSED_NOT_FOLLOWED, EM27_EXTRUDER));
        em27_extruder_stop(master);
    }
}

/* Under an interlock, a co-extruder that comes back running or is started locally stops too. */
void em27_interlock_cycle(em27_master *master)
{
    em27_interlock_review(master);
    if (master->extruder_cycles > 0) {
        check_following(master);
    }
    const bool locked = master->interlock.reason != EM27_ACCEPTED;
    const bool owed = master->stop_owed && !master->run;
    master->tripped = locked || (master->tripped && master->inputs.running && !master->run);
    master->stop_owed = owed && master->state < EM27_MASTER_RUNNING;
    if ((!locked && !owed) || master->state == EM27_MASTER_LEAVING) {
        return;
    }
    EM27_FOR_EACH_DEVICE (device, master) {
        if (device->attached && can_be_stopped(device) && em27_reports(device, EM27_DRIVE_RUN) &&
            !em27_buttons_busy(device, EM27_DRIVE_STOP)) {
            em27_buttons_press(device, EM27_DRIVE_STOP, 0);
        }
    }
}
