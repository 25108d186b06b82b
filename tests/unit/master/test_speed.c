/* Commands that change the line speed or the speed of a drive. All drives start at 3000 counts. */
#include "master/rig.h"

static void an_advanced_coextruder_gets_the_target_and_the_others_each_value(void **state)
{
    (void)state;
    boot_the_line();
    forget();
    assert_accepted(em27_master_set_line_speed(master, 15000, 4000));
    run_for(2010 * MS);
    assert_string_equal(first_frame(RPDO(ADVANCED)).text, "203#400094112B68"); /* 4500, 26667 ms */
    assert_int_equal(set_value(PULLER), 3750);
    assert_int_equal(set_value(SIMPLE), 3750);
    assert_int_equal(rig.outputs.speed_millirpm, 62500);
    run_for(3000 * MS);
    assert_int_equal(set_value(CORRUGATOR), 4500);
    assert_int_equal(the_event(EM27_EVENT_SPEED_REACHED, EM27_EXTRUDER)->actual, 15000);
    assert_string_equal(last_frame(RPDO(ADVANCED)).text, "203#40009411FFFF");
    assert_int_equal(count_events(EM27_EVENT_LOCAL_SPEED, ADVANCED), 0);
}

static void a_change_too_slow_for_the_mapping_goes_value_by_value(void **state)
{
    (void)state;
    boot_the_line();
    assert_accepted(em27_master_set_line_speed(master, 10100, 4000));
    run_for(2010 * MS);
    assert_string_equal(last_frame(RPDO(ADVANCED)).text, "203#4000C70BFEFF");
}

static void a_32_bit_mapping_holds_a_slow_ramp(void **state)
{
    (void)state;
    add_foreign(EM27_COEXTRUDER_ADVANCED, ADVANCED);
    boot_and_start();
    assert_accepted(em27_master_set_line_speed(master, 10100, 3000));
    run_for(CYCLE);
    assert_string_equal(last_frame(RPDO(ADVANCED)).text, "203#4000D60B40420F00");
}

static void all_ramps_end_within_two_cycles(void **state)
{
    (void)state;
    static const struct {
        uint32_t centipercent;
        uint32_t duration_ms;
    } changes[] = {{12000, 4000}, {12020, 3000}, {30000, 1000}, {5000, 2510}, {5100, 190},
                   {5200, 200},   {10000, 0},    {0, 1500},     {9000, 7},    {8990, 5000}};
    add_standard_line();
    config_of(CORRUGATOR)->speed.value = 2345;
    boot_and_start();
    for (size_t i = 0; i < COUNT(changes); i++) {
        const uint64_t begin_us = now();
        forget();
        assert_accepted(
            em27_master_set_line_speed(master, changes[i].centipercent, changes[i].duration_ms));
        run_for(changes[i].duration_ms * MS + 500 * MS);
        assert_all_arrive_together();
        assert_true(machine_at(PULLER)->speed_changed_us >= begin_us + changes[i].duration_ms * MS);
        assert_int_equal(machine_at(ADVANCED)->speed, 3 * changes[i].centipercent);
    }
}

static void a_screw_that_starts_during_a_change_still_arrives_with_the_others(void **state)
{
    (void)state;
    add_standard_line();
    boot();
    assert_accepted(em27_master_start_line(master));
    assert_accepted(em27_master_set_line_speed(master, 15000, 8000));
    run_for(9000 * MS);
    assert_all_arrive_together();
    assert_int_equal(machine_at(ADVANCED)->speed, 45000);
    assert_int_equal(count_events(EM27_EVENT_LOCAL_SPEED, ADVANCED), 0);
}

static void a_new_change_takes_over_in_mid_ramp(void **state)
{
    (void)state;
    boot_the_line();
    assert_accepted(em27_master_set_line_speed(master, 20000, 2000));
    run_for(1000 * MS);
    assert_accepted(em27_master_set_line_speed(master, 8000, 2000));
    run_for(2500 * MS);
    assert_all_arrive_together();
    assert_int_equal(machine_at(ADVANCED)->speed, 24000);
}

static void the_first_maximum_stops_the_whole_change(void **state)
{
    (void)state;
    add_standard_line();
    config_of(CORRUGATOR)->max_speed = 40000; /* more than it can do */
    config_of(CORRUGATOR)->speed.value = 16000;
    boot_and_start();
    assert_accepted(em27_master_set_line_speed(master, 20000, 2000));
    run_for(600 * MS);
    assert_int_equal(the_event(EM27_EVENT_SPEED_LIMITED, CORRUGATOR)->actual, 12500);
    assert_int_equal(set_value(CORRUGATOR), 5000);
    assert_int_equal(set_value(PULLER), 3750);
    assert_all_arrive_together();
    assert_refused(em27_master_set_speed(master, CORRUGATOR, (em27_speed){20010, false}, 0),
                   EM27_REFUSED_OUT_OF_RANGE, CORRUGATOR);
}

