/* A stop stands until the machine confirms it, and nothing starts without a command. */
#include "master/rig.h"

static void disturb_a_line_stop(const disturbance *what, uint64_t moment_us)
{
    add_standard_line();
    machine_at(SIMPLE)->run_down_us = 200 * MS;
    machine_at(PULLER)->run_down_us = 200 * MS;
    boot_and_start();
    assert_accepted(em27_master_stop_line(master));
    run_for(moment_us);
    disturb(what);
    run_for(2000 * MS);
    FOR_EACH_DRIVE (id) {
        assert_holds(!motion_of(*id)->running && motion_of(*id)->starts == 0);
    }
    assert_holds(!machine_at(TABLE)->table_in.vacuum_pump[0].running);
    assert_holds(count_events(EM27_EVENT_LINE_STOPPED, ANY_NODE) == 1);
}

static void a_line_stop_is_carried_out_whatever_happens(void **state)
{
    (void)state;
    sweep(disturb_a_line_stop, 700 * MS, 4);
}

static void disturb_a_line_start(const disturbance *what, uint64_t moment_us)
{
    add_standard_line();
    boot();
    assert_accepted(em27_master_start_line(master));
    run_for(moment_us);
    disturb(what);
    for (unsigned i = 0; i < 70 && (i == 0 || rig.outputs.starting); i++) {
        run_for(100 * MS);
    }
    assert_holds(count_events(EM27_EVENT_LINE_STARTED, EM27_EXTRUDER) +
                     count_events(EM27_EVENT_START_ABANDONED, ANY_NODE) ==
                 1);
}

static void a_line_start_is_carried_out_or_reported(void **state)
{
    (void)state;
    sweep(disturb_a_line_start, 400 * MS, 3);
}

static void a_stop_for_a_puller_that_is_away_waits_for_it(void **state)
{
    (void)state;
    for (uint64_t away_us = 100 * MS; away_us < 10000 * MS; away_us *= 3) {
        begin_case("away for", away_us);
        add_standard(PULLER);
        boot_and_start();
        unplug(PULLER, CYCLE);
        assert_accepted(em27_master_stop_line(master));
        unplug(PULLER, away_us);
        run_for(1000 * MS);
        assert_holds(!motion_of(PULLER)->running);
    }
}

static void the_line_is_not_called_stopped_while_a_drive_runs(void **state)
{
    (void)state;
    for (size_t i = 1; i < COUNT(drives); i++) {
        begin_case("node", drives[i]);
        machine *device = add_standard(drives[i]);
        boot_and_start();
        device->ignores_stop = true;
        assert_accepted(em27_master_stop_line(master));
        run_for(16000 * MS);
        assert_holds(count_events(EM27_EVENT_LINE_STOPPED, ANY_NODE) == 0);
        assert_holds(count_events(EM27_EVENT_NOT_FOLLOWED, drives[i]) > 0);
        device->ignores_stop = false;
        run_for(500 * MS);
        assert_accepted(the_event(EM27_EVENT_LINE_STOPPED, ANY_NODE)->cause);
    }
}

static void boot_into_a_ramp(void)
{
    add_standard_line();
    boot_and_start();
    assert_accepted(em27_master_set_line_speed(master, 20000, 5000));
    run_for(1000 * MS);
}

static void assert_halted_at_120_percent(void)
{
    run_for(5000 * MS);
    assert_in_range(the_event(EM27_EVENT_RAMP_HALTED, ANY_NODE)->actual, 11900, 12100);
    assert_accepted(em27_master_start_line(master));
    run_for(1500 * MS);
    FOR_EACH_DRIVE (id) {
        assert_true(runs_at(*id, 12000));
        assert_true(motion_of(*id)->top_speed <= share_of(*id, 12200));
    }
}

static void an_interlock_halts_a_ramp(void **state)
{
    (void)state;
    boot_into_a_ramp();
    disturb(&(disturbance){.type = ENABLE_CLEARED, .node_id = TABLE, .duration_us = 100 * MS});
    assert_halted_at_120_percent();
}

static void a_line_stop_halts_a_ramp(void **state)
{
    (void)state;
    boot_into_a_ramp();
    machine_at(SIMPLE)->run_down_us = 3000 * MS;
    assert_accepted(em27_master_stop_line(master));
    assert_halted_at_120_percent();
}

static void a_start_soon_after_a_stop_is_not_forgotten(void **state)
{
    (void)state;
    for (uint64_t after_us = 0; after_us <= 200 * MS; after_us += 5 * MS) {
        begin_case("start after", after_us);
        add_standard(SIMPLE);
        add_standard(ADVANCED)->run_down_us = 50 * MS;
        boot_and_start();
        assert_accepted(em27_master_stop_extruder(master));
        run_for(after_us);
        assert_accepted(em27_master_start_extruder(master));
        run_for(1500 * MS);
        assert_holds(rig.outputs.run && runs_at(SIMPLE, 10000) && runs_at(ADVANCED, 10000));
    }
}

static void the_last_turn_of_a_stopped_screw_is_no_start(void **state)
{
    (void)state;
    for (uint64_t after_us = 50 * MS; after_us < 1000 * MS; after_us += 220 * MS) {
        begin_case("turn after", after_us);
        add_standard(PULLER);
        boot_and_start();
        rig.screw_stuck = true;
        assert_accepted(em27_master_stop_extruder(master));
        run_for(2000 * MS);
        rig.inputs.running = false;
        run_for(after_us);
        rig.inputs.running = true;
        run_for(2 * CYCLE);
        assert_holds(rig.screw.starts == 0);
    }
}

static void a_new_master_lets_a_screw_run_down(void **state)
{
    (void)state;
    for (int32_t fall = 20; fall <= 500; fall *= 5) {
        begin_case("fall in a cycle", (uint64_t)fall);
        add_standard(PULLER);
        boot_and_start();
        rig.screw_stuck = true;
        start_master();
        for (rig.inputs.speed_millirpm = 40000; rig.outputs.state != EM27_MASTER_RUNNING;
             rig.inputs.speed_millirpm -= fall) {
            assert_holds(rig.inputs.speed_millirpm > 0);
            run_for(CYCLE);
        }
        run_for(1500 * MS);
        assert_holds(!rig.outputs.run);
    }
}

static void a_line_stop_abandons_a_line_start(void **state)
{
    (void)state;
    add_standard_line();
    boot();
    assert_accepted(em27_master_start_line(master));
    run_for(2 * CYCLE);
    assert_accepted(em27_master_stop_line(master));
    run_for(1000 * MS);
    assert_int_equal(the_event(EM27_EVENT_START_ABANDONED, ANY_NODE)->cause.reason,
                     EM27_REFUSED_STOPPED);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        SCENARIO(a_line_stop_is_carried_out_whatever_happens),
        SCENARIO(a_line_start_is_carried_out_or_reported),
        SCENARIO(a_stop_for_a_puller_that_is_away_waits_for_it),
        SCENARIO(the_line_is_not_called_stopped_while_a_drive_runs),
        SCENARIO(an_interlock_halts_a_ramp),
        SCENARIO(a_line_stop_halts_a_ramp),
        SCENARIO(a_start_soon_after_a_stop_is_not_forgotten),
        SCENARIO(the_last_turn_of_a_stopped_screw_is_no_start),
        SCENARIO(a_new_master_lets_a_screw_run_down),
        SCENARIO(a_line_stop_abandons_a_line_start),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
