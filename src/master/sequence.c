/* Starting and stopping the line, one group of actuators after the other. */
#include "master/internal.h"

enum phase {
    AT_REST,
    START_PUMPS,
    CLOSE_CLAMPS,
    START_HAUL_OFFS,
    START_SCREWS,
    STOP_SCREWS,
    STOP_HAUL_OFFS,
    STOP_PUMPS
};

#define PUMPS (EM27_ACTUATOR(EM27_ACTUATOR_COUNT) - EM27_ACTUATOR(EM27_VACUUM_PUMP_1))

static const em27_refusal accepted;

bool em27_sequence_is_starting(const em27_master *master)
{
    return master->phase >= START_PUMPS && master->phase <= START_SCREWS;
}

bool em27_sequence_is_stopping(const em27_master *master)
{
    return master->phase >= STOP_SCREWS;
}

/* A start leaves out the devices that the line may run without, while they are in trouble. */
static uint32_t actuators_in(const em27_master_device *device, unsigned phase)
{
    const bool starting = phase <= START_SCREWS;
    const uint32_t present =
        (uint32_t)(device->control_signals >> (starting ? EM27_START - EM27_STOP : 0));
    const uint32_t drive =
        starting && em27_reports(device, EM27_FAULT) ? 0 : EM27_ACTUATOR(EM27_DRIVE);
    if (starting && em27_master_availability(device) != EM27_ACCEPTED) {
        return 0;
    }
    switch (phase) {
    case START_PUMPS:
    case STOP_PUMPS:
        return present & PUMPS;
    case CLOSE_CLAMPS:
        return em27_has_signal(device->profile, EM27_CLAMP_CLOSE)
                   ? present & EM27_ACTUATOR(EM27_CLAMP)
                   : 0;
    case START_HAUL_OFFS:
    case STOP_HAUL_OFFS:
        return em27_is_haul_off(device) ? present & drive : 0;
    default:
        return em27_is_coextruder(device) ? present & drive : 0;
    }
}

bool em27_sequence_will_stop(const em27_master_device *device, unsigned actuator)
{
    const uint32_t actuators = actuators_in(device, STOP_SCREWS) |
                               actuators_in(device, STOP_HAUL_OFFS) |
                               actuators_in(device, STOP_PUMPS);
    return em27_sequence_is_stopping(device->master) && (actuators & EM27_ACTUATOR(actuator)) != 0;
}

static uint8_t first_of(uint32_t actuators)
{
    uint8_t actuator = 0;
    while ((actuators >> actuator & 1U) == 0) {
        actuator++;
    }
    return actuator;
}

/* Before its clamp is closed, a puller need not say that it is ready. */
static em27_refusal find_unready(const em27_master *master, unsigned phase, bool ahead)
{
    EM27_FOR_EACH_DEVICE (device, master) {
        const bool excused = ahead && phase == START_HAUL_OFFS &&
                             em27_has_signal(device->profile, EM27_CLAMP_CLOSE) &&
                             !em27_reports(device, EM27_CLAMP_CLOSED);
        for (uint32_t rest = excused ? 0 : actuators_in(device, phase); rest != 0;
             rest &= rest - 1) {
            const em27_reason reason = em27_buttons_obstacle(device, first_of(rest));
            if (reason != EM27_ACCEPTED) {
                return (em27_refusal){reason, device->node_id, first_of(rest)};
            }
        }
    }
    return accepted;
}

/* The first actuator of a phase that has not yet done as told. */
static em27_refusal find_laggard(const em27_master *master, unsigned phase)
{
    const bool starting = phase <= START_SCREWS;
    if ((phase == START_SCREWS || phase == STOP_SCREWS) && master->inputs.running != starting) {
        return em27_verdict(EM27_REFUSED_NOT_FOLLOWED, EM27_EXTRUDER);
    }
    EM27_FOR_EACH_DEVICE (device, master) {
        /* A button that has not been sent may yet change what the status says. */
        const uint32_t opposed = (uint32_t)(device->buttons.queued | device->buttons.held);
        const uint32_t running = (uint32_t)device->status;
        const uint32_t lagging =
            starting ? (~running | opposed) & (uint32_t)device->status_signals : running;
        const uint32_t actuators = lagging & actuators_in(device, phase);
        if (actuators != 0 && (device->attached || device->failure == EM27_ACCEPTED)) {
            return (em27_refusal){EM27_REFUSED_NOT_FOLLOWED, device->node_id, first_of(actuators)};
        }
    }
    return accepted;
}

static void press_all(em27_master_device *device, unsigned phase)
{
    const bool starting = phase <= START_SCREWS;
    const bool reachable = device->info.confirmed &&
                           (device->attached || device->info.state == EM27_DEVICE_CONFIGURING);
    for (uint32_t rest = actuators_in(device, phase); rest != 0; rest &= rest - 1) {
        const unsigned signal = (starting ? EM27_START : EM27_STOP) + (unsigned)first_of(rest);
        if (reachable) {
            em27_buttons_press(device, signal, 0);
        } else if (em27_reports(device, EM27_RUN + first_of(rest))) {
            em27_master_report_of(device,
                                  (em27_event){.type = EM27_EVENT_NOT_FOLLOWED, .signal = signal});
        }
    }
}