static void a_speed_beyond_the_machine_is_capped_and_named(void **state)
{
    (void)state;
    add_machine(EM27_PULLER, PULLER);
    config_of(PULLER)->speed.value = 25000;
    boot();
    assert_int_equal(the_event(EM27_EVENT_SPEED_LIMITED, PULLER)->actual, 8000);
    assert_int_equal(set_value(PULLER), 10000);
}

static void one_drives_speed_becomes_its_ratio(void **state)
{
    (void)state;
    boot_the_line();
    assert_accepted(em27_master_set_line_speed(master, 5000, 0));
    assert_accepted(em27_master_set_speed(master, PULLER, (em27_speed){6500, false}, 0));
    assert_accepted(em27_master_set_speed(master, EM27_EXTRUDER, (em27_speed){30000, false}, 0));
    run_for(100 * MS);
    assert_int_equal(set_value(PULLER), 3250);
    assert_accepted(em27_master_set_line_speed(master, 0, 0));
    run_for(100 * MS);
    assert_refused(em27_master_set_speed(master, PULLER, (em27_speed){1, true}, 0),
                   EM27_REFUSED_LINE_SPEED_ZERO, PULLER);
    assert_refused(em27_master_set_speed(master, TABLE, (em27_speed){0, true}, 0),
                   EM27_REFUSED_UNSUPPORTED, TABLE);
    assert_accepted(em27_master_set_line_speed(master, 10000, 0));
    run_for(100 * MS);
    assert_int_equal(set_value(PULLER), 6500);
    assert_int_equal(rig.outputs.speed_millirpm, 60000);
}

static void a_new_maximum_keeps_the_speed_of_a_standing_drive(void **state)
{
    (void)state;
    add_machine(EM27_PULLER, PULLER);
    boot();
    assert_accepted(em27_master_set(master, PULLER, (em27_item){.index = 0x6003}, 10000));
    run_for(200 * MS);
    assert_int_equal(set_value(PULLER), 6000);
}

static void a_speed_in_percent_keeps_its_physical_value_at_a_new_maximum(void **state)
{
    (void)state;
    add_machine(EM27_PULLER, PULLER);
    boot();
    assert_accepted(em27_master_set_speed(master, PULLER, (em27_speed){4000, true}, 0));
    assert_accepted(em27_master_set(master, PULLER, (em27_item){.index = 0x6003}, 10000));
    run_for(200 * MS);
    assert_int_equal(set_value(PULLER), 8000); /* 8 m/min of 10, as it was of 20 */
}

static void a_maximum_is_refused_while_a_withdrawn_start_may_still_act(void **state)
{
    (void)state;
    add_machine(EM27_COEXTRUDER_SIMPLE, SIMPLE);
    boot();
    assert_accepted(em27_master_press(master, SIMPLE, EM27_DRIVE_START, 0));
    while (first_set(RPDO(SIMPLE), 0, START) == NEVER) {
        run_for(MS);
    }
    assert_accepted(em27_master_press(master, SIMPLE, EM27_DRIVE_STOP, 0));
    assert_refused(em27_master_set(master, SIMPLE, (em27_item){.index = 0x6003}, 50000),
                   EM27_REFUSED_DRIVE_RUNNING, SIMPLE);
}

static void a_screw_that_starts_after_a_jump_uses_its_own_ramp(void **state)
{
    (void)state;
    add_machine(EM27_COEXTRUDER_ADVANCED, ADVANCED);
    boot();
    forget();
    assert_accepted(em27_master_set_line_speed(master, 5000, 0));
    assert_accepted(em27_master_start_extruder(master));
    run_for(CYCLE);
    assert_string_equal(first_frame(RPDO(ADVANCED)).text, "203#0200DC05FFFF");
}

static void a_written_ramp_serves_changes_without_a_duration(void **state)
{
    (void)state;
    boot_the_line();
    const em27_item ramp = {.value = EM27_SPEED_RAMP};
    assert_int_equal(get(ADVANCED, EM27_SPEED_RAMP, 0).number, 0xFFFFFFFF);
    assert_refused(em27_master_set(master, ADVANCED, ramp, 0), EM27_REFUSED_OUT_OF_RANGE, ADVANCED);
    assert_refused(em27_master_set(master, ADVANCED, ramp, 0xFFFF), EM27_REFUSED_OUT_OF_RANGE,
                   ADVANCED);
    assert_accepted(em27_master_set(master, ADVANCED, ramp, 0x1234));
    assert_accepted(em27_master_set_speed(master, ADVANCED, (em27_speed){0x1000, true}, 0));
    run_for(CYCLE);
    assert_string_equal(last_frame(RPDO(ADVANCED)).text, "203#400000103412");
}

