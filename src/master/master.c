/* The master's own life: listening, the cycle, and leaving. */
#include "master/internal.h"

#define RIVAL_REMINDER_MS 60000U

void em27_master_report(em27_master *master, em27_event event)
{
    if (master->config.on_event) {
        event.time_us = master->now_us;
        master->config.on_event(master->config.context, &event);
    }
}

void em27_master_report_of(const em27_master_device *device, em27_event event)
{
    event.node_id = device->node_id;
    em27_master_report(device->master, event);
}

void em27_master_report_unwritten(const em27_master_device *device, uint16_t index, uint8_t sub,
                                  int64_t number, em27_abort abort)
{
    em27_master_report_of(device, (em27_event){.type = EM27_EVENT_WRITE_REFUSED,
                                               .index = index,
                                               .sub = sub,
                                               .code = abort,
                                               .expected = number});
}

static void send(const em27_master *master, em27_frame frame)
{
    if (!master->bus_off) {
        master->config.send(master->config.context, &frame);
    }
}

void em27_master_send_nmt(const em27_master_device *device, em27_nmt_command command)
{
    send(device->master, (em27_frame){EM27_ID_NMT, 2, {(uint8_t)command, device->node_id}});
}

uint32_t em27_master_cycles_in(const em27_master *master, uint32_t duration_ms)
{
    const uint32_t period_us = master->config.sync_period_us;
    return (uint32_t)(((uint64_t)duration_ms * 1000 + period_us - 1) / period_us);
}

em27_master_device *em27_master_add(em27_master *master, const em27_master_device_config *config,
                                    uint8_t node_id)
{
    em27_master_device *device = &master->devices[master->device_count++];
    *device = (em27_master_device){
        .master = master,
        .config = config,
        .node_id = node_id,
        .info = {.kind = config->kind, .confirmed = config->confirmed},
        .profile = em27_profile_of(config->kind),
        .needs_recipe = true,
        .sdo = {.send = em27_transfers_send,
                .context = device,
                .timeout_us = master->config.sdo_timeout_ms * 1000U,
                .node_id = node_id},
        .drive = {.resting_ramp = EM27_OWN_RAMP},
    };
    master->positions[node_id] = (uint8_t)master->device_count;
    master->review = true;
    em27_boot_begin(device);
    return device;
}

em27_master_error em27_master_init(em27_master *master, const em27_master_config *config,
                                   em27_master_device *devices, size_t capacity, uint32_t now_us)
{
    const em27_master_config full = em27_master_with_defaults(config);
    const em27_master_error error = em27_master_verify(&full, devices ? capacity : 0);
    if (error.field) {
        return error;
    }
    const uint32_t first_us = now_us + full.listen_ms * 1000U;
    *master = (em27_master){
        .config = full,
        .devices = devices,
        .capacity = devices ? capacity : 0,
        .now_us = now_us,
        .now_ms_at_us = now_us,
        .sync_due_us = first_us,
        .heartbeat_due_us = first_us,
        .next_probe = full.discover ? 1 : 0,
        .extruder = {.anchor = full.extruder_millirpm,
                     .anchor_line = EM27_FULL_SCALE,
                     .limit = (int32_t)full.extruder_max_millirpm},
        .review = true,
    };
    /* One cycle more, since the first RPDO of a press may be late and the last on time. */
    master->button_cycles = em27_master_cycles_in(master, EM27_BUTTON_US / 1000) + 1;
    master->second_cycles = em27_master_cycles_in(master, 1000);
    master->timeout_cycles = em27_master_cycles_in(master, full.heartbeat_timeout_ms);
    master->follow_cycles =
        em27_master_cycles_in(master, full.start_timeout_ms) + 2 * master->button_cycles;
    em27_ramp_hold(&master->line, EM27_FULL_SCALE);
    em27_ramp_hold(&master->extruder.ramp, (int32_t)full.extruder_millirpm);
    for (size_t i = 0; i < full.device_count; i++) {
        em27_master_add(master, &full.devices[i], full.devices[i].node_id);
    }
    em27_budget_share(master);
    return error;
}

static bool is_on_the_bus(const em27_master *master)
{
    return master->state >= EM27_MASTER_BOOTING && master->state <= EM27_MASTER_LEAVING;
}

/* To give way under a running line would stop it, so then a rival is only reported. */
static void hear_rival(em27_master *master, const em27_frame *frame)
{
    if (master->state == EM27_MASTER_LISTENING) {
        master->state = EM27_MASTER_YIELDED;
        master->review = true;
    }
    if (master->rival_cycles == 0) {
        master->rival_cycles = em27_master_cycles_in(master, RIVAL_REMINDER_MS);
        em27_master_report(master,
                           (em27_event){.type = EM27_EVENT_OTHER_MASTER, .code = frame->id});
    }
}

