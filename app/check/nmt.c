/* Network management (CiA 301 7.2.8 and 7.3.2): heartbeat, states and resets. */
#include <stdlib.h>

#include "check/stages.h"

#define INDEX_GUARD_TIME 0x100C
#define INDEX_LIFE_TIME_FACTOR 0x100D
#define STATE_MASK 0x7FU

#define QUICK_HEARTBEAT_MS 50U
#define LONGEST_HEARTBEAT_MS 1000U /* that is waited for */
#define INTERVALS 7
#define PERIOD_TOLERANCE_PERCENT 25 /* the text gives none, and our own clock is a PC's */
#define QUIET_US (100 * EM27_MS)

/* In units of patience. A controller may take long to restart. */
#define COMMUNICATION_BOOT 3
#define APPLICATION_BOOT 30

static em27_reading *producer_time(const em27_test_run *test)
{
    return em27_test_found(test, EM27_INDEX_PRODUCER_HEARTBEAT, 0);
}

static bool set_heartbeat(em27_test_run *test, uint32_t period_ms)
{
    const bool taken = em27_test_write(test, producer_time(test), period_ms) == 0;
    test->heartbeat_ms = taken ? period_ms : test->heartbeat_ms;
    return taken;
}

static uint64_t heartbeat_patience_us(const em27_test_run *test)
{
    return test->patience_us + test->heartbeat_ms * EM27_MS;
}

static unsigned next_state(em27_test_run *test)
{
    const uint32_t next = test->heartbeats.count + 1;
    if (test->error_control == EM27_BY_GUARDING) {
        const uint32_t id = EM27_ID_HEARTBEAT + (uint32_t)test->node_id;
        em27_test_wait(test, EM27_CYCLE_US);
        em27_client_send(test->client, &(em27_frame){.id = id | EM27_FRAME_REMOTE, .length = 1});
    }
    if (test->error_control == EM27_NO_ERROR_CONTROL ||
        !em27_test_await(test, &test->heartbeats, next, heartbeat_patience_us(test))) {
        return EM27_STATE_UNKNOWN;
    }
    return test->heartbeats.last.data[0] & STATE_MASK;
}

void em27_resume_error_control(em27_test_run *test)
{
    em27_reading *life_time = em27_test_found(test, INDEX_LIFE_TIME_FACTOR, 0);
    if (test->error_control == EM27_BY_GUARDING && life_time) {
        em27_test_write(test, life_time, 0); /* or the node would miss our next request */
    }
    if (test->error_control == EM27_BY_HEARTBEAT && !set_heartbeat(test, QUICK_HEARTBEAT_MS) &&
        !set_heartbeat(test, 2 * QUICK_HEARTBEAT_MS)) {
        em27_test_reread(test, producer_time(test), &test->heartbeat_ms);
    }
}

static int by_size(const void *one, const void *other)
{
    const uint64_t a = *(const uint64_t *)one;
    const uint64_t b = *(const uint64_t *)other;
    return (a > b) - (a < b);
}

static bool is_near(uint64_t interval_us, uint32_t period_ms)
{
    const uint64_t percent = interval_us / 10 / period_ms;
    return percent >= 100 - PERIOD_TOLERANCE_PERCENT && percent <= 100 + PERIOD_TOLERANCE_PERCENT;
}

/* Delays on the way spoil the median if frames come in bursts, and the mean if they are late at
 * one end. Returns the one that fits the period, or else the median; 0 if heartbeats are missing.
 */