static void speeds_beyond_the_limits_are_refused(void **state)
{
    (void)state;
    boot_the_line();
    assert_refused(em27_master_set_line_speed(master, 100001, 0), EM27_REFUSED_OUT_OF_RANGE, 0);
    assert_refused(em27_master_set_line_speed(master, 100, 3600001), EM27_REFUSED_OUT_OF_RANGE, 0);
    assert_refused(em27_master_set_speed(master, PULLER, (em27_speed){INT32_MIN, false}, 0),
                   EM27_REFUSED_OUT_OF_RANGE, PULLER);
    assert_refused(em27_master_set_speed(master, 0, (em27_speed){-1, false}, 0),
                   EM27_REFUSED_OUT_OF_RANGE, 0);
    assert_refused(em27_master_set_speed(master, 99, (em27_speed){1, false}, 0),
                   EM27_REFUSED_NO_DEVICE, 99);
    assert_accepted(em27_master_set_speed(master, EM27_EXTRUDER, (em27_speed){5000, true}, 0));
    assert_accepted(em27_master_set_line_speed(master, 25000, 0));
    run_for(100 * MS);
    assert_int_equal(the_event(EM27_EVENT_SPEED_LIMITED, EM27_EXTRUDER)->actual, 20000);
    assert_int_equal(rig.outputs.speed_millirpm, 500000);
}

static void a_drives_own_ramp_that_is_halted_becomes_its_ratio(void **state)
{
    (void)state;
    add_machine(EM27_PULLER, PULLER);
    boot_and_start();
    assert_accepted(em27_master_set_speed(master, PULLER, (em27_speed){5000, true}, 2000));
    run_for(1010 * MS);
    em27_master_set_bus_off(master, true, (uint32_t)now());
    assert_refused(em27_master_set_speed(master, PULLER, (em27_speed){1, true}, 0),
                   EM27_REFUSED_NOT_RUNNING, 0);
    em27_master_set_bus_off(master, false, (uint32_t)now());
    run_for(500 * MS);
    assert_int_equal(set_value(PULLER), 4000);
    assert_accepted(em27_master_set_line_speed(master, 5000, 0));
    run_for(100 * MS);
    assert_int_equal(set_value(PULLER), 2000);
}

static void a_maximum_changed_at_a_running_machine_moves_no_set_value(void **state)
{
    (void)state;
    add_machine(EM27_PULLER, PULLER);
    boot_and_start();
    poke(PULLER, 0x6003, 0, 10000);
    run_for(6000 * MS);
    assert_int_equal(get(PULLER, EM27_SPEED_SET_MAXIMUM, 0).number, 10000);
    assert_true(last_change(RPDO(PULLER), 1) == NEVER);
}

static void a_maximum_that_a_makers_tpdo_carries_is_followed(void **state)
{
    (void)state;
    machine *puller = add_foreign(EM27_PULLER, PULLER);
    define(puller, 0x6003, 0, EM27_UNSIGNED32, EM27_RW | EM27_MAPPABLE, 10000);
    define_pdo(puller, 0x1802, 0x380 + PULLER, ENTRIES(0x60030020));
    config_of(PULLER)->speed = (em27_speed){.value = 12000};
    boot();
    assert_int_equal(count_events(EM27_EVENT_SPEED_LIMITED, PULLER), 1);
    unplug(PULLER, 1000 * MS);
    run_for(3000 * MS);
    assert_int_equal(set_value(PULLER), 10000);
    poke(PULLER, 0x6003, 0, 16000);
    run_for(5 * CYCLE);
    assert_int_equal(set_value(PULLER), 7500); /* 12 of 16 m/min */
}

static void a_speed_of_zero_is_always_allowed_and_a_ramp_of_over_an_hour_never(void **state)
{
    (void)state;
    add_standard(PULLER);
    boot_and_start();
    assert_refused(em27_master_set_speed(master, PULLER, (em27_speed){.value = 100}, 3600001),
                   EM27_REFUSED_OUT_OF_RANGE, PULLER);
    assert_refused(em27_master_set_speed(master, EM27_EXTRUDER, (em27_speed){.value = -1}, 0),
                   EM27_REFUSED_OUT_OF_RANGE, EM27_EXTRUDER);
    assert_accepted(em27_master_set_line_speed(master, 0, 0));
    assert_accepted(em27_master_set_speed(master, PULLER, (em27_speed){0}, 0));
    assert_accepted(em27_master_set_line_speed(master, 10000, 0));
    run_for(500 * MS);
    assert_int_equal(last_word(RPDO(PULLER), 1), 0);
}

