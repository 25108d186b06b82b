/* Runs the drive, and checks its speed, its ramp, and its echo after the master is lost. */
#include <stdlib.h>

#include "check/stages/stages.h"

/* These speeds are in 0.01 % of the real maximum. */
#define LOW_SPEED 300
#define HIGH_SPEED 700
#define SPEED_TOLERANCE_PERCENT 20 /* The profile gives none. */
#define SETTLING_FACTOR 10         /* A speed may take this many times `reaction_us`. */

#define RAMP_MS 40000U
#define RAMP_TOLERANCE 2 /* as a factor */

#define MASTER_TIMEOUT_MS 200U

#define EVIDENCE (EM27_FRAMES_RPDO | EM27_FRAMES_TPDO)

static em27_clause set_value_clause(const em27_test_run *test)
{
    return em27_profile_clause(test->profile,
                               em27_profile_find_value(test->profile, EM27_SPEED_SET)->clause);
}

/* Halts the run, which stops the machine, if the drive runs far too fast. */
static int speed_now(em27_test_run *test)
{
    uint32_t raw;
    em27_test_reread(test, em27_saved_value(test, EM27_SPEED_ACTUAL), &raw);
    const int speed = (int16_t)raw;
    if (abs(speed) > 3 * HIGH_SPEED) {
        em27_test_judge(test, EM27_CHECK_SPEED, EM27_FAIL, set_value_clause(test),
                        EM27_TEXT("6000h stays near set values of at most %d", HIGH_SPEED),
                        EM27_TEXT("%d", speed));
        em27_test_halt(test, "the drive runs much faster than it was told");
    }
    return speed;
}

static bool is_near(int speed, int wanted)
{
    return abs(speed - wanted) * 100 <= wanted * SPEED_TOLERANCE_PERCENT;
}

static bool check_following(em27_test_run *test, int wanted)
{
    const uint64_t until_us = em27_test_now(test) + SETTLING_FACTOR * test->reaction_us;
    const unsigned steady_cycles = 10; /* A drive that only passes the speed does not count. */
    unsigned cycles_near = 0;
    int speed = 0;
    em27_set_rpdo_value(test, EM27_SPEED_SET, (uint32_t)wanted);
    em27_begin_evidence(test, EVIDENCE);
    while (cycles_near < steady_cycles && !test->halted &&
           (cycles_near > 0 || em27_test_now(test) < until_us)) {
        em27_run_cycle(test);
        speed = speed_now(test);
        cycles_near = is_near(speed, wanted) ? cycles_near + 1 : 0;
    }
    em27_test_judge(test, EM27_CHECK_SPEED, em27_demanded(cycles_near == steady_cycles),
                    set_value_clause(test),
                    EM27_TEXT("6000h settles within %d %% of the set value %d",
                              SPEED_TOLERANCE_PERCENT, wanted),
                    EM27_TEXT("%d", speed));
    return cycles_near == steady_cycles;
}

/* Times the middle half of a step in the set value, where the drive's own lag does not matter. */
static void check_ramp(em27_test_run *test, const em27_saved_entry *ramp)
{
    const int quarter = (HIGH_SPEED - LOW_SPEED) / 4;
    const uint64_t wanted_us = RAMP_MS * EM27_MS * 2 * (uint64_t)quarter / EM27_FULL_SCALE;
    const uint64_t until_us = em27_test_now(test) + SETTLING_FACTOR * test->reaction_us;
    /* The last sample before each mark, and the first after it, bound the time from both sides. */
    uint64_t before_us[2] = {em27_test_now(test), em27_test_now(test)};
    uint64_t after_us[2] = {0, 0};
    em27_set_rpdo_value(test, EM27_SPEED_RAMP, RAMP_MS);
    em27_set_rpdo_value(test, EM27_SPEED_SET, HIGH_SPEED);
    em27_begin_evidence(test, EVIDENCE);
    while (after_us[1] == 0 && !test->halted && em27_test_now(test) < until_us) {
        em27_run_cycle(test);
        const uint64_t asked_us = em27_test_now(test);
        const int speed = speed_now(test);
        for (int mark = 0; mark < 2; mark++) {
            if (after_us[mark] == 0 && speed < LOW_SPEED + (1 + 2 * mark) * quarter) {
                before_us[mark] = asked_us;
            } else if (after_us[mark] == 0) {
                after_us[mark] = em27_test_now(test);
            }
        }
    }
    const uint64_t longest_us = after_us[1] - before_us[0];
    const uint64_t shortest_us = before_us[1] > after_us[0] ? before_us[1] - after_us[0] : 0;
    const bool fits = after_us[1] != 0 && longest_us >= wanted_us / RAMP_TOLERANCE &&
                      shortest_us <= wanted_us * RAMP_TOLERANCE;
    em27_test_judge(
        test, EM27_CHECK_RAMP, em27_demanded(fits), em27_object_clause(test->profile, ramp->index),
        EM27_TEXT("with 6007h at %u, 6000h rises by %d in about %u ms", RAMP_MS, 2 * quarter,
                  (unsigned)(wanted_us / EM27_MS)),
        after_us[1] == 0 ? "it does not get there"
                         : EM27_TEXT("in %u ms", (unsigned)((longest_us + shortest_us) / 2000)));
}

