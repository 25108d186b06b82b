/* The control signals of one device. A press is queued until its bit has been seen released, and is
 * then held for a number of RPDOs that have really gone out. */
#include "master/internal.h"

#define START_DISTANCE (EM27_START - EM27_STOP)
#define STOPS (EM27_SIGNAL(EM27_STOP + EM27_ACTUATOR_COUNT) - 1)
#define STARTS (STOPS << START_DISTANCE)
#define MOVES (EM27_SIGNAL(EM27_MOVE_IN) | EM27_SIGNAL(EM27_MOVE_OUT))
#define BUTTONS (STOPS | STARTS | MOVES)
#define MODES (EM27_SIGNAL(EM27_LOAD_CONTROL) | EM27_SIGNAL(EM27_DIAMETER_ADAPTATION))

/* RPDOs after a stop until `ready` in the status word can be believed again. */
#define SETTLING_CYCLES 5

static bool is_one_of(unsigned signal, em27_signals set)
{
    return em27_word_of(signal) == EM27_WORD_CONTROL && (EM27_SIGNAL(signal) & set) != 0;
}

static void release(em27_buttons *buttons, em27_signals signals)
{
    buttons->queued &= ~signals;
    for (unsigned i = 0; signals != 0; i++, signals >>= 1) {
        if ((signals & 1U) != 0) {
            buttons->left[i] = 0;
        }
    }
}

static void expect(em27_master_device *device, unsigned actuator, bool to_run)
{
    em27_buttons *buttons = &device->buttons;
    const uint32_t bit = 1U << actuator;
    const uint32_t visible = bit & (uint32_t)device->status_signals;
    buttons->to_run = (buttons->to_run & ~bit) | (to_run ? visible : 0);
    buttons->to_stop = (buttons->to_stop & ~bit) | (to_run ? 0 : visible);
    buttons->follow_cycles = device->master->follow_cycles;
}

void em27_buttons_press(em27_master_device *device, unsigned signal, uint32_t hold_ms)
{
    em27_buttons *buttons = &device->buttons;
    const em27_signals bit = EM27_SIGNAL(signal);
    if ((bit & STOPS) != 0) {
        release(buttons, bit << START_DISTANCE);
        expect(device, signal - EM27_STOP, false);
    } else if ((bit & STARTS) != 0) {
        expect(device, signal - EM27_START, true);
    } else {
        release(buttons, MOVES & ~bit);
    }
    buttons->left[signal - EM27_STOP] = em27_master_cycles_in(device->master, hold_ms);
    buttons->queued |= bit & ~(buttons->held & MOVES);
    buttons->quiet_cycles = 0;
}

bool em27_buttons_busy(const em27_master_device *device, unsigned signal)
{
    return ((device->buttons.queued | device->buttons.held) & EM27_SIGNAL(signal)) != 0;
}

em27_reason em27_buttons_obstacle(const em27_master_device *device, unsigned actuator)
{
    const em27_buttons *buttons = &device->buttons;
    const bool says_ready = em27_reports(device, EM27_READY + actuator) ||
                            (device->status_signals & EM27_SIGNAL(EM27_READY + actuator)) == 0;
    if (actuator == EM27_DRIVE && em27_reports(device, EM27_FAULT)) {
        return EM27_REFUSED_FAULT;
    }
    /* A start waits for the end of a short stop. Behind a long one it would come as a surprise. */
    if ((buttons->levels & EM27_SIGNAL(EM27_STOP + actuator)) != 0 ||
        buttons->left[actuator] > device->master->button_cycles) {
        return EM27_REFUSED_NOT_READY;
    }
    const bool just_stopped = buttons->stop_cycles > 0;
    return says_ready || just_stopped || em27_reports(device, EM27_RUN + actuator)
               ? EM27_ACCEPTED
               : EM27_REFUSED_NOT_READY;
}

void em27_buttons_release_all(em27_master_device *device)
{
    em27_buttons *buttons = &device->buttons;
    const em27_signals stops = buttons->queued & STOPS;
    release(buttons, BUTTONS);
    buttons->queued = stops;
    buttons->to_run = 0;
    if (device->master->state == EM27_MASTER_LEAVING) {
        buttons->levels &= MODES;
        buttons->quiet_cycles = 0;
    }
}

