/* Whether a device is there, and what follows when it comes and goes. */
#include "master/internal.h"

#define REPROBE_SECONDS 2
#define REPLACEMENT_SECONDS 5 /* a rejected device that was silent this long may be another one */

/* Two nodes with one ID send twice the frames. Each frame adds two thirds of its period to a
 * surplus that time uses up, so only half as many again make it grow. The surplus may run into
 * debt, which pays for the burst that follows a hold-up. */
#define SURPLUS_PERIODS 6

static void report(const em27_master_device *device, em27_event_type type)
{
    em27_master_report_of(device, (em27_event){.type = type});
}

void em27_presence_enter(em27_master_device *device, em27_device_state state)
{
    device->info.state = state;
    device->settled = device->settled || state > EM27_DEVICE_CONFIGURING;
    device->master->review = true;
}

void em27_presence_detach(em27_master_device *device, em27_reason why)
{
    if (device->attached && device->drive.set && em27_reports(device, EM27_DRIVE_RUN)) {
        em27_line_speed_halt(
            device->master,
            em27_verdict(why != EM27_ACCEPTED ? why : EM27_REFUSED_NO_STATUS, device->node_id));
    }
    device->attached = false;
    device->failure = why != EM27_ACCEPTED ? why : device->failure;
    device->master->review = true;
    for (unsigned slot = EM27_FIRST_TPDO; slot < EM27_PDO_SLOTS; slot++) {
        device->pdos[slot].missed = 1;
    }
    em27_buttons_reset(device, why == EM27_ACCEPTED);
    em27_boot_cancel(device);
}

void em27_presence_lose(em27_master_device *device)
{
    const em27_reason why = device->has_reported ? EM27_REFUSED_LOST : EM27_REFUSED_MISSING;
    const bool known = device->failure == why;
    device->silence_limit = 0;
    em27_presence_enter(device, device->has_reported ? EM27_DEVICE_LOST : EM27_DEVICE_MISSING);
    if (!known) {
        report(device, device->has_reported ? EM27_EVENT_LOST : EM27_EVENT_MISSING);
    }
    em27_presence_detach(device, why);
}

/* A device that is still starting up may refuse an object that it has, so it is asked again. */
void em27_presence_reject(em27_master_device *device, em27_event why)
{
    const bool passing = why.type == EM27_EVENT_BAD_OBJECT && why.code >= EM27_ABORT_GENERAL;
    const bool known = passing && device->withheld == why.index;
    device->withheld = passing ? why.index : 0;
    device->silence_limit = 0;
    device->cycle_bits = 0;
    device->cell_count = 0;
    device->drive.set = NULL;
    em27_presence_detach(device, EM27_ACCEPTED);
    em27_presence_enter(device, EM27_DEVICE_REJECTED);
    if (!known) {
        em27_master_report_of(device, why);
    }
}

void em27_presence_rebooted(em27_master_device *device)
{
    if (device->has_reported) {
        device->failure = EM27_REFUSED_NO_STATUS;
        device->master->review = true;
        report(device, EM27_EVENT_REBOOTED);
    }
    device->needs_recipe = true;
}

static void configure_anew(em27_master_device *device, em27_reason why)
{
    em27_presence_detach(device, why);
    if (device->info.state != EM27_DEVICE_MISSING && device->info.state != EM27_DEVICE_LOST) {
        em27_presence_enter(device, EM27_DEVICE_CONFIGURING);
    }
    em27_boot_begin(device);
}

static void note_surplus(em27_master_device *device, bool too_many)
{
    if (too_many && !device->duplicate) {
        device->duplicate = true;
        device->master->review = true;
        report(device, EM27_EVENT_DUPLICATE_ID);
    }
}

static int32_t heartbeat_allowance_us(const em27_master_device *device)
{
    return SURPLUS_PERIODS * 1000 * device->heartbeat_ms +
           (int32_t)device->master->config.sync_period_us;
}

void em27_presence_count_pdo(em27_master_device *device)
{
    const int32_t allowance = 3 * SURPLUS_PERIODS * device->lead->type;
    if (device->pdo_surplus <= allowance) {
        device->pdo_surplus += 2 * device->lead->type;
    }
    note_surplus(device, device->pdo_surplus > allowance);
}

static void count_heartbeat(em27_master_device *device)
{
    const int32_t allowance_us = heartbeat_allowance_us(device);
    if (device->heartbeat_surplus_us <= allowance_us) {
        device->heartbeat_surplus_us += 667 * device->heartbeat_ms;
    }
    note_surplus(device, device->heartbeat_surplus_us > allowance_us);
}

static void use_up_surplus(em27_master_device *device)
{
    const em27_master *master = device->master;
    if (device->pdo_surplus > -3 * (int32_t)master->timeout_cycles) {
        device->pdo_surplus -= 3;
    }
    if (device->heartbeat_surplus_us > -1000 * master->config.heartbeat_timeout_ms) {
        device->heartbeat_surplus_us -= (int32_t)master->config.sync_period_us;
    }
    if (device->duplicate && device->pdo_surplus < 0 && device->heartbeat_surplus_us < 0) {
        device->duplicate = false;
        device->master->review = true;
    }
}

static void hear_boot_up(em27_master_device *device)
{
    device->info.nmt_state = EM27_PRE_OPERATIONAL;
    device->silence_limit = 0; /* its heartbeat may be off again */
    em27_presence_rebooted(device);
    configure_anew(device, device->has_reported ? EM27_REFUSED_NO_STATUS : EM27_ACCEPTED);
}

