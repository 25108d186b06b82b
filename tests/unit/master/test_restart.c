/* Devices that reboot, or are in use while they are being configured. */
#include "master/rig.h"

static void assert_configured_again_but_not_restarted(void)
{
    the_event(EM27_EVENT_REBOOTED, PULLER);
    assert_int_equal(peek(PULLER, 0x6009, 1), 100);
    assert_int_equal(peek(PULLER, 0x1016, 1), 0x000101F4);
    assert_string_equal(last_frame(RPDO(PULLER)).text, "205#0000B80B0000");
    assert_true(first_set(RPDO(PULLER), 0, START) == NEVER);
    assert_true(!rig.outputs.run && rig.outputs.may_start);
}

static void a_device_that_reboots_is_configured_again_and_not_restarted(void **state)
{
    (void)state;
    machine *device = add_machine(EM27_PULLER, PULLER);
    RECIPE(PULLER, {{EM27_HEIGHT, 1, 0, 0}, .number = 100});
    boot_and_start();
    power_on(device);
    run_for(1000 * MS);
    assert_configured_again_but_not_restarted();

    assert_accepted(em27_master_start_line(master));
    run_for(1000 * MS);
    forget();
    set_unplugged(device, true); /* so its boot-up is missed */
    power_on(device);
    run_for(1000 * MS);
    set_unplugged(device, false);
    run_for(1000 * MS);
    assert_configured_again_but_not_restarted();
}

static void a_haul_off_that_reboots_and_runs_down_keeps_its_set_value_and_gets_a_stop(void **state)
{
    (void)state;
    machine *device = add_machine(EM27_PULLER, PULLER);
    device->run_down_us = 2000 * MS;
    boot_and_start();
    power_on(device);
    device->drive.running = true;
    while (state_of(PULLER) == EM27_DEVICE_OPERATIONAL) {
        run_for(MS);
    }
    forget();
    run_for(4000 * MS);
    assert_string_equal(first_frame(RPDO(PULLER)).text, "205#0100B80B0000");
    FOR_EACH_FRAME (each, RPDO(PULLER)) {
        assert_int_equal(word_in(each, 1), 3000);
    }
    assert_int_equal(device->motion.top_speed, 0);
    assert_true(rig.outputs.may_start);
}

static void a_stop_reaches_a_device_that_is_being_configured(void **state)
{
    (void)state;
    add_standard_line();
    boot_and_start();
    inject("000#8005");
    while (state_of(PULLER) == EM27_DEVICE_OPERATIONAL) {
        run_for(MS);
    }
    assert_accepted(em27_master_press(master, PULLER, EM27_DRIVE_STOP, 0));
    run_for(1000 * MS);
    assert_false(machine_at(PULLER)->drive.running);
}

static void a_screw_found_running_without_a_maximum_gets_one(void **state)
{
    (void)state;
    add_machine(EM27_COEXTRUDER_SIMPLE, SIMPLE);
    add_machine(EM27_COEXTRUDER_ADVANCED, ADVANCED);
    power_on_all();
    inject("603#2B026000E8030000");
    run_for(CYCLE);
    machine_at(SIMPLE)->drive.running = true;
    machine_at(ADVANCED)->drive.running = true;
    start_master();
    run_until_ready();
    assert_int_equal(peek(SIMPLE, 0x6003, 0), 100000);
    assert_int_equal(peek(ADVANCED, 0x6003, 0), 0); /* it would leap to a tenth of it */
    assert_accepted(em27_master_stop_extruder(master));
    run_for(300 * MS);
    assert_int_equal(peek(ADVANCED, 0x6003, 0), 100000);
    assert_int_equal(last_word(RPDO(ADVANCED), 1), 3000);
}

static void an_unseen_reboot_at_any_moment_of_the_boot_is_made_good(void **state)
{
    (void)state;
    for (uint64_t after_us = 200 * MS; after_us < 400 * MS; after_us += 3 * MS) {
        begin_case("moment", after_us);
        power_on(add_machine(EM27_COEXTRUDER_SIMPLE, SIMPLE));
        forge("702#00", NULL);
        start_master();
        run_for(after_us);
        power_on(machine_at(SIMPLE));
        run_for(1500 * MS);
        assert_int_equal(state_of(SIMPLE), EM27_DEVICE_OPERATIONAL);
        assert_int_equal(peek(SIMPLE, 0x1016, 1), 0x000101F4);
        assert_int_equal(peek(SIMPLE, 0x6003, 0), 100000);
    }
}