static void receive_emcy(const em27_master_device *device, const em27_frame *frame)
{
    em27_event event = {.type = EM27_EVENT_EMCY, .length = frame->length};
    for (unsigned i = 0; i < frame->length; i++) {
        event.data[i] = frame->data[i];
    }
    event.code = em27_get_u16(event.data);
    em27_master_report_of(device, event);
}

static void receive_pdo(em27_master *master, em27_master_device *likely, const em27_frame *frame)
{
    if ((likely && em27_exchange_receive(likely, frame)) || !master->has_custom_ids) {
        return;
    }
    EM27_FOR_EACH_DEVICE (device, master) {
        if (em27_exchange_receive(device, frame)) {
            return;
        }
    }
}

void em27_master_receive(em27_master *master, const em27_frame *frame, uint32_t now_us)
{
    if (frame->id > EM27_ID_MASK || frame->length > 8 || master->state > EM27_MASTER_LEAVING) {
        return;
    }
    master->now_us = now_us;
    if (frame->id == EM27_ID_NMT || frame->id == EM27_ID_SYNC ||
        frame->id == EM27_ID_HEARTBEAT + (uint32_t)master->config.node_id) {
        hear_rival(master, frame);
        return;
    }
    if (master->state == EM27_MASTER_LISTENING || master->bus_off) {
        return;
    }
    const uint8_t node_id = frame->id & EM27_MAX_NODE_ID;
    em27_master_device *device = em27_master_find(master, node_id);
    const uint32_t service = frame->id - node_id;
    if (service == EM27_ID_HEARTBEAT && device) {
        em27_presence_heartbeat(device, frame);
    } else if (service == EM27_ID_HEARTBEAT) {
        em27_discovery_heartbeat(master, node_id, frame);
    } else if (service == EM27_ID_SDO_RESPONSE && device) {
        em27_transfers_receive(device, frame);
    } else if (service == EM27_ID_SDO_RESPONSE) {
        em27_discovery_response(master, node_id, frame);
    } else if (service == EM27_ID_EMCY && device) {
        receive_emcy(device, frame);
    } else {
        receive_pdo(master, device, frame);
    }
}

static void finish_booting(em27_master *master)
{
    if (master->next_probe != 0 || master->search_cycles != 0) {
        return;
    }
    EM27_FOR_EACH_DEVICE (device, master) {
        if (!device->settled) {
            return;
        }
    }
    master->state = EM27_MASTER_RUNNING;
    master->review = true;
    em27_line_speed_take_over(master);
    em27_interlock_review(master);
    em27_master_report(master, (em27_event){.type = EM27_EVENT_READY});
}

/* An RPDO takes effect at the SYNC after it, so the last one that counts is two cycles back. */
static void finish_leaving(em27_master *master)
{
    if (em27_sequence_is_stopping(master)) {
        return;
    }
    bool quiet = true;
    EM27_FOR_EACH_DEVICE (device, master) {
        quiet = quiet && (!em27_is_commanded(device) || device->buttons.quiet_cycles >= 2);
    }
    if (quiet || --master->leave_cycles == 0) {
        master->state = EM27_MASTER_LEFT;
        EM27_FOR_EACH_DEVICE (device, master) {
            em27_transfers_drop(device);
        }
    }
}

/* SYNC goes first, so that no other work delays it. SDO requests go last, behind the RPDOs. */
static void run_cycle(em27_master *master)
{
    send(master, (em27_frame){.id = EM27_ID_SYNC});
    master->rival_cycles -= master->rival_cycles != 0;
    EM27_FOR_EACH_DEVICE (device, master) {
        em27_presence_cycle(device);
    }
    if (master->state == EM27_MASTER_BOOTING) {
        finish_booting(master);
    }
    em27_interlock_cycle(master);
    em27_sequence_cycle(master);
    em27_line_speed_cycle(master);
    EM27_FOR_EACH_DEVICE (device, master) {
        if (device->attached) {
            em27_exchange_send(device);
        }
    }
    em27_transfers_cycle(master);
    if (master->state == EM27_MASTER_LEAVING) {
        finish_leaving(master);
    }
}

/* Periods that were missed are skipped, so that there is neither a burst nor a drift. */
static bool elapsed(uint32_t *due_us, uint32_t period_us, uint32_t now_us)
{
    if (!em27_time_reached(now_us, *due_us)) {
        return false;
    }
    *due_us += ((now_us - *due_us) / period_us + 1) * period_us;
    return true;
}

static void advance_clock(em27_master *master, uint32_t now_us)
{
    master->now_us = now_us;
    if (em27_time_reached(now_us, master->now_ms_at_us)) {
        const uint32_t whole_ms = (now_us - master->now_ms_at_us) / 1000;
        master->now_ms += whole_ms;
        master->now_ms_at_us += whole_ms * 1000;
    }
}