static void hear_state(em27_master_device *device, em27_nmt_state state, bool after_silence)
{
    const bool was_operational = device->info.nmt_state == EM27_OPERATIONAL;
    const bool waiting = em27_boot_is_waiting(device);
    const bool idle = !device->attached && !waiting && !em27_boot_is_asking(device);
    device->info.nmt_state = state;
    if (device->info.state == EM27_DEVICE_REJECTED && !after_silence) {
        return;
    }
    if (state == EM27_STOPPED) {
        em27_master_send_nmt(device, EM27_NMT_ENTER_PRE_OPERATIONAL); /* or SDO gets no answer */
    }
    if (idle) {
        configure_anew(device, EM27_ACCEPTED);
    } else if (state != EM27_OPERATIONAL && was_operational && device->has_reported) {
        em27_master_report_of(device,
                              (em27_event){.type = EM27_EVENT_LEFT_OPERATIONAL, .actual = state});
        configure_anew(device, EM27_ACCEPTED);
    } else if (state != EM27_OPERATIONAL && waiting) {
        em27_boot_start_again(device);
    }
}

/* Bit 7 is the toggle of node guarding. */
void em27_presence_heartbeat(em27_master_device *device, const em27_frame *frame)
{
    const unsigned state = frame->length > 0 ? frame->data[0] & 0x7FU : EM27_INITIALISING;
    const bool after_silence =
        device->silent_cycles > REPLACEMENT_SECONDS * device->master->second_cycles;
    if (frame->length == 1 && frame->data[0] == EM27_INITIALISING) {
        device->silent_cycles = 0;
        hear_boot_up(device);
    } else if (state == EM27_STOPPED || state == EM27_OPERATIONAL ||
               state == EM27_PRE_OPERATIONAL) {
        device->silent_cycles = 0;
        if (device->silence_limit != 0) {
            count_heartbeat(device);
        }
        hear_state(device, (em27_nmt_state)state, after_silence);
    }
}

static void become_operational(em27_master_device *device)
{
    device->failure = EM27_ACCEPTED;
    device->has_reported = true;
    device->withheld = 0;
    device->info.nmt_state = EM27_OPERATIONAL;
    em27_presence_enter(device, EM27_DEVICE_OPERATIONAL);
    report(device, EM27_EVENT_OPERATIONAL);
}

static void attach(em27_master_device *device)
{
    device->boot = (em27_boot){0};
    device->attached = true;
    device->poll_cursor = device->cell_count;
    device->round_ms = device->master->now_ms;
    for (unsigned slot = EM27_FIRST_TPDO; slot < EM27_PDO_SLOTS; slot++) {
        device->pdos[slot].missed = 0;
    }
    become_operational(device);
    if (!device->info.confirmed) {
        report(device, EM27_EVENT_UNCONFIRMED);
    }
    em27_exchange_take_status(device);
    device->risen = 0; /* a key that is already down was not pressed for this master */
    em27_buttons_attach(device);
    em27_set_value_attach(device);
}

static void fall_silent(em27_master_device *device)
{
    device->failure = EM27_REFUSED_NO_STATUS;
    em27_presence_enter(device, EM27_DEVICE_SILENT);
    em27_buttons_release_all(device);
}

static void report_no_pdo(const em27_master_device *device, uint32_t can_id)
{
    em27_master_report_of(device, (em27_event){.type = EM27_EVENT_NO_PDO, .code = can_id});
}

/* A device without a cyclic TPDO shows by its heartbeat that it has started. */
static void await_first_pdo(em27_master_device *device)
{
    const em27_channel *lead = device->lead;
    const uint32_t patience = lead ? lead->patience : device->silence_limit;
    const bool started =
        lead ? lead->received && lead->missed == 0
             : device->info.nmt_state == EM27_OPERATIONAL || device->heartbeat_ms == 0;
    if (started) {
        attach(device);
    } else if (++device->wait_cycles == patience + 1) {
        fall_silent(device);
        report_no_pdo(device, lead ? lead->can_id : 0);
    }
}

static void supervise_pdos(em27_master_device *device)
{
    for (em27_channel *pdo = &device->pdos[EM27_FIRST_TPDO]; pdo < &device->pdos[EM27_PDO_SLOTS];
         pdo++) {
        if (pdo->patience != 0 && !pdo->overdue && ++pdo->missed > pdo->patience) {
            pdo->overdue = true;
            if (pdo == device->lead) {
                fall_silent(device);
            }
            report_no_pdo(device, pdo->can_id);
        }
    }
    if (device->info.state == EM27_DEVICE_SILENT && !device->lead->overdue) {
        become_operational(device);
    }
}

void em27_presence_cycle(em27_master_device *device)
{
    const em27_device_state state = device->info.state;
    const bool worth_asking = state == EM27_DEVICE_MISSING || state == EM27_DEVICE_LOST ||
                              (state == EM27_DEVICE_REJECTED && device->withheld != 0);
    /* Without a heartbeat or a cyclic TPDO, silence means nothing. */
    const bool talks = device->heartbeat_ms != 0 || device->lead;
    use_up_surplus(device);
    device->silent_cycles += device->silent_cycles != UINT32_MAX;
    if (device->silence_limit != 0 && talks && device->silent_cycles > device->silence_limit) {
        em27_presence_lose(device);
    } else if (device->attached) {
        supervise_pdos(device);
    } else if (em27_boot_is_waiting(device)) {
        await_first_pdo(device);
    } else if (device->master->bus_off && !device->settled) {
        if (device->silent_cycles > device->master->timeout_cycles) {
            em27_presence_lose(device);
        }
    } else if (worth_asking && !em27_boot_is_asking(device) &&
               ++device->wait_cycles > REPROBE_SECONDS * device->master->second_cycles) {
        em27_boot_begin(device); /* it may have no heartbeat until it is configured */
    }
}