static unsigned drop_first_confirmation(em27_frame *frame)
{
    const bool confirms_1016 =
        frame->id == 0x585 && frame->data[0] == 0x60 && frame->data[1] == 0x16;
    if (confirms_1016) {
        rig.to_master = NULL;
        set_unplugged(machine_at(PULLER), true);
    }
    return !confirms_1016;
}

static void an_unseen_reboot_is_remembered_if_the_next_boot_breaks_off(void **state)
{
    (void)state;
    machine *device = add_machine(EM27_PULLER, PULLER);
    RECIPE(PULLER, {{EM27_HEIGHT, 1, 0, 0}, .number = 100});
    boot_and_start();
    set_unplugged(device, true);
    power_on(device);
    set_unplugged(device, false);
    rig.to_master = drop_first_confirmation;
    run_for(2000 * MS);
    assert_true(device->node->unplugged);
    set_unplugged(device, false);
    run_for(2000 * MS);
    assert_configured_again_but_not_restarted();
}

static void a_new_master_takes_the_line_speed_from_the_best_source_that_there_is(void **state)
{
    (void)state;
    static const struct {
        uint8_t node_id;
        int32_t ratio;
        uint32_t line_speed;
        bool tells_screw_speed;
        uint8_t source;
    } cases[] = {
        {PULLER, -6000, 12000, true, PULLER},  {SIMPLE, 30000, 12000, true, EM27_EXTRUDER},
        {SIMPLE, 30000, 12000, false, SIMPLE}, {SIMPLE, 30000, 0, true, EM27_EXTRUDER},
        {PULLER, 0, 0, true, EM27_EXTRUDER},
    };
    for (size_t i = 0; i < COUNT(cases); i++) {
        begin_case("source", i);
        add_standard(cases[i].node_id);
        config_of(cases[i].node_id)->speed.value = cases[i].ratio;
        boot_and_start();
        assert_accepted(em27_master_set_line_speed(master, cases[i].line_speed, 0));
        run_for(500 * MS);
        rig.inputs.speed_millirpm = cases[i].tells_screw_speed ? rig.screw.speed : 0;
        start_master();
        run_until_ready();
        assert_holds(the_event(EM27_EVENT_TAKEN_OVER, ANY_NODE)->node_id == cases[i].source);
        assert_holds(rig.outputs.line_speed_centipercent == cases[i].line_speed);
    }
}

static void a_screw_that_keeps_slowing_down_is_taken_as_stopped(void **state)
{
    (void)state;
    rig.inputs = (em27_master_inputs){.running = true, .speed_millirpm = 50000};
    rig.screw_stuck = true;
    start_master();
    for (unsigned i = 0; i < 60; i++) {
        run_for(100 * MS);
        rig.inputs.speed_millirpm -= 10;
    }
    assert_true(rig.outputs.state == EM27_MASTER_RUNNING && !rig.outputs.run);
}

static void a_coextruder_on_a_falling_ramp_of_the_earlier_master_keeps_its_ratio(void **state)
{
    (void)state;
    add_standard(ADVANCED);
    add_standard(PULLER);
    boot_and_start();
    assert_accepted(em27_master_set_line_speed(master, 2000, 8000));
    run_for(2000 * MS);
    replace_master();
    run_for(3000 * MS);
    assert_in_range(rig.outputs.line_speed_centipercent, 7900, 8100);
    assert_true(runs_at(ADVANCED, rig.outputs.line_speed_centipercent));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        SCENARIO(a_device_that_reboots_is_configured_again_and_not_restarted),
        SCENARIO(a_haul_off_that_reboots_and_runs_down_keeps_its_set_value_and_gets_a_stop),
        SCENARIO(a_stop_reaches_a_device_that_is_being_configured),
        SCENARIO(a_screw_found_running_without_a_maximum_gets_one),
        SCENARIO(an_unseen_reboot_at_any_moment_of_the_boot_is_made_good),
        SCENARIO(an_unseen_reboot_is_remembered_if_the_next_boot_breaks_off),
        SCENARIO(a_new_master_takes_the_line_speed_from_the_best_source_that_there_is),
        SCENARIO(a_screw_that_keeps_slowing_down_is_taken_as_stopped),
        SCENARIO(a_coextruder_on_a_falling_ramp_of_the_earlier_master_keeps_its_ratio),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