static uint64_t measure_period(em27_test_run *test)
{
    uint64_t intervals[INTERVALS];
    uint64_t sum_us = 0;
    uint32_t beats = 0;
    if (next_state(test) == EM27_STATE_UNKNOWN) {
        return 0;
    }
    for (size_t i = 0; i < INTERVALS; i++) {
        const em27_tally before = test->heartbeats;
        next_state(test);
        const uint32_t arrived = test->heartbeats.count - before.count;
        if (arrived == 0) {
            return 0;
        }
        intervals[i] = (test->heartbeats.last_us - before.last_us) / arrived + 1;
        sum_us += test->heartbeats.last_us - before.last_us;
        beats += arrived;
    }
    qsort(intervals, INTERVALS, sizeof intervals[0], by_size);
    return is_near(sum_us / beats, test->heartbeat_ms) ? sum_us / beats : intervals[INTERVALS / 2];
}

static void check_period(em27_test_run *test)
{
    uint64_t period_us = measure_period(test);
    if (period_us != 0 && !is_near(period_us, test->heartbeat_ms)) {
        /* At a longer period a coarse timer and a busy computer matter less. */
        set_heartbeat(test, 4 * QUICK_HEARTBEAT_MS);
        em27_test_show(test, EM27_SHOW_HEARTBEAT);
        period_us = measure_period(test);
    }
    em27_test_judge(
        test, EM27_CHECK_HEARTBEAT_PERIOD, em27_demanded(is_near(period_us, test->heartbeat_ms)),
        EM27_CIA_301("7.5.2.20"),
        EM27_TEXT("a heartbeat every %u ms, as 1017h says", test->heartbeat_ms),
        period_us == 0
            ? "none"
            : EM27_TEXT("every %s ms", em27_trimmed_text((int64_t)period_us / 100, 1).text));
    if (period_us == 0) {
        test->error_control = EM27_NO_ERROR_CONTROL;
    }
}

static void check_switching_off(em27_test_run *test)
{
    const uint64_t period_us = test->heartbeat_ms * EM27_MS;
    em27_test_show(test, EM27_SHOW_SDO | EM27_SHOW_HEARTBEAT);
    if (set_heartbeat(test, 0)) {
        /* One may be on its way, or already timed. */
        const uint32_t allowed = test->heartbeats.count + 1;
        em27_test_await(test, &test->heartbeats, allowed + 1, 4 * period_us);
        const bool quiet = test->heartbeats.count <= allowed;
        em27_test_judge(test, EM27_CHECK_HEARTBEAT_PERIOD, em27_demanded(quiet),
                        EM27_CIA_301("7.5.2.20"), "no heartbeat while 1017h is 0",
                        quiet ? "none" : "it goes on");
    }
}

static void check_guarding(em27_test_run *test)
{
    const bool has_guard_time = em27_test_found(test, INDEX_GUARD_TIME, 0) != NULL;
    test->error_control = has_guard_time ? EM27_BY_GUARDING : EM27_NO_ERROR_CONTROL;
    test->evidence = em27_test_reading(test, EM27_INDEX_PRODUCER_HEARTBEAT, 0, 2)->evidence;
    em27_resume_error_control(test);
    const bool guarded = next_state(test) != EM27_STATE_UNKNOWN;
    em27_test_judge(test, EM27_CHECK_HEARTBEAT_PERIOD, guarded ? EM27_NOTE : EM27_FAIL,
                    EM27_CIA_301("7.2.8.2.2"), "a heartbeat, or else node guarding",
                    guarded ? "only node guarding, but an extruder watches heartbeats" : "neither");
    test->error_control = guarded ? EM27_BY_GUARDING : EM27_NO_ERROR_CONTROL;
}