static void act(em27_master *master, unsigned phase)
{
    if (phase == START_SCREWS) {
        em27_extruder_start(master);
    } else if (phase == STOP_SCREWS) {
        em27_extruder_stop(master);
    } else {
        EM27_FOR_EACH_DEVICE (device, master) {
            press_all(device, phase);
        }
    }
}

static void enter(em27_master *master, unsigned phase)
{
    master->phase = (uint8_t)phase;
    master->phase_cycles = master->follow_cycles + 1;
    act(master, phase);
}

void em27_sequence_abandon_start(em27_master *master, em27_refusal cause)
{
    if (em27_sequence_is_starting(master)) {
        master->phase = AT_REST;
        em27_master_report(master, (em27_event){.type = EM27_EVENT_START_ABANDONED,
                                                .node_id = cause.node_id,
                                                .cause = cause});
    }
}

static void finish(em27_master *master, em27_event_type type)
{
    master->phase = AT_REST;
    em27_master_report(master, (em27_event){.type = type});
}

/* What an earlier phase has started must still run, and what comes next must be ready. */
static void go_on_starting(em27_master *master)
{
    const unsigned next = master->phase + 1U;
    em27_refusal trouble = accepted;
    for (unsigned phase = START_PUMPS; phase < next && trouble.reason == EM27_ACCEPTED; phase++) {
        trouble = find_laggard(master, phase);
    }
    if (trouble.reason == EM27_ACCEPTED && next <= START_SCREWS) {
        trouble = find_unready(master, next, false);
    }
    if (trouble.reason != EM27_ACCEPTED) {
        em27_sequence_abandon_start(master, trouble);
    } else if (next <= START_SCREWS) {
        enter(master, next);
    } else {
        finish(master, EM27_EVENT_LINE_STARTED);
    }
}

/* A stop goes on when its time is up, whoever has not followed. */
void em27_sequence_cycle(em27_master *master)
{
    if (master->phase == AT_REST || (find_laggard(master, master->phase).reason != EM27_ACCEPTED &&
                                     --master->phase_cycles > 0)) {
        return;
    }
    if (em27_sequence_is_starting(master)) {
        go_on_starting(master);
    } else if (master->phase < STOP_PUMPS) {
        enter(master, master->phase + 1U);
    } else {
        finish(master, EM27_EVENT_LINE_STOPPED);
    }
}

static em27_refusal admit_start(em27_master *master, unsigned first_phase)
{
    em27_interlock_review(master);
    em27_refusal refusal = master->hindrance;
    for (unsigned phase = first_phase; phase <= START_SCREWS && refusal.reason == EM27_ACCEPTED;
         phase++) {
        refusal = find_unready(master, phase, true);
    }
    return refusal;
}

/* A sequence that is asked for again repeats what it has done so far, and goes on from there. */
em27_refusal em27_master_start_line(em27_master *master)
{
    const em27_refusal refusal = admit_start(master, START_PUMPS);
    if (refusal.reason != EM27_ACCEPTED) {
        return refusal;
    }
    const unsigned reached = em27_sequence_is_starting(master) ? master->phase : START_PUMPS;
    for (unsigned phase = START_PUMPS; phase <= reached; phase++) {
        enter(master, phase);
    }
    return accepted;
}

em27_refusal em27_master_stop_line(em27_master *master)
{
    if (master->state != EM27_MASTER_RUNNING) {
        return em27_master_readiness(master);
    }
    EM27_FOR_EACH_DEVICE (device, master) {
        em27_buttons_release_all(device);
    }
    if (!em27_sequence_is_stopping(master)) {
        enter(master, STOP_SCREWS);
        return accepted;
    }
    for (unsigned phase = STOP_SCREWS; phase <= master->phase; phase++) {
        act(master, phase);
    }
    return accepted;
}

/* The rest of a line stop would take the haul-offs from under it. */
em27_refusal em27_master_start_extruder(em27_master *master)
{
    const em27_refusal refusal = admit_start(master, START_SCREWS);
    if (refusal.reason == EM27_ACCEPTED && em27_sequence_is_stopping(master)) {
        return em27_verdict(EM27_REFUSED_STOPPED, EM27_EXTRUDER);
    }
    if (refusal.reason == EM27_ACCEPTED) {
        em27_extruder_start(master);
    }
    return refusal;
}

em27_refusal em27_master_stop_extruder(em27_master *master)
{
    em27_sequence_abandon_start(master, em27_verdict(EM27_REFUSED_STOPPED, EM27_EXTRUDER));
    if (master->state < EM27_MASTER_RUNNING) {
        master->extruder_cycles =
            master->follow_cycles; /* so that a running screw is not taken over */
    }
    em27_extruder_stop(master);
    return accepted;
}
