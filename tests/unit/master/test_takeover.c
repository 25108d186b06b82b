/* Taking the line up again with no bump, after a restart, a bus-off or a lost contact. */
#include "master/rig.h"

/* An advanced co-extruder had the end of the ramp, 60 %, and 13,333 ms for 100 % in 6007h. */
static void assert_returns_at_the_rate_of_the_ramp(uint16_t share)
{
    assert_int_equal(word_in(next_frame(NULL, RPDO(ADVANCED)), 1), 6000);
    const recorded *rpdo = next_frame(NULL, RPDO(ADVANCED));
    while (rpdo && word_in(rpdo, 1) == 6000) {
        rpdo = next_frame(rpdo, RPDO(ADVANCED));
    }
    assert_non_null(rpdo);
    assert_int_equal(word_in(rpdo, 2), 13333);
    assert_in_range(last_word(RPDO(ADVANCED), 1), share, share + share / 50);
}

static void restart_master(uint64_t pause_us)
{
    kill_master();
    run_for(pause_us);
    forget();
    start_master();
    run_until_ready();
}

static void a_restart_in_mid_ramp_keeps_the_ratios(void **state)
{
    (void)state;
    add_standard_line();
    config_of(CORRUGATOR)->speed.value = 4321;
    boot_and_start();
    assert_accepted(em27_master_switch(master, PULLER, EM27_LOAD_CONTROL, true));
    assert_accepted(em27_master_switch(master, PULLER, EM27_DIAMETER_ADAPTATION, true));
    assert_accepted(em27_master_set(master, PULLER, (em27_item){.value = EM27_LOAD_SET}, 0x0567));
    assert_accepted(em27_master_set_line_speed(master, 20000, 4000));
    run_for(2010 * MS);
    const uint16_t corrugator = last_word(RPDO(CORRUGATOR), 1);
    RECIPE(PULLER, {{EM27_LOAD_SET, 0, 0, 0}, .number = 1});
    config_of(PULLER)->max_speed = 15000;
    rig.inputs.speed_millirpm = 70000;
    restart_master(100 * MS);
    run_for(1000 * MS);

    assert_string_equal(first_frame(RPDO(PULLER)).text, "205#406094116705");
    assert_no_bump(PULLER, 4500);
    assert_no_bump(SIMPLE, 4500);
    assert_returns_at_the_rate_of_the_ramp(4500);
    assert_no_bump(CORRUGATOR, corrugator);
    assert_int_equal(count_like("000#81") + count_like("000#82") + count_like("605#230360"), 0);
    assert_int_equal(the_event(EM27_EVENT_MAXIMUM_KEPT, PULLER)->actual, 20000);
    assert_int_equal(the_event(EM27_EVENT_TAKEN_OVER, PULLER)->actual, 15000);
    assert_true(rig.outputs.run && rig.outputs.speed_millirpm == 70000);

    assert_accepted(em27_master_set_line_speed(master, 7500, 0));
    run_for(100 * MS);
    assert_in_range(last_word(RPDO(ADVANCED), 1), 2250, 2250 + 2250 / 50);
    assert_int_equal(rig.outputs.speed_millirpm, 35000);
}

static void after_a_long_absence_what_has_stopped_stays_stopped(void **state)
{
    (void)state;
    add_standard_line();
    boot_and_start();
    assert_accepted(em27_master_set_line_speed(master, 12000, 0));
    run_for(100 * MS);
    rig.inputs.running = false;
    restart_master(3000 * MS);
    assert_no_bump(PULLER, 3600);
    assert_true(first_set(RPDO(SIMPLE), 0, START) == NEVER && !machine_at(SIMPLE)->drive.running);
    assert_int_equal(last_word(RPDO(SIMPLE), 1), 3600);
    assert_int_equal(rig.outputs.speed_millirpm, 60000);
    size_t told = 0;
    for (size_t i = 0; i < rig.machine_count; i++) {
        told += count_events(EM27_EVENT_WAS_RUNNING, rig.machines[i].node_id);
    }
    assert_int_equal(told, 1);
}

static void a_makers_second_words_are_followed_and_kept(void **state)
{
    (void)state;
    machine *device = add_foreign(EM27_CORRUGATOR, CORRUGATOR);
    define(device, 0x2000, 0, EM27_UNSIGNED16, EM27_RW | EM27_MAPPABLE, 0xA55A);
    define(device, 0x2001, 0, EM27_UNSIGNED16, EM27_RO | EM27_MAPPABLE, 0x1234);
    define_pdo(device, 0x1400, 0x206, ENTRIES(0x60200010, 0x60020010, 0x20000010));
    define_pdo(device, 0x1800, 0x186, ENTRIES(0x60300010, 0x60000010, 0x60060010, 0x20010010));
    boot_and_start();
    assert_int_equal(em27_master_get(master, CORRUGATOR, (em27_item){.index = 0x2001}).number,
                     0x1234);
    assert_int_equal(peek(CORRUGATOR, 0x2000, 0), 0xA55A);
    assert_accepted(em27_master_set(master, CORRUGATOR, (em27_item){.index = 0x2000}, 0x0F0F));
    run_for(100 * MS);
    restart_master(1000 * MS);
    assert_string_equal(first_frame(RPDO(CORRUGATOR)).text, "206#4000B80B0F0F");
}