void em27_check_heartbeat(em27_test_run *test)
{
    const em27_reading *time = producer_time(test);
    test->error_control = time ? EM27_BY_HEARTBEAT : EM27_NO_ERROR_CONTROL;
    em27_test_show(test, EM27_SHOW_SDO | EM27_SHOW_HEARTBEAT);
    em27_resume_error_control(test);
    if (test->heartbeat_ms == 0) {
        check_guarding(test);
    } else if (test->heartbeat_ms > LONGEST_HEARTBEAT_MS) {
        em27_test_skip(test, EM27_CHECK_HEARTBEAT_PERIOD, "1017h is fixed at over a second");
        test->error_control = EM27_NO_ERROR_CONTROL;
    } else {
        check_period(test);
    }
    if (test->error_control == EM27_BY_HEARTBEAT) {
        check_switching_off(test);
        em27_resume_error_control(test);
    }
    /* No command has been given yet, unless the node was stopped. */
    const em27_node_activity *node = &test->client->activity.nodes[test->node_id];
    if (test->first_state == EM27_STATE_UNKNOWN && node->has_state) {
        test->first_state = node->state;
    }
    em27_enter_state(test, EM27_PRE_OPERATIONAL);
}

static const char *state_text(unsigned state)
{
    const char *text = em27_nmt_state_text(state);
    return text ? text : state == EM27_STATE_UNKNOWN ? "no heartbeat" : "an undefined state";
}

bool em27_enter_state(em27_test_run *test, em27_nmt_state state)
{
    em27_test_nmt(test, state == EM27_OPERATIONAL ? EM27_NMT_START
                        : state == EM27_STOPPED   ? EM27_NMT_STOP
                                                  : EM27_NMT_ENTER_PRE_OPERATIONAL);
    if (test->error_control == EM27_NO_ERROR_CONTROL) {
        em27_test_wait(test, QUIET_US);
        return true;
    }
    /* Heartbeats with the old state may still be on their way. */
    const uint64_t until_us = em27_test_now(test) + heartbeat_patience_us(test);
    unsigned reported;
    do {
        reported = next_state(test);
    } while (reported != state && !test->halted && em27_test_now(test) < until_us);
    return reported == state;
}

static bool check_command(em27_test_run *test, em27_nmt_state state, const char *clause)
{
    const uint32_t before = test->heartbeats.count;
    em27_test_show(test, EM27_SHOW_NMT | EM27_SHOW_HEARTBEAT);
    const bool entered = em27_enter_state(test, state);
    if (test->error_control != EM27_NO_ERROR_CONTROL) {
        em27_test_judge(test, EM27_CHECK_STATES, em27_demanded(entered), EM27_CIA_301(clause),
                        EM27_TEXT("the state %s after its command", state_text(state)),
                        state_text(test->heartbeats.count == before
                                       ? EM27_STATE_UNKNOWN
                                       : test->heartbeats.last.data[0] & STATE_MASK));
    }
    return entered;
}

static uint32_t tpdos_heard(const em27_test_run *test)
{
    uint32_t count = 0;
    for (size_t i = 0; i < EM27_COUNT_OF(test->tpdo_tallies); i++) {
        count += test->tpdo_tallies[i].count;
    }
    return count;
}

static void judge_silence(em27_test_run *test, uint32_t count, const char *what,
                          em27_nmt_state state)
{
    em27_test_judge(test, EM27_CHECK_SILENCE, em27_demanded(count == 0),
                    EM27_CIA_301(state == EM27_STOPPED ? "7.3.2.2.4" : "7.3.2.2.2"),
                    EM27_TEXT("no %s in %s", what, state_text(state)),
                    count == 0 ? "none" : EM27_TEXT("%u", count));
}

/* Offers the node an RPDO and SYNC, and if it is stopped an SDO request. */
static void check_silence(em27_test_run *test, em27_nmt_state state)
{
    const uint32_t tpdos = tpdos_heard(test);
    const uint32_t responses = test->responses.count;
    const uint32_t emcys = test->emcys.count;
    em27_test_show(test, ~(unsigned)EM27_SHOW_HEARTBEAT);
    if (state == EM27_STOPPED) {
        em27_test_ask(test, em27_sdo_bytes(EM27_SDO_UPLOAD, EM27_INDEX_DEVICE_TYPE, 0, 0), 0);
    }
    em27_run_cycle(test);
    em27_run_cycle(test);
    em27_test_wait(test, QUIET_US);
    judge_silence(test, tpdos_heard(test) - tpdos, "TPDO", state);
    if (state == EM27_STOPPED) {
        judge_silence(test, test->responses.count - responses, "SDO response", state);
        judge_silence(test, test->emcys.count - emcys, "EMCY", state);
    }
}

