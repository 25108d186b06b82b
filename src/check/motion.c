/* Start and stop pairs. Each part runs alone and briefly, and a drive with a set value of 0. */
#include "check/stages.h"

#define PRESS_US (EM27_BUTTON_US + 2 * EM27_CYCLE_US)
#define LEAST_PREVENTION_US (500 * EM27_MS)
#define SWITCH_PATIENCE 10 /* times the usual: contactors, brakes and clamps take their time */
#define STOP_ATTEMPTS 2

static em27_clause control_clause(const em27_trial *trial)
{
    return em27_object_clause(trial->profile, EM27_INDEX_CONTROL);
}

static bool read_status(em27_trial *trial, em27_signals *status)
{
    uint64_t wire;
    const bool read = em27_trial_read_word(trial, trial->profile, EM27_STATUS_WORD, &wire);
    *status = em27_layout_decode(trial->layout, EM27_WORD_STATUS, wire);
    return read;
}

static em27_signals status_now(em27_trial *trial)
{
    em27_signals status;
    if (!read_status(trial, &status)) {
        em27_trial_halt(trial, "the status word cannot be read");
    }
    return status;
}

/* Sends the control word as it was found, and these buttons, for at least that long. */
static void hold(em27_trial *trial, em27_signals buttons, uint64_t duration_us)
{
    em27_signals found =
        em27_layout_decode(trial->layout, EM27_WORD_CONTROL, em27_first_control_word(trial));
    for (unsigned actuator = 0; actuator < EM27_ACTUATOR_COUNT; actuator++) {
        found &= ~EM27_SIGNAL(EM27_STOP + actuator);
    }
    em27_set_rpdo_control(trial, found | buttons);
    const uint64_t until_us = em27_trial_now(trial) + duration_us;
    do {
        em27_run_cycle(trial);
    } while (!trial->halted && em27_trial_now(trial) < until_us);
}

static void release(em27_trial *trial)
{
    hold(trial, 0, 2 * EM27_CYCLE_US);
}

static bool await_run(em27_trial *trial, unsigned actuator, bool on, uint64_t timeout_us)
{
    const uint64_t until_us = em27_trial_now(trial) + timeout_us;
    while (((status_now(trial) & EM27_SIGNAL(EM27_RUN + actuator)) != 0) != on) {
        if (trial->halted || em27_trial_now(trial) >= until_us) {
            return false;
        }
        em27_run_cycle(trial);
    }
    return !trial->halted;
}

bool em27_switch_actuator(em27_trial *trial, unsigned actuator, bool on)
{
    trial->started |= on && !trial->halted ? EM27_SIGNAL(EM27_RUN + actuator) : 0;
    em27_trial_show(trial, EM27_SHOW_RPDO | EM27_SHOW_TPDO);
    hold(trial, EM27_SIGNAL((on ? EM27_START : EM27_STOP) + actuator), PRESS_US);
    release(trial);
    return await_run(trial, actuator, on, SWITCH_PATIENCE * trial->patience_us);
}

/* A part may be ready again only a while after its last stop. */
bool em27_actuator_is_ready(em27_trial *trial, unsigned actuator)
{
    const uint64_t until_us = em27_trial_now(trial) + trial->patience_us;
    const em27_signals run = EM27_SIGNAL(EM27_RUN + actuator);
    const em27_signals ready = actuator == EM27_CLAMP ? 0 : EM27_SIGNAL(EM27_READY + actuator);
    while ((status_now(trial) & (run | ready)) != ready) {
        if (trial->halted || em27_trial_now(trial) >= until_us) {
            return false;
        }
        em27_run_cycle(trial);
    }
    return true;
}

static bool has_actuator(const em27_trial *trial, unsigned actuator)
{
    const unsigned bit = trial->layout->bits[EM27_START + actuator];
    /* A table may leave the word of its functions out of the RPDO. */
    return bit != 0 && (bit - 1) / 16 < trial->rpdo.count &&
           (actuator < EM27_FUNCTION_1 ||
            (em27_options_of(trial) & EM27_SIGNAL(EM27_HAS + actuator)) != 0);
}

static em27_signals run_signals(em27_signals status)
{
    const em27_signals first = EM27_SIGNAL(EM27_RUN);
    return status & ((first << EM27_ACTUATOR_COUNT) - first);
}

static const char *first_name(em27_signals running)
{
    return em27_signal_name(EM27_RUN + (unsigned)__builtin_ctzll(running));
}

static void judge_switch(em27_trial *trial, unsigned actuator, bool on, bool followed)
{
    /* No text says what else a clamp may wait for, since it has no ready signal. */
    em27_trial_judge(trial, on ? EM27_CHECK_START : EM27_CHECK_STOP,
                     em27_demanded_if(actuator != EM27_CLAMP, followed), control_clause(trial),
                     EM27_PHRASE("%s is %d after %s", em27_signal_name(EM27_RUN + actuator), on,
                                 em27_signal_name((on ? EM27_START : EM27_STOP) + actuator)),
                     followed == on ? "1" : "0");
}