void em27_buttons_reset(em27_master_device *device, bool keep_stops)
{
    const em27_buttons old = device->buttons;
    device->buttons = (em27_buttons){
        .queued = keep_stops ? (old.queued | old.held) & STOPS : 0,
        .levels = old.levels & STOPS,
        .to_stop = keep_stops ? old.to_stop : 0,
        .follow_cycles = device->master->follow_cycles,
    };
}

void em27_buttons_attach(em27_master_device *device)
{
    em27_buttons *buttons = &device->buttons;
    buttons->levels = (buttons->levels & STOPS) | (em27_exchange_control(device) & MODES);
}

static void check_following(em27_master_device *device)
{
    em27_buttons *buttons = &device->buttons;
    const uint32_t running = (uint32_t)(device->status & STOPS);
    buttons->to_run &= ~running;
    buttons->to_stop &= running;
    if (--buttons->follow_cycles > 0) {
        return;
    }
    for (unsigned actuator = 0; actuator < EM27_ACTUATOR_COUNT; actuator++) {
        if (((buttons->to_run | buttons->to_stop) >> actuator & 1U) != 0) {
            const unsigned first = (buttons->to_run >> actuator & 1U) != 0 ? EM27_START : EM27_STOP;
            em27_master_report_of(
                device, (em27_event){.type = EM27_EVENT_NOT_FOLLOWED, .signal = first + actuator});
        }
    }
    buttons->to_run = 0;
    buttons->to_stop = 0;
}

/* A device takes its first RPDO only as the reference for start bits, and forgets an edge that
 * comes together with the stop. */
static void begin_presses(em27_buttons *buttons)
{
    const em27_signals stops = (buttons->queued | buttons->held | buttons->sent) & STOPS;
    const em27_signals moves = ((buttons->held | buttons->sent) & MOVES) != 0 ? MOVES : 0;
    em27_signals ready = buttons->queued & ~(buttons->held | stops << START_DISTANCE | moves);
    ready &= buttons->primed ? ~buttons->sent : STOPS;
    buttons->queued &= ~ready;
    buttons->held |= ready;
    for (unsigned i = 0; ready != 0; i++, ready >>= 1) {
        if ((ready & 1U) != 0) {
            buttons->age[i] = 0;
        }
    }
}

em27_signals em27_buttons_next(em27_master_device *device)
{
    em27_buttons *buttons = &device->buttons;
    if ((buttons->to_run | buttons->to_stop) != 0) {
        check_following(device);
    }
    if (buttons->queued != 0) {
        begin_presses(buttons);
    }
    return buttons->held | buttons->levels;
}

void em27_buttons_sent(em27_master_device *device, em27_signals signals)
{
    em27_buttons *buttons = &device->buttons;
    buttons->sent = signals & BUTTONS;
    buttons->primed = true;
    if ((buttons->held & STOPS) != 0) {
        buttons->stop_cycles = SETTLING_CYCLES;
    } else if (buttons->stop_cycles > 0) {
        buttons->stop_cycles--;
    }
    if ((buttons->sent | buttons->queued) == 0) {
        buttons->quiet_cycles += buttons->quiet_cycles < UINT32_MAX;
        return;
    }
    buttons->quiet_cycles = 0;
    /* A stop stays until it shows in the status, in case its frames are lost. */
    const em27_signals awaited =
        device->master->state != EM27_MASTER_LEAVING ? buttons->to_stop : 0;
    em27_signals held = buttons->held;
    for (unsigned i = 0; held != 0; i++, held >>= 1) {
        if ((held & 1U) != 0) {
            buttons->age[i] += buttons->age[i] < UINT32_MAX;
            buttons->left[i] -= buttons->left[i] > 0;
            if (buttons->left[i] == 0 && buttons->age[i] >= device->master->button_cycles) {
                buttons->held &= ~((em27_signals)1 << i) | awaited;
            }
        }
    }
}