static void check_rpdo_was_ignored(em27_test_run *test, em27_reading *set, uint32_t offered,
                                   em27_nmt_state state)
{
    uint32_t value;
    if (set && test->rpdo.usable && em27_test_reread(test, set, &value) == 0) {
        judge_silence(test, value == offered, "RPDO that takes effect", state);
        em27_test_write(test, set, set->value);
    }
}

void em27_check_states(em27_test_run *test)
{
    em27_reading *set = em27_free_set_value(test);
    const uint32_t offered = set && set->value == 1 ? 2 : 1;
    if (test->error_control == EM27_NO_ERROR_CONTROL) {
        em27_test_skip(test, EM27_CHECK_STATES, "the node does not report its state");
    }
    em27_require_standstill(test);
    check_command(test, EM27_OPERATIONAL, "7.2.8.2.1.2");
    if (set) {
        em27_set_rpdo_value(test, EM27_SPEED_SET, offered);
    }
    if (check_command(test, EM27_PRE_OPERATIONAL, "7.2.8.2.1.4")) {
        check_silence(test, EM27_PRE_OPERATIONAL);
        check_rpdo_was_ignored(test, set, offered, EM27_PRE_OPERATIONAL);
    }
    const bool stopped = check_command(test, EM27_STOPPED, "7.2.8.2.1.3");
    if (stopped) {
        check_silence(test, EM27_STOPPED);
    }
    const em27_evidence while_stopped = test->evidence;
    if (check_command(test, EM27_PRE_OPERATIONAL, "7.2.8.2.1.4") && stopped) {
        em27_test_show(test, EM27_SHOW_SDO);
        test->evidence = while_stopped;
        check_rpdo_was_ignored(test, set, offered, EM27_STOPPED);
    }
    if (set) {
        em27_set_rpdo_value(test, EM27_SPEED_SET, set->value);
    }
}

bool em27_await_boot_up(em27_test_run *test)
{
    const uint64_t now_us = em27_test_now(test);
    return em27_test_await(test, &test->boot_ups, test->boot_ups_due,
                           test->boot_due_us > now_us ? test->boot_due_us - now_us : 0);
}

void em27_reset_node(em27_test_run *test, em27_nmt_command command)
{
    const bool whole = command == EM27_NMT_RESET_NODE;
    const uint64_t wait_us = test->patience_us * (whole ? APPLICATION_BOOT : COMMUNICATION_BOOT);
    test->may_boot = true;
    em27_test_show(test, EM27_SHOW_NMT | EM27_SHOW_HEARTBEAT);
    em27_test_nmt(test, command);
    if (!test->halted) {
        test->boot_ups_due = test->boot_ups.count + 1;
        test->boot_due_us = em27_test_now(test) + wait_us;
    }
    const bool booted = em27_await_boot_up(test);
    em27_test_judge(test, EM27_CHECK_BOOT_UP, em27_demanded(booted), EM27_CIA_301("7.2.8.3.3"),
                    EM27_TEXT("a boot-up after %s", em27_nmt_command_text(command)),
                    booted
                        ? "a boot-up"
                        : EM27_TEXT("none in %s s", em27_trimmed_text((int64_t)wait_us, 6).text));
    /* A node may start itself (7.3.2.2.2), and the next stages need it in pre-operational. */
    em27_test_wait(test, EM27_CYCLE_US);
    em27_test_nmt(test, EM27_NMT_ENTER_PRE_OPERATIONAL);
    uint32_t type;
    em27_test_read(test, EM27_INDEX_DEVICE_TYPE, 0, 4, &type);
    test->may_boot = false;
}