static void a_maximum_that_was_kept_is_written_at_the_next_stop(void **state)
{
    (void)state;
    add_machine(EM27_PULLER, PULLER);
    boot_and_start();
    config_of(PULLER)->max_speed = 10000;
    restart_master(100 * MS);
    assert_int_equal(peek(PULLER, 0x6003, 0), 20000);
    assert_accepted(em27_master_press(master, PULLER, EM27_DRIVE_STOP, 0));
    run_for(300 * MS);
    assert_int_equal(peek(PULLER, 0x6003, 0), 10000);
    assert_int_equal(last_word(RPDO(PULLER), 1), 6000);
}

static void go_bus_off(uint64_t duration_us)
{
    em27_master_set_bus_off(master, true, (uint32_t)now());
    rig.queue_full = true;
    run_for(duration_us);
    rig.queue_full = false;
    em27_master_set_bus_off(master, false, (uint32_t)now());
}

static void a_short_bus_off_halts_the_ramp_and_stops_nothing(void **state)
{
    (void)state;
    add_standard_line();
    boot_and_start();
    assert_accepted(em27_master_set_line_speed(master, 20000, 4000));
    run_for(2000 * MS);
    const uint16_t reached = last_word(RPDO(PULLER), 1);
    forget();
    go_bus_off(100 * MS);
    run_for(1000 * MS);
    assert_true(time_of("605#400460") < time_of("205#"));
    assert_no_bump(PULLER, reached);
    assert_no_bump(SIMPLE, reached);
    assert_returns_at_the_rate_of_the_ramp(reached);
    assert_true(rig.outputs.run);
}

static void a_long_bus_off_stops_the_extruder_but_no_haul_off(void **state)
{
    (void)state;
    add_standard_line();
    boot_and_start();
    go_bus_off(3000 * MS);
    assert_false(rig.outputs.run);
    run_for(2000 * MS);
    assert_no_bump(PULLER, 3000);
    assert_accepted(em27_master_start_line(master));
}

static void a_bus_that_is_off_from_the_start_leaves_the_devices_missing(void **state)
{
    (void)state;
    add_machine(EM27_PULLER, PULLER);
    power_on_all();
    start_master();
    go_bus_off(100 * MS);
    run_for(190 * MS);
    assert_int_equal(count_frames(0x080), 0); /* it listens from the beginning */
    run_for(20 * MS);
    go_bus_off(1000 * MS);
    the_event(EM27_EVENT_MISSING, PULLER);
    assert_refused(em27_master_set(master, PULLER, (em27_item){.index = 0x6005}, 1),
                   EM27_REFUSED_MISSING, PULLER);
    run_for(1000 * MS);
    assert_int_equal(state_of(PULLER), EM27_DEVICE_OPERATIONAL);
}

static void a_write_that_cannot_be_delivered_is_reported(void **state)
{
    (void)state;
    add_machine(EM27_PULLER, PULLER);
    boot();
    assert_accepted(em27_master_set(master, PULLER, (em27_item){.index = 0x6005}, 77));
    assert_int_equal(get(PULLER, EM27_SPEED_STEP, 0).quality, EM27_UNKNOWN);
    go_bus_off(CYCLE);
    run_for(500 * MS);
    assert_int_equal(the_event(EM27_EVENT_WRITE_REFUSED, PULLER)->expected, 77);
    assert_int_equal(get(PULLER, EM27_SPEED_STEP, 0).number, 0);
}

static void a_reconnect_keeps_what_the_operator_has_set(void **state)
{
    (void)state;
    machine *device = add_machine(EM27_PULLER, PULLER);
    RECIPE(PULLER, {{EM27_HEIGHT, 1, 0, 0}, .number = 100});
    boot_and_start();
    assert_accepted(em27_master_set(master, PULLER, (em27_item){EM27_HEIGHT, 1, 0, 0}, 120));
    assert_accepted(em27_master_set_speed(master, PULLER, (em27_speed){7000, false}, 0));
    run_for(100 * MS);
    set_unplugged(device, true);
    run_for(2000 * MS);
    assert_refused(em27_master_set_line_speed(master, 9000, 0), EM27_REFUSED_LOST, PULLER);
    forget();
    set_unplugged(device, false);
    run_for(1000 * MS);
    assert_no_bump(PULLER, 3500);
    assert_int_equal(peek(PULLER, 0x6009, 1), 120);
    assert_int_equal(count_events(EM27_EVENT_REBOOTED, PULLER), 0);
}

static void a_device_that_leaves_operational_is_brought_back(void **state)
{
    (void)state;
    add_standard_line();
    boot_and_start();
    inject("000#0205");
    run_for(1000 * MS);
    assert_int_equal(the_event(EM27_EVENT_LEFT_OPERATIONAL, PULLER)->actual, 0x04);
    the_event(EM27_EVENT_OTHER_MASTER, EM27_EXTRUDER);
    assert_int_equal(state_of(PULLER), EM27_DEVICE_OPERATIONAL);
    assert_no_bump(PULLER, 3000);
    assert_true(rig.outputs.run);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        SCENARIO(a_restart_in_mid_ramp_keeps_the_ratios),
        SCENARIO(after_a_long_absence_what_has_stopped_stays_stopped),
        SCENARIO(a_makers_second_words_are_followed_and_kept),
        SCENARIO(a_maximum_that_was_kept_is_written_at_the_next_stop),
        SCENARIO(a_short_bus_off_halts_the_ramp_and_stops_nothing),
        SCENARIO(a_long_bus_off_stops_the_extruder_but_no_haul_off),
        SCENARIO(a_bus_that_is_off_from_the_start_leaves_the_devices_missing),
        SCENARIO(a_write_that_cannot_be_delivered_is_reported),
        SCENARIO(a_reconnect_keeps_what_the_operator_has_set),
        SCENARIO(a_device_that_leaves_operational_is_brought_back),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