uint32_t em27_master_update(em27_master *master, const em27_master_inputs *inputs,
                            em27_master_outputs *outputs, uint32_t now_us)
{
    advance_clock(master, now_us);
    em27_interlock_take_inputs(master, inputs);
    if (elapsed(&master->sync_due_us, master->config.sync_period_us, now_us)) {
        if (master->state == EM27_MASTER_LISTENING) {
            master->state = EM27_MASTER_BOOTING;
        }
        if (is_on_the_bus(master)) {
            run_cycle(master);
        }
    }
    if (elapsed(&master->heartbeat_due_us, master->config.heartbeat_ms * 1000U, now_us) &&
        is_on_the_bus(master)) {
        const uint32_t id = EM27_ID_HEARTBEAT + (uint32_t)master->config.node_id;
        send(master, (em27_frame){id, 1, {EM27_OPERATIONAL}});
    }
    em27_interlock_review(master);

    *outputs = (em27_master_outputs){
        .run = master->run,
        .speed_millirpm = master->extruder.ramp.now,
        .may_run = master->interlock.reason == EM27_ACCEPTED,
        .may_start = master->hindrance.reason == EM27_ACCEPTED,
        .hindrance = master->hindrance,
        .state = master->state,
        .line_speed_centipercent = (uint32_t)master->line.now,
        .line_target_centipercent = (uint32_t)master->line.to,
        .starting = em27_sequence_is_starting(master),
        .stopping = em27_sequence_is_stopping(master),
    };
    const uint32_t to_sync_us = master->sync_due_us - now_us;
    const uint32_t to_heartbeat_us = master->heartbeat_due_us - now_us;
    return to_sync_us < to_heartbeat_us ? to_sync_us : to_heartbeat_us;
}

void em27_master_set_bus_off(em27_master *master, bool off, uint32_t now_us)
{
    if (off == master->bus_off) {
        return;
    }
    master->now_us = now_us;
    master->bus_off = off;
    master->review = true;
    if (master->state == EM27_MASTER_LISTENING && !off) {
        master->sync_due_us = now_us + master->config.listen_ms * 1000U;
        master->heartbeat_due_us = master->sync_due_us;
    }
    if (off) {
        em27_line_speed_halt(master, em27_master_readiness(master));
    }
    EM27_FOR_EACH_DEVICE (device, master) {
        if (off && device->attached) {
            em27_presence_detach(device, EM27_ACCEPTED);
            em27_presence_enter(device, EM27_DEVICE_CONFIGURING);
            em27_boot_resume(device);
        } else if (off) {
            em27_transfers_drop(device);
        } else if (device->failure != EM27_ACCEPTED && device->info.state != EM27_DEVICE_REJECTED) {
            em27_boot_begin(device);
        }
    }
}

void em27_master_leave(em27_master *master)
{
    if (master->state >= EM27_MASTER_LEAVING) {
        return;
    }
    master->state = master->state == EM27_MASTER_LISTENING ? EM27_MASTER_LEFT : EM27_MASTER_LEAVING;
    master->review = true;
    /* Enough for a stop that waits behind another. It runs out only if frames cannot be sent. */
    master->leave_cycles = 2 * master->button_cycles + 5;
    em27_sequence_abandon_start(master, em27_master_readiness(master));
    em27_line_speed_halt(master, em27_master_readiness(master));
    EM27_FOR_EACH_DEVICE (device, master) {
        em27_buttons_release_all(device);
    }
}

em27_refusal em27_master_readiness(const em27_master *master)
{
    const bool ready = master->state == EM27_MASTER_RUNNING && !master->bus_off;
    return em27_verdict(ready ? EM27_ACCEPTED : EM27_REFUSED_NOT_RUNNING, EM27_EXTRUDER);
}

em27_reason em27_master_availability(const em27_master_device *device)
{
    if (!device) {
        return EM27_REFUSED_NO_DEVICE;
    }
    switch (device->info.state) {
    case EM27_DEVICE_OPERATIONAL:
        return device->info.confirmed ? EM27_ACCEPTED : EM27_REFUSED_UNCONFIRMED;
    case EM27_DEVICE_MISSING:
        return EM27_REFUSED_MISSING;
    case EM27_DEVICE_LOST:
        return EM27_REFUSED_LOST;
    case EM27_DEVICE_REJECTED:
        return EM27_REFUSED_REJECTED;
    default:
        return EM27_REFUSED_NO_STATUS;
    }
}

const em27_device_info *em27_master_device_info(const em27_master *master, uint8_t node_id)
{
    const em27_master_device *device = em27_master_find(master, node_id);
    return device ? &device->info : NULL;
}