static void the_smallest_change_over_an_hour_does_not_come_early(void **state)
{
    (void)state;
    add_standard(PULLER);
    boot_and_start();
    assert_accepted(em27_master_set_speed(master, PULLER, (em27_speed){3001, true}, 3600000));
    run_for(1000 * MS);
    assert_int_equal(last_word(RPDO(PULLER), 1), 3000);
}

static void a_ramp_is_halted_for_a_drive_whose_echo_stays_behind(void **state)
{
    (void)state;
    machine *puller = add_foreign(EM27_PULLER, PULLER);
    boot_and_start();
    puller->foreign.deaf = true;
    assert_accepted(em27_master_set_line_speed(master, 20000, 4000));
    run_for(2000 * MS);
    assert_int_equal(the_event(EM27_EVENT_RAMP_HALTED, PULLER)->cause.reason,
                     EM27_REFUSED_NOT_FOLLOWED);
    assert_in_range(rig.outputs.line_speed_centipercent, 10000, 10500);
}

static void a_drive_without_any_maximum_takes_no_speed(void **state)
{
    (void)state;
    machine *device = add_foreign(EM27_COEXTRUDER_SIMPLE, SIMPLE);
    define(device, 0x6001, 0, EM27_UNSIGNED32, EM27_RO, 0);
    boot();
    assert_refused(em27_master_set_speed(master, SIMPLE, (em27_speed){.value = 1000}, 0),
                   EM27_REFUSED_OUT_OF_RANGE, SIMPLE);
    assert_int_equal(last_word(RPDO(SIMPLE), 1), 0);
}

static void ratios_are_not_restored_past_the_maximum_of_the_extruder(void **state)
{
    (void)state;
    rig.config.extruder_max_millirpm = 60000;
    boot_and_start();
    assert_accepted(em27_master_set_speed(master, EM27_EXTRUDER, (em27_speed){.value = 10000}, 0));
    assert_accepted(em27_master_set_line_speed(master, 20000, 0));
    assert_refused(em27_master_restore_ratios(master, 0), EM27_REFUSED_OUT_OF_RANGE, EM27_EXTRUDER);
}

static void restoring_leaves_an_extruder_without_a_recipe_alone(void **state)
{
    (void)state;
    rig.config.extruder_millirpm = 0;
    boot_and_start();
    assert_accepted(em27_master_set_speed(master, EM27_EXTRUDER, (em27_speed){.value = 10000}, 0));
    assert_accepted(em27_master_restore_ratios(master, 0));
    run_for(100 * MS);
    assert_int_equal(rig.outputs.speed_millirpm, 10000);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        SCENARIO(an_advanced_coextruder_gets_the_target_and_the_others_each_value),
        SCENARIO(a_change_too_slow_for_the_mapping_goes_value_by_value),
        SCENARIO(a_32_bit_mapping_holds_a_slow_ramp),
        SCENARIO(all_ramps_end_within_two_cycles),
        SCENARIO(a_screw_that_starts_during_a_change_still_arrives_with_the_others),
        SCENARIO(a_new_change_takes_over_in_mid_ramp),
        SCENARIO(the_first_maximum_stops_the_whole_change),
        SCENARIO(a_speed_beyond_the_machine_is_capped_and_named),
        SCENARIO(one_drives_speed_becomes_its_ratio),
        SCENARIO(a_new_maximum_keeps_the_speed_of_a_standing_drive),
        SCENARIO(a_speed_in_percent_keeps_its_physical_value_at_a_new_maximum),
        SCENARIO(a_maximum_is_refused_while_a_withdrawn_start_may_still_act),
        SCENARIO(a_screw_that_starts_after_a_jump_uses_its_own_ramp),
        SCENARIO(a_written_ramp_serves_changes_without_a_duration),
        SCENARIO(speeds_beyond_the_limits_are_refused),
        SCENARIO(a_drives_own_ramp_that_is_halted_becomes_its_ratio),
        SCENARIO(a_maximum_changed_at_a_running_machine_moves_no_set_value),
        SCENARIO(a_maximum_that_a_makers_tpdo_carries_is_followed),
        SCENARIO(a_speed_of_zero_is_always_allowed_and_a_ramp_of_over_an_hour_never),
        SCENARIO(the_smallest_change_over_an_hour_does_not_come_early),
        SCENARIO(a_ramp_is_halted_for_a_drive_whose_echo_stays_behind),
        SCENARIO(a_drive_without_any_maximum_takes_no_speed),
        SCENARIO(ratios_are_not_restored_past_the_maximum_of_the_extruder),
        SCENARIO(restoring_leaves_an_extruder_without_a_recipe_alone),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