/* Returns how long it took to start, or 0 if it did not both start and stop. */
static uint64_t check_start_and_stop(em27_trial *trial, unsigned actuator)
{
    const em27_signals before = run_signals(status_now(trial));
    const uint64_t pressed_us = em27_trial_now(trial);
    const bool started = em27_switch_actuator(trial, actuator, true);
    const uint64_t taken_us = em27_trial_now(trial) - pressed_us;
    judge_switch(trial, actuator, true, started);

    /* A machine may couple its parts, such as a clamp that closes when the drive starts. */
    const em27_signals others =
        run_signals(status_now(trial)) & ~before & ~EM27_SIGNAL(EM27_RUN + actuator);
    trial->started |= others;
    if (others != 0) {
        em27_trial_judge(
            trial, EM27_CHECK_START, EM27_NOTE, control_clause(trial),
            EM27_PHRASE("%s starts nothing else", em27_signal_name(EM27_START + actuator)),
            EM27_PHRASE("%s is 1 too", first_name(others)));
    }
    const bool stopped = em27_switch_actuator(trial, actuator, false);
    if (started) {
        judge_switch(trial, actuator, false, stopped);
    }
    if ((!stopped && actuator != EM27_CLAMP) || (!started && others != 0)) {
        em27_trial_halt(trial, "the machine does not obey its control word");
    }
    return started && stopped ? taken_us : 0;
}

static void check_prevention(em27_trial *trial, uint32_t actuators, uint64_t duration_us)
{
    const em27_signals stops = actuators * EM27_SIGNAL(EM27_STOP);
    const em27_signals starts = actuators * EM27_SIGNAL(EM27_START);
    const em27_signals runs = actuators * EM27_SIGNAL(EM27_RUN);
    const uint64_t until_us = em27_trial_now(trial) + PRESS_US + duration_us;
    em27_signals running = 0;
    hold(trial, stops, PRESS_US);
    em27_trial_show(trial, EM27_SHOW_RPDO | EM27_SHOW_TPDO);
    while (running == 0 && !trial->halted && em27_trial_now(trial) < until_us) {
        hold(trial, stops | starts, PRESS_US);
        running = status_now(trial) & runs;
    }
    em27_trial_judge(trial, EM27_CHECK_PREVENTION, em27_demanded(running == 0),
                     control_clause(trial), "nothing starts while its stop bit is held",
                     running ? EM27_PHRASE("%s is 1", first_name(running)) : "nothing did");
    /* The start is let go first, since a device may act on its level. */
    hold(trial, stops, PRESS_US);
    release(trial);
}

void em27_check_actuators(em27_trial *trial)
{
    uint32_t obedient = 0;
    uint64_t prevention_us = LEAST_PREVENTION_US;
    em27_prepare_pdos(trial);
    if (!trial->rpdo.usable) {
        return;
    }
    em27_require_standstill(trial);
    em27_set_rpdo_value(trial, EM27_SPEED_SET, 0);
    em27_enter_state(trial, EM27_OPERATIONAL);
    release(trial);
    uint64_t status;
    em27_trial_read_word(trial, trial->profile, EM27_STATUS_WORD, &status);
    const em27_signals found = em27_layout_decode(trial->layout, EM27_WORD_STATUS, status);
    for (unsigned actuator = 0; actuator < EM27_ACTUATOR_COUNT; actuator++) {
        const char *obstacle = NULL;
        if (!has_actuator(trial, actuator)) {
            continue;
        }
        if ((found & EM27_SIGNAL(EM27_RUN + actuator)) != 0) {
            obstacle = actuator == EM27_CLAMP ? "is closed, and may hold product" : "is running";
        } else if (actuator == EM27_DRIVE && (found & EM27_SIGNAL(EM27_LOCAL_MODE)) != 0) {
            obstacle = "is in local mode, so its speed is not ours to choose";
        } else if (!em27_actuator_is_ready(trial, actuator)) {
            obstacle = "is not ready to start";
        }
        if (obstacle) {
            em27_trial_skip(trial, EM27_CHECK_START,
                            EM27_PHRASE("the %s %s", em27_actuator_name(actuator), obstacle));
            continue;
        }
        const uint64_t taken_us = check_start_and_stop(trial, actuator);
        obedient |= taken_us != 0 ? 1U << actuator : 0;
        prevention_us = 2 * taken_us > prevention_us ? 2 * taken_us : prevention_us;
    }
    trial->drive_obeys = (obedient & 1U << EM27_DRIVE) != 0;
    if (obedient != 0) {
        check_prevention(trial, obedient, prevention_us);
    }
}

static bool stop_by_control_word(em27_trial *trial)
{
    const em27_signals stops = trial->started / EM27_SIGNAL(EM27_RUN) * EM27_SIGNAL(EM27_STOP);
    const uint64_t until_us = em27_trial_now(trial) + SWITCH_PATIENCE * trial->patience_us;
    const em27_signals watched = trial->started & ~EM27_SIGNAL(EM27_CLAMP_CLOSED);
    bool stands = false;
    em27_set_rpdo_value(trial, EM27_SPEED_SET, 0);
    /* The command is repeated, since the bus or the node may have been away. */
    while (!stands && em27_trial_now(trial) < until_us) {
        em27_signals status;
        trial->halted = false;
        em27_trial_nmt(trial, EM27_NMT_START);
        hold(trial, stops, PRESS_US);
        stands = read_status(trial, &status) && (status & watched) == 0;
    }
    trial->halted = false;
    if (stands) {
        release(trial);
    }
    return stands;
}

bool em27_stop_machine(em27_trial *trial)
{
    for (unsigned attempt = 1; trial->started != 0 && !stop_by_control_word(trial); attempt++) {
        if (attempt == STOP_ATTEMPTS) {
            return false;
        }
        /* The last means: it sets the application back to its power-on state. */
        em27_disturb_below(trial, UINT16_MAX + 1U);
        em27_trial_nmt(trial, EM27_NMT_RESET_NODE);
    }
    return true;
}
