/* Start and stop pairs. Each part runs alone and briefly, and a drive with a set value of 0. */
#include "check/stages.h"

#define PRESS_US (EM27_BUTTON_US + 2 * EM27_CYCLE_US)
#define LEAST_PREVENTION_US (500 * EM27_MS)
#define SWITCH_PATIENCE 10 /* times the usual: contactors, brakes and clamps take their time */
#define STOP_ATTEMPTS 2

static em27_clause control_clause(const em27_test_run *test)
{
    return em27_object_clause(test->profile, EM27_INDEX_CONTROL);
}

static bool read_status(em27_test_run *test, em27_signals *status)
{
    uint64_t wire;
    const bool read = em27_test_read_word(test, test->profile, EM27_STATUS_WORD, &wire);
    *status = em27_layout_decode(test->layout, EM27_WORD_STATUS, wire);
    return read;
}

static em27_signals status_now(em27_test_run *test)
{
    em27_signals status;
    if (!read_status(test, &status)) {
        em27_test_halt(test, "the status word cannot be read");
    }
    return status;
}

/* Sends the control word as it was found, and these buttons, for at least that long. */
static void hold(em27_test_run *test, em27_signals buttons, uint64_t duration_us)
{
    em27_signals found =
        em27_layout_decode(test->layout, EM27_WORD_CONTROL, em27_first_control_word(test));
    for (unsigned actuator = 0; actuator < EM27_ACTUATOR_COUNT; actuator++) {
        found &= ~EM27_SIGNAL(EM27_STOP + actuator);
    }
    em27_set_rpdo_control(test, found | buttons);
    const uint64_t until_us = em27_test_now(test) + duration_us;
    do {
        em27_run_cycle(test);
    } while (!test->halted && em27_test_now(test) < until_us);
}

static void release(em27_test_run *test)
{
    hold(test, 0, 2 * EM27_CYCLE_US);
}

static bool await_run(em27_test_run *test, unsigned actuator, bool on, uint64_t timeout_us)
{
    const uint64_t until_us = em27_test_now(test) + timeout_us;
    while (((status_now(test) & EM27_SIGNAL(EM27_RUN + actuator)) != 0) != on) {
        if (test->halted || em27_test_now(test) >= until_us) {
            return false;
        }
        em27_run_cycle(test);
    }
    return !test->halted;
}

bool em27_switch_actuator(em27_test_run *test, unsigned actuator, bool on)
{
    test->started |= on && !test->halted ? EM27_SIGNAL(EM27_RUN + actuator) : 0;
    em27_test_show(test, EM27_SHOW_RPDO | EM27_SHOW_TPDO);
    hold(test, EM27_SIGNAL((on ? EM27_START : EM27_STOP) + actuator), PRESS_US);
    release(test);
    return await_run(test, actuator, on, SWITCH_PATIENCE * test->patience_us);
}

/* A part may be ready again only a while after its last stop. */
bool em27_actuator_is_ready(em27_test_run *test, unsigned actuator)
{
    const uint64_t until_us = em27_test_now(test) + test->patience_us;
    const em27_signals run = EM27_SIGNAL(EM27_RUN + actuator);
    const em27_signals ready = actuator == EM27_CLAMP ? 0 : EM27_SIGNAL(EM27_READY + actuator);
    while ((status_now(test) & (run | ready)) != ready) {
        if (test->halted || em27_test_now(test) >= until_us) {
            return false;
        }
        em27_run_cycle(test);
    }
    return true;
}