/* A stop is taken whenever it may still get through. */
static em27_refusal admit(const em27_master *master, uint8_t node_id, unsigned signal,
                          em27_signals allowed, bool harmless)
{
    const em27_master_device *device = em27_master_find(master, node_id);
    em27_reason reason = em27_master_availability(device);
    if (harmless && reason == EM27_REFUSED_NO_STATUS && device->has_reported) {
        reason = device->info.confirmed ? EM27_ACCEPTED : EM27_REFUSED_UNCONFIRMED;
    }
    const bool alive = master->state <= EM27_MASTER_RUNNING;
    if (reason != EM27_REFUSED_NO_DEVICE && !(harmless && alive) &&
        em27_master_readiness(master).reason != EM27_ACCEPTED) {
        return em27_master_readiness(master);
    }
    if (reason == EM27_ACCEPTED && signal == EM27_EXTRUDER_RUN) {
        reason = EM27_REFUSED_OWNED;
    } else if (reason == EM27_ACCEPTED && !is_one_of(signal, allowed & device->control_signals)) {
        reason = EM27_REFUSED_UNSUPPORTED;
    }
    return em27_verdict(reason, node_id);
}

static em27_refusal admit_start(em27_master_device *device, unsigned actuator)
{
    em27_master *master = device->master;
    em27_interlock_review(master);
    if (actuator == EM27_DRIVE && em27_is_coextruder(device) &&
        master->interlock.reason != EM27_ACCEPTED) {
        return master->interlock;
    }
    const em27_reason reason = em27_sequence_will_stop(device, actuator)
                                   ? EM27_REFUSED_STOPPED
                                   : em27_buttons_obstacle(device, actuator);
    return (em27_refusal){reason, device->node_id, (uint8_t)actuator};
}

/* The line must not go on starting around a machine that someone has just stopped. */
static void press_stop(em27_master_device *device, unsigned signal, uint32_t hold_ms)
{
    const uint8_t actuator = (uint8_t)(signal - EM27_STOP);
    em27_buttons_press(device, signal, hold_ms);
    if (actuator < EM27_FUNCTION_1 || actuator >= EM27_VACUUM_PUMP_1) {
        em27_sequence_abandon_start(
            device->master, (em27_refusal){EM27_REFUSED_STOPPED, device->node_id, actuator});
    }
}

em27_refusal em27_master_press(em27_master *master, uint8_t node_id, unsigned signal,
                               uint32_t hold_ms)
{
    em27_master_device *device = em27_master_find(master, node_id);
    const bool stop = is_one_of(signal, STOPS);
    em27_refusal refusal = admit(master, node_id, signal, BUTTONS, stop);
    if (refusal.reason == EM27_ACCEPTED && hold_ms > EM27_MAX_RAMP_MS) {
        refusal.reason = EM27_REFUSED_OUT_OF_RANGE;
    }
    if (refusal.reason == EM27_ACCEPTED && is_one_of(signal, STARTS)) {
        refusal = admit_start(device, signal - EM27_START);
    }
    if (refusal.reason == EM27_ACCEPTED) {
        (stop ? press_stop : em27_buttons_press)(device, signal, hold_ms);
    }
    return refusal;
}

em27_refusal em27_master_switch(em27_master *master, uint8_t node_id, unsigned signal, bool on)
{
    em27_master_device *device = em27_master_find(master, node_id);
    const bool stop = is_one_of(signal, STOPS);
    const em27_refusal refusal = admit(master, node_id, signal, MODES | (on ? STOPS : BUTTONS),
                                       on ? stop : is_one_of(signal, BUTTONS));
    if (refusal.reason != EM27_ACCEPTED) {
        return refusal;
    }
    em27_buttons *buttons = &device->buttons;
    const em27_signals bit = EM27_SIGNAL(signal);
    if (on && stop && (buttons->levels & bit) == 0) {
        press_stop(device, signal, 0); /* so that it lasts 100 ms even if switched off at once */
    }
    if (on) {
        buttons->levels |= bit;
    } else {
        buttons->stop_cycles =
            (buttons->levels & bit & STOPS) != 0 ? SETTLING_CYCLES : buttons->stop_cycles;
        buttons->levels &= ~bit;
        buttons->left[signal - EM27_STOP] = 0;
        buttons->queued &= ~bit | STOPS;
    }
    return refusal;
}
