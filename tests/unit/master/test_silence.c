/* Devices whose PDOs, SDO responses or heartbeats stay away. */
#include "master/rig.h"

static void heartbeats_without_pdos_are_named(void **state)
{
    (void)state;
    add_machine(EM27_PULLER, PULLER);
    forge("185#", NULL);
    boot();
    assert_int_equal(the_event(EM27_EVENT_NO_PDO, PULLER)->code, 0x185);
    assert_refused(em27_master_start_line(master), EM27_REFUSED_NO_STATUS, PULLER);
    assert_int_equal(count_frames(RPDO(PULLER)), 0);
    rig.to_master = NULL;
    run_for(100 * MS);
    assert_accepted(em27_master_start_line(master));
    run_for(1000 * MS);

    forget();
    forge("185#", NULL);
    run_for(2000 * MS);
    the_event(EM27_EVENT_NO_PDO, PULLER);
    assert_int_equal(get(PULLER, EM27_SPEED_ACTUAL, 0).quality, EM27_STALE);
    assert_false(rig.outputs.run);
    rig.to_master = NULL;
    run_for(100 * MS);
    assert_int_equal(state_of(PULLER), EM27_DEVICE_OPERATIONAL);
    assert_no_bump(PULLER, 3000);
}

static void a_polled_value_that_gets_no_answer_is_stale(void **state)
{
    (void)state;
    add_machine(EM27_PULLER, PULLER);
    boot();
    forge("585#", NULL);
    run_for(2000 * MS);
    assert_int_equal(get(PULLER, EM27_TRACK_DIAMETER, 1).quality, EM27_STALE);
    rig.to_master = NULL;
    run_for(2000 * MS);
    assert_int_equal(get(PULLER, EM27_TRACK_DIAMETER, 1).quality, EM27_CURRENT);
}

static void a_device_whose_status_can_no_longer_be_read_is_silent(void **state)
{
    (void)state;
    for (unsigned is_from_the_start = 0; is_from_the_start < 2; is_from_the_start++) {
        begin_case("from the start", is_from_the_start);
        add_standard(PULLER)->habits.settings[0] =
            (habit_setting){0x1800, 2, 1, 200, .reply = HABIT_REFUSES};
        power_on_all();
        start_master();
        while (is_from_the_start ? count_like("000#0105") == 0 : !rig.outputs.may_start) {
            run_for(MS);
        }
        forge("585#4B306000", NULL);
        run_for(13000 * MS);
        assert_holds(count_events(EM27_EVENT_NO_PDO, PULLER) > 0);
        assert_holds(count_events(EM27_EVENT_INTERLOCK, PULLER) > 0);
    }
}

static void a_device_that_keeps_its_own_heartbeat_is_watched_by_that(void **state)
{
    (void)state;
    define(add_foreign(EM27_PULLER, 10), 0x1017, 0, EM27_UNSIGNED16, EM27_RO, 1000);
    undefine(add_foreign(EM27_PULLER, 11), 0x1017, 0);
    boot_and_start();
    run_for(8000 * MS);
    assert_int_equal(rig.event_count, 0);
    set_unplugged(machine_at(11), true);
    run_for(600 * MS);
    the_event(EM27_EVENT_LOST, 11);
}

static void a_device_without_a_heartbeat_that_vanishes_as_it_is_started_is_missing(void **state)
{
    (void)state;
    machine *puller = add_standard(PULLER);
    puller->habits.settings[0] = (habit_setting){0x1017, 0, 2, .reply = HABIT_LACKS};
    puller->habits.settings[1] = (habit_setting){0x1016, 1, 4, .reply = HABIT_LACKS};
    puller->pdo_delay_us = 100 * MS;
    power_on_all();
    start_master();
    while (count_like("000#0105") == 0) {
        run_for(MS);
    }
    unplug(PULLER, 4000 * MS);
    the_event(EM27_EVENT_MISSING, PULLER);
}

static void a_master_that_was_held_up_blames_no_device(void **state)
{
    (void)state;
    add_machine(EM27_PULLER, PULLER);
    boot_and_start();
    kill_master();
    run_for(450 * MS);
    forget();
    rig.alive = true;
    em27_bench_wake(rig.node);
    run_for(100 * MS);
    assert_in_range(count_frames(0x080), 5, 6); /* and sends no burst */
    assert_int_equal(count_events(EM27_EVENT_LOST, PULLER), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        SCENARIO(heartbeats_without_pdos_are_named),
        SCENARIO(a_polled_value_that_gets_no_answer_is_stale),
        SCENARIO(a_device_whose_status_can_no_longer_be_read_is_silent),
        SCENARIO(a_device_that_keeps_its_own_heartbeat_is_watched_by_that),
        SCENARIO(a_device_without_a_heartbeat_that_vanishes_as_it_is_started_is_missing),
        SCENARIO(a_master_that_was_held_up_blames_no_device),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