static bool has_actuator(const em27_test_run *test, unsigned actuator)
{
    const unsigned bit = test->layout->bits[EM27_START + actuator];
    /* A table may leave the word of its functions out of the RPDO. */
    return bit != 0 && (bit - 1) / 16 < test->rpdo.count &&
           (actuator < EM27_FUNCTION_1 ||
            (em27_options_of(test) & EM27_SIGNAL(EM27_HAS + actuator)) != 0);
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

static void judge_switch(em27_test_run *test, unsigned actuator, bool on, bool followed)
{
    /* No text says what else a clamp may wait for, since it has no ready signal. */
    em27_test_judge(test, on ? EM27_CHECK_START : EM27_CHECK_STOP,
                    em27_demanded_if(actuator != EM27_CLAMP, followed), control_clause(test),
                    EM27_TEXT("%s is %d after %s", em27_signal_name(EM27_RUN + actuator), on,
                              em27_signal_name((on ? EM27_START : EM27_STOP) + actuator)),
                    followed == on ? "1" : "0");
}

/* Returns how long it took to start, or 0 if it did not both start and stop. */
static uint64_t check_start_and_stop(em27_test_run *test, unsigned actuator)
{
    const em27_signals before = run_signals(status_now(test));
    const uint64_t pressed_us = em27_test_now(test);
    const bool started = em27_switch_actuator(test, actuator, true);
    const uint64_t taken_us = em27_test_now(test) - pressed_us;
    judge_switch(test, actuator, true, started);

    /* A machine may couple its parts, such as a clamp that closes when the drive starts. */
    const em27_signals others =
        run_signals(status_now(test)) & ~before & ~EM27_SIGNAL(EM27_RUN + actuator);
    test->started |= others;
    if (others != 0) {
        em27_test_judge(
            test, EM27_CHECK_START, EM27_NOTE, control_clause(test),
            EM27_TEXT("%s starts nothing else", em27_signal_name(EM27_START + actuator)),
            EM27_TEXT("%s is 1 too", first_name(others)));
    }
    const bool stopped = em27_switch_actuator(test, actuator, false);
    if (started) {
        judge_switch(test, actuator, false, stopped);
    }
    if ((!stopped && actuator != EM27_CLAMP) || (!started && others != 0)) {
        em27_test_halt(test, "the machine does not obey its control word");
    }
    return started && stopped ? taken_us : 0;
}

static void check_prevention(em27_test_run *test, uint32_t actuators, uint64_t duration_us)
{
    const em27_signals stops = actuators * EM27_SIGNAL(EM27_STOP);
    const em27_signals starts = actuators * EM27_SIGNAL(EM27_START);
    const em27_signals runs = actuators * EM27_SIGNAL(EM27_RUN);
    const uint64_t until_us = em27_test_now(test) + PRESS_US + duration_us;
    em27_signals running = 0;
    hold(test, stops, PRESS_US);
    em27_test_show(test, EM27_SHOW_RPDO | EM27_SHOW_TPDO);
    while (running == 0 && !test->halted && em27_test_now(test) < until_us) {
        hold(test, stops | starts, PRESS_US);
        running = status_now(test) & runs;
    }
    em27_test_judge(test, EM27_CHECK_PREVENTION, em27_demanded(running == 0), control_clause(test),
                    "nothing starts while its stop bit is held",
                    running ? EM27_TEXT("%s is 1", first_name(running)) : "nothing did");
    /* The start is let go first, since a device may act on its level. */
    hold(test, stops, PRESS_US);
    release(test);
}

void em27_check_actuators(em27_test_run *test)
{
    uint32_t obedient = 0;
    uint64_t prevention_us = LEAST_PREVENTION_US;
    em27_prepare_pdos(test);
    if (!test->rpdo.usable) {
        return;
    }
    em27_require_standstill(test);
    em27_set_rpdo_value(test, EM27_SPEED_SET, 0);
    em27_enter_state(test, EM27_OPERATIONAL);
    release(test);
    uint64_t status;
    em27_test_read_word(test, test->profile, EM27_STATUS_WORD, &status);
    const em27_signals found = em27_layout_decode(test->layout, EM27_WORD_STATUS, status);
    for (unsigned actuator = 0; actuator < EM27_ACTUATOR_COUNT; actuator++) {
        const char *obstacle = NULL;
        if (!has_actuator(test, actuator)) {
            continue;
        }
        if ((found & EM27_SIGNAL(EM27_RUN + actuator)) != 0) {
            obstacle = actuator == EM27_CLAMP ? "is closed, and may hold product" : "is running";
        } else if (actuator == EM27_DRIVE && (found & EM27_SIGNAL(EM27_LOCAL_MODE)) != 0) {
            obstacle = "is in local mode, so its speed is not ours to choose";
        } else if (!em27_actuator_is_ready(test, actuator)) {
            obstacle = "is not ready to start";
        }
        if (obstacle) {
            em27_test_skip(test, EM27_CHECK_START,
                           EM27_TEXT("the %s %s", em27_actuator_name(actuator), obstacle));
            continue;
        }
        const uint64_t taken_us = check_start_and_stop(test, actuator);
        obedient |= taken_us != 0 ? 1U << actuator : 0;
        prevention_us = 2 * taken_us > prevention_us ? 2 * taken_us : prevention_us;
    }
    test->drive_obeys = (obedient & 1U << EM27_DRIVE) != 0;
    if (obedient != 0) {
        check_prevention(test, obedient, prevention_us);
    }
}

static bool stop_by_control_word(em27_test_run *test)
{
    const em27_signals stops = test->started / EM27_SIGNAL(EM27_RUN) * EM27_SIGNAL(EM27_STOP);
    const uint64_t until_us = em27_test_now(test) + SWITCH_PATIENCE * test->patience_us;
    const em27_signals watched = test->started & ~EM27_SIGNAL(EM27_CLAMP_CLOSED);
    bool stands = false;
    em27_set_rpdo_value(test, EM27_SPEED_SET, 0);
    /* The command is repeated, since the bus or the node may have been away. */
    while (!stands && em27_test_now(test) < until_us) {
        em27_signals status;
        test->halted = false;
        em27_test_nmt(test, EM27_NMT_START);
        hold(test, stops, PRESS_US);
        stands = read_status(test, &status) && (status & watched) == 0;
    }
    test->halted = false;
    if (stands) {
        release(test);
    }
    return stands;
}

bool em27_stop_machine(em27_test_run *test)
{
    for (unsigned attempt = 1; test->started != 0 && !stop_by_control_word(test); attempt++) {
        if (attempt == STOP_ATTEMPTS) {
            return false;
        }
        /* The last means: it sets the application back to its power-on state. */
        em27_disturb_below(test, UINT16_MAX + 1U);
        em27_test_nmt(test, EM27_NMT_RESET_NODE);
    }
    return true;
}