/* The checker sends its heartbeat under a node-ID that no other node on the bus uses. */
static uint32_t unused_node_id(const em27_test_run *test)
{
    uint32_t id = EM27_MAX_NODE_ID;
    while (id > 1 && (id == test->node_id || test->client->activity.nodes[id].present)) {
        id--;
    }
    return id;
}

static void check_lost_master(em27_test_run *test)
{
    em27_saved_entry *consumer = em27_find_saved(test, EM27_INDEX_CONSUMER_HEARTBEAT, 1);
    const em27_saved_entry *echo = em27_saved_value(test, EM27_SPEED_ECHO);
    const uint32_t master = unused_node_id(test);
    if (!echo || !consumer || em27_test_write(test, consumer, 0) != 0 ||
        em27_test_write(test, consumer, master << 16 | MASTER_TIMEOUT_MS) != 0) {
        em27_test_skip(test, EM27_CHECK_LOST_MASTER, "it needs 6004h and a writable 1016h:01");
        return;
    }
    const em27_frame heartbeat = {EM27_ID_HEARTBEAT + master, 1, {EM27_OPERATIONAL}};
    for (unsigned i = 0; i < 3; i++) {
        em27_client_send(test->client, &heartbeat);
        em27_run_cycle(test);
    }
    em27_begin_evidence(test, EM27_FRAMES_EMCY | EM27_FRAMES_SDO | EM27_FRAMES_NMT);
    em27_test_wait(test, EM27_MS * 3 * MASTER_TIMEOUT_MS);
    em27_enter_state(test, EM27_PRE_OPERATIONAL); /* 1029h may have sent it to stopped. */
    uint32_t set;
    uint32_t echoed;
    em27_test_reread(test, em27_saved_value(test, EM27_SPEED_SET), &set);
    em27_test_reread(test, echo, &echoed);
    /* The profile demands this only for bus-off, so it is a note if 6002h was cleared too. */
    em27_test_judge(
        test, EM27_CHECK_LOST_MASTER, em27_demanded_if(echoed != set, echoed == HIGH_SPEED),
        em27_object_clause(test->profile, echo->index),
        EM27_TEXT("6004h is still %d after the master's heartbeat timed out", HIGH_SPEED),
        EM27_TEXT("%d, and 6002h is %d", (int16_t)echoed, (int16_t)set));
    em27_test_write(test, consumer, 0);
}

void em27_check_speed(em27_test_run *test)
{
    const em27_saved_entry *real_maximum = em27_saved_value(test, EM27_SPEED_REAL_MAXIMUM);
    const em27_saved_entry *ramp = em27_saved_value(test, EM27_SPEED_RAMP);
    em27_saved_entry *set_maximum = em27_saved_value(test, EM27_SPEED_SET_MAXIMUM);
    /* With equal maxima, the set value and the actual value have the same scale under every reading
     * of the profile. */
    if (!test->drive_obeys || !real_maximum || !set_maximum ||
        !em27_saved_value(test, EM27_SPEED_ACTUAL) ||
        em27_test_write(test, set_maximum, real_maximum->value) != 0) {
        return;
    }
    const uint32_t quick_ramp_ms = RAMP_MS / 8;
    em27_set_rpdo_value(test, EM27_SPEED_RAMP, quick_ramp_ms);
    if (!em27_actuator_is_ready(test, EM27_DRIVE) ||
        !em27_switch_actuator(test, EM27_DRIVE, true) || !check_following(test, LOW_SPEED)) {
        return;
    }
    if (ramp) {
        check_ramp(test, ramp);
    }
    if (check_following(test, HIGH_SPEED)) {
        check_lost_master(test);
    }
}
