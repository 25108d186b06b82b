/* Speed keys, and other changes made at a machine. All drives start at 3000 counts. */
#include "master/rig.h"

static void hold_key(bool *key, uint64_t duration_us)
{
    *key = true;
    run_for(duration_us);
    *key = false;
    run_for(400 * MS);
}

static void a_key_makes_a_step_and_after_a_second_a_ramp(void **state)
{
    (void)state;
    em27_drive_inputs *drive = &add_machine(EM27_PULLER, PULLER)->drive;
    RECIPE(PULLER, {{EM27_SPEED_STEP, 0, 0, 0}, .number = 50});
    config_of(PULLER)->key_ramp_centipercent_s = 2500;
    boot_and_start();
    hold_key(&drive->increase_key, 4 * MS);
    assert_int_equal(set_value(PULLER), 3050);
    assert_int_equal(the_event(EM27_EVENT_LOCAL_SPEED, PULLER)->actual, 3050);
    hold_key(&drive->decrease_key, 980 * MS);
    assert_int_equal(set_value(PULLER), 3000);
    hold_key(&drive->increase_key, 2000 * MS);
    assert_in_range(set_value(PULLER), 5500, 5600);
    hold_key(&drive->increase_key, 4000 * MS);
    assert_int_equal(set_value(PULLER), 10000);

    drive->increase_key = true;
    hold_key(&drive->decrease_key, 1500 * MS);
    drive->increase_key = false;
    run_for(400 * MS);
    assert_int_equal(set_value(PULLER), 10000);
    hold_key(&drive->decrease_key, 6000 * MS);
    assert_int_equal(set_value(PULLER), 0);
}

static void keys_never_turn_a_drive_round(void **state)
{
    (void)state;
    em27_drive_inputs *drive = &add_machine(EM27_PULLER, PULLER)->drive;
    RECIPE(PULLER, {{EM27_SPEED_STEP, 0, 0, 0}, .number = 2000});
    config_of(PULLER)->speed.value = -6000;
    boot_and_start();
    hold_key(&drive->decrease_key, 4 * MS);
    hold_key(&drive->decrease_key, 4 * MS);
    assert_int_equal(set_value(PULLER), 0);
    hold_key(&drive->increase_key, 4 * MS);
    assert_int_equal(set_value(PULLER), -2000);
}

static void a_step_of_zero_gets_a_warning(void **state)
{
    (void)state;
    boot_the_line();
    hold_key(&machine_at(PULLER)->drive.increase_key, 4 * MS);
    the_event(EM27_EVENT_STEP_IS_ZERO, PULLER);
    assert_int_equal(set_value(PULLER), 3000);
}

static void a_puller_in_local_mode_leads_its_set_value(void **state)
{
    (void)state;
    boot_the_line();
    em27_puller_inputs *puller = &machine_at(PULLER)->puller_in;
    assert_accepted(em27_master_set_line_speed(master, 20000, 10000));
    run_for(1000 * MS);
    puller->local_mode = true;
    puller->local_speed_um_min = 8000000;
    run_for(500 * MS);
    assert_int_equal(the_event(EM27_EVENT_RAMP_HALTED, PULLER)->cause.reason,
                     EM27_REFUSED_LOCAL_MODE);
    assert_int_equal(set_value(PULLER), 4000);
    assert_int_equal(set_value(ADVANCED), set_value(SIMPLE));
    assert_refused(em27_master_set_line_speed(master, 9000, 0), EM27_REFUSED_LOCAL_MODE, PULLER);
    assert_refused(em27_master_set_speed(master, PULLER, (em27_speed){1, true}, 0),
                   EM27_REFUSED_LOCAL_MODE, PULLER);

    const uint64_t changed_us = machine_at(PULLER)->speed_changed_us;
    puller->local_mode = false;
    run_for(500 * MS);
    assert_int_equal(machine_at(PULLER)->speed_changed_us, changed_us);
    assert_accepted(em27_master_set_line_speed(master, 2 * rig.outputs.line_speed_centipercent, 0));
    run_for(100 * MS);
    assert_int_equal(set_value(PULLER), 8000);
}

static void a_local_change_on_an_advanced_coextruder_becomes_its_speed(void **state)
{
    (void)state;
    add_standard_line();
    RECIPE(ADVANCED, {{EM27_SPEED_STEP, 0, 0, 0}, .number = 500});
    boot_and_start();
    hold_key(&machine_at(ADVANCED)->drive.increase_key, 10 * MS);
    hold_key(&machine_at(ADVANCED)->drive.increase_key, 10 * MS);
    run_for(2000 * MS);
    assert_true(last_change(RPDO(ADVANCED), 1) == NEVER);
    assert_int_equal(machine_at(ADVANCED)->speed, 40000);
    assert_int_equal(count_events(EM27_EVENT_NOT_ECHOED, ADVANCED), 0);

    forget(); /* 75 % of 4000 is the 3000 that 6002h still holds */
    assert_accepted(em27_master_set_line_speed(master, 7500, 1000));
    run_for(1500 * MS);
    assert_int_equal(count_like("203#4000A00F"), 1);
    assert_int_equal(machine_at(ADVANCED)->speed, 30000);
    assert_all_arrive_together();
}

static void the_smallest_step_at_an_advanced_coextruder_is_a_local_change(void **state)
{
    (void)state;
    add_standard_line();
    RECIPE(ADVANCED, {{EM27_SPEED_STEP, 0, 0, 0}, .number = 1});
    boot_and_start();
    assert_accepted(em27_master_set_line_speed(master, 12000, 1000));
    run_for(3000 * MS);
    hold_key(&machine_at(ADVANCED)->drive.increase_key, 10 * MS);
    assert_int_equal(the_event(EM27_EVENT_LOCAL_SPEED, ADVANCED)->actual, 3601);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        SCENARIO(a_key_makes_a_step_and_after_a_second_a_ramp),
        SCENARIO(keys_never_turn_a_drive_round),
        SCENARIO(a_step_of_zero_gets_a_warning),
        SCENARIO(a_puller_in_local_mode_leads_its_set_value),
        SCENARIO(a_local_change_on_an_advanced_coextruder_becomes_its_speed),
        SCENARIO(the_smallest_step_at_an_advanced_coextruder_is_a_local_change),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
