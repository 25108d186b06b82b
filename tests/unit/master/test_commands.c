/* Buttons, the order of a start and a stop, and leaving. */
#include "master/rig.h"

typedef struct presses {
    unsigned count;
    uint64_t shortest_us;
    uint64_t longest_us;
} presses;

static presses presses_of(uint8_t node_id, uint16_t bit)
{
    presses result = {.shortest_us = NEVER};
    uint64_t since_us = 0;
    FOR_EACH_FRAME (rpdo, RPDO(node_id)) {
        const bool down = (word_in(rpdo, 0) & bit) != 0;
        if (down && since_us == 0) {
            since_us = rpdo->time_us;
        } else if (!down && since_us != 0) {
            const uint64_t held_us = rpdo->time_us - since_us;
            result.count++;
            result.shortest_us = held_us < result.shortest_us ? held_us : result.shortest_us;
            result.longest_us = held_us > result.longest_us ? held_us : result.longest_us;
            since_us = 0;
        }
    }
    assert_int_equal(since_us, 0);
    return result;
}

static void the_line_starts_in_order(void **state)
{
    (void)state;
    add_standard_line();
    boot();
    forget();
    assert_accepted(em27_master_start_line(master));
    run_for(1000 * MS);
    assert_int_equal(count_like("204#00000A0002000000"), 6); /* the three pumps that it has */
    assert_true(first_set(TPDO(TABLE), 2, RUN) < first_set(RPDO(PULLER), 0, CLOSE));
    assert_true(first_set(TPDO(PULLER), 0, CLOSED) < first_set(RPDO(PULLER), 0, START));
    assert_true(first_set(TPDO(PULLER), 0, CLOSED) < first_set(RPDO(CORRUGATOR), 0, START));
    const uint64_t screws_us = first_set(RPDO(SIMPLE), 0, START);
    assert_true(first_set(TPDO(CORRUGATOR), 0, RUN) < screws_us);
    assert_in_range(first_set(RPDO(ADVANCED), 0, START), screws_us, screws_us + 2 * MS);
    assert_in_range(first_set(RPDO(TABLE), 0, EXTRUDER_RUN), screws_us, screws_us + 2 * CYCLE);
    assert_true(rig.outputs.run && !rig.outputs.starting);
    assert_int_equal(machine_at(PULLER)->speed, 6000000);
}

static void the_line_stops_backwards_and_keeps_hold_of_the_product(void **state)
{
    (void)state;
    add_standard_line();
    boot_and_start();
    assert_accepted(em27_master_stop_line(master));
    assert_refused(em27_master_start_extruder(master), EM27_REFUSED_STOPPED, EM27_EXTRUDER);
    assert_refused(em27_master_press(master, PULLER, EM27_DRIVE_START, 0), EM27_REFUSED_STOPPED,
                   PULLER);
    run_for(1000 * MS);
    assert_true(last_change(TPDO(SIMPLE), 0) != NEVER && !rig.outputs.run);
    assert_true(first_set(RPDO(SIMPLE), 0, STOP) + CYCLE < first_set(RPDO(PULLER), 0, STOP));
    assert_true(first_set(RPDO(PULLER), 0, STOP) + CYCLE < first_set(RPDO(TABLE), 1, STOP));
    assert_true(first_set(RPDO(PULLER), 0, OPEN) == NEVER);
    assert_int_equal(last_word(TPDO(PULLER), 0) & (RUN | CLOSED), CLOSED);
    assert_int_equal(last_word(TPDO(TABLE), 1) & 0x5555, 0);
    the_event(EM27_EVENT_LINE_STOPPED, EM27_EXTRUDER);
}

static void a_stop_and_a_start_in_one_breath_leave_the_line_running(void **state)
{
    (void)state;
    add_standard_line();
    boot_and_start();
    for (uint64_t pause_us = 0; pause_us < 400 * MS; pause_us += CYCLE) {
        forget();
        assert_accepted(em27_master_stop_line(master));
        run_for(pause_us);
        assert_accepted(em27_master_start_line(master));
        run_for(1500 * MS);
        the_event(EM27_EVENT_LINE_STARTED, EM27_EXTRUDER);
        assert_true(machine_at(PULLER)->drive.running && machine_at(SIMPLE)->drive.running);
        assert_true(machine_at(TABLE)->table_in.water_pump[0].running && rig.outputs.run);
    }
}

static void a_stop_at_any_moment_of_a_start_leaves_all_standing(void **state)
{
    (void)state;
    add_standard_line();
    boot();
    for (uint64_t pause_us = 0; pause_us < 400 * MS; pause_us += CYCLE) {
        assert_accepted(em27_master_start_line(master));
        run_for(pause_us);
        assert_accepted(em27_master_stop_line(master));
        run_for(1000 * MS);
        assert_false(machine_at(PULLER)->drive.running || machine_at(SIMPLE)->drive.running);
        assert_false(machine_at(TABLE)->table_in.water_pump[0].running || rig.outputs.run);
    }
}

static void a_haul_off_that_does_not_follow_keeps_the_extruder_standing(void **state)
{
    (void)state;
    add_standard_line();
    machine_at(CORRUGATOR)->stuck = true;
    boot();
    assert_accepted(em27_master_start_line(master));
    run_for(7000 * MS);
    assert_int_equal(the_event(EM27_EVENT_NOT_FOLLOWED, CORRUGATOR)->signal, EM27_DRIVE_START);
    assert_int_equal(the_event(EM27_EVENT_START_ABANDONED, CORRUGATOR)->cause.reason,
                     EM27_REFUSED_NOT_FOLLOWED);
    assert_true(first_set(RPDO(SIMPLE), 0, START) == NEVER && !rig.outputs.run);
}

static void an_extruder_that_does_not_follow_takes_the_coextruders_back(void **state)
{
    (void)state;
    add_standard_line();
    rig.screw_stuck = true;
    boot();
    assert_accepted(em27_master_start_extruder(master));
    run_for(1000 * MS);
    assert_true(machine_at(SIMPLE)->drive.running);
    run_for(5000 * MS);
    the_event(EM27_EVENT_NOT_FOLLOWED, EM27_EXTRUDER);
    assert_false(machine_at(SIMPLE)->drive.running || rig.outputs.run);
}

static void a_start_is_refused_with_what_is_not_ready(void **state)
{
    (void)state;
    add_standard_line();
    machine_at(TABLE)->table_in.vacuum_pump[1].ready = false;
    power_on_all();
    start_master();
    assert_refused(em27_master_start_line(master), EM27_REFUSED_NOT_RUNNING, EM27_EXTRUDER);
    run_until_ready();
    assert_refused(em27_master_start_line(master), EM27_REFUSED_NOT_READY, TABLE);
    assert_int_equal(em27_master_start_line(master).actuator, EM27_VACUUM_PUMP(2));
    assert_refused(em27_master_press(master, TABLE, EM27_START_SIGNAL(EM27_WATER_PUMP(2)), 0),
                   EM27_REFUSED_UNSUPPORTED, TABLE);
    assert_refused(em27_master_press(master, PULLER, EM27_MOVE_IN, 0), EM27_REFUSED_UNSUPPORTED,
                   PULLER);
    assert_refused(em27_master_switch(master, PULLER, EM27_EXTRUDER_RUN, true), EM27_REFUSED_OWNED,
                   PULLER);
    run_for(100 * MS);
    assert_true(first_set(RPDO(TABLE), 1, 0xFFFF) == NEVER);
}

static void stopping_one_machine_ends_a_line_start(void **state)
{
    (void)state;
    add_standard_line();
    boot();
    assert_accepted(em27_master_start_line(master));
    assert_accepted(em27_master_press(master, PULLER, EM27_DRIVE_STOP, 0));
    run_for(1000 * MS);
    the_event(EM27_EVENT_START_ABANDONED, PULLER);
    assert_false(machine_at(PULLER)->drive.running || rig.outputs.run);
}

static void buttons_last_100_ms_with_a_gap_at_any_sync_period(void **state)
{
    (void)state;
    static const uint32_t periods_us[] = {4000, 20000, 33000, 150000};
    for (size_t i = 0; i < COUNT(periods_us); i++) {
        begin_case("period", periods_us[i]);
        rig.config.sync_period_us = periods_us[i];
        add_machine(EM27_PULLER, PULLER);
        boot();
        assert_accepted(em27_master_press(master, PULLER, EM27_CLAMP_CLOSE, 0));
        run_for(periods_us[i]);
        assert_accepted(em27_master_press(master, PULLER, EM27_CLAMP_CLOSE, 0));
        run_for(1500 * MS);
        const presses seen = presses_of(PULLER, CLOSE);
        assert_int_equal(seen.count, 2);
        assert_true(seen.shortest_us >= 100 * MS && seen.longest_us < 101 * MS + 2 * periods_us[i]);
    }
}

static void a_full_queue_shortens_no_press(void **state)
{
    (void)state;
    add_machine(EM27_PULLER, PULLER);
    boot();
    assert_accepted(em27_master_press(master, PULLER, EM27_DRIVE_START, 0));
    rig.queue_full = true;
    run_for(200 * MS);
    rig.queue_full = false;
    run_for(300 * MS);
    assert_true(presses_of(PULLER, START).shortest_us >= 100 * MS);
    assert_true(machine_at(PULLER)->drive.running);
}

static void a_stop_is_held_until_it_shows(void **state)
{
    (void)state;
    add_machine(EM27_PULLER, PULLER);
    boot_and_start();
    assert_accepted(em27_master_press(master, PULLER, EM27_DRIVE_STOP, 0));
    set_unplugged(machine_at(PULLER), true);
    run_for(240 * MS);
    set_unplugged(machine_at(PULLER), false);
    run_for(200 * MS);
    assert_false(machine_at(PULLER)->drive.running);
    assert_int_equal(presses_of(PULLER, STOP).count, 1);
}

static void a_held_stop_prevents_a_start(void **state)
{
    (void)state;
    add_machine(EM27_PULLER, PULLER);
    boot();
    assert_accepted(em27_master_switch(master, PULLER, EM27_DRIVE_STOP, true));
    assert_accepted(em27_master_switch(master, PULLER, EM27_LOAD_CONTROL, true));
    run_for(2000 * MS);
    assert_int_equal(last_word(RPDO(PULLER), 0), STOP | LOAD_CONTROL);
    assert_int_equal(em27_master_get_signal(master, PULLER, EM27_LOAD_CONTROL).number, 1);
    assert_refused(em27_master_press(master, PULLER, EM27_DRIVE_START, 0), EM27_REFUSED_NOT_READY,
                   PULLER);
    assert_accepted(em27_master_switch(master, PULLER, EM27_DRIVE_STOP, false));
    assert_accepted(em27_master_press(master, PULLER, EM27_DRIVE_START, 0));
    run_for(300 * MS);
    assert_true(machine_at(PULLER)->drive.running);
}

static void a_movement_lasts_while_it_is_renewed(void **state)
{
    (void)state;
    add_machine(EM27_CORRUGATOR, CORRUGATOR);
    boot();
    for (unsigned i = 0; i < 5; i++) {
        assert_accepted(em27_master_press(master, CORRUGATOR, EM27_MOVE_IN, 300));
        run_for(200 * MS);
    }
    assert_accepted(em27_master_press(master, CORRUGATOR, EM27_MOVE_OUT, 60000));
    run_for(500 * MS);
    assert_accepted(em27_master_switch(master, CORRUGATOR, EM27_MOVE_OUT, false));
    run_for(100 * MS);
    assert_int_equal(presses_of(CORRUGATOR, MOVE_IN).count, 1);
    assert_in_range(presses_of(CORRUGATOR, MOVE_IN).longest_us, 990 * MS, 1050 * MS);
    assert_in_range(presses_of(CORRUGATOR, MOVE_OUT).longest_us, 450 * MS, 530 * MS);
    assert_int_equal(count_like("206#30"), 0);
}

static void leaving_releases_all_and_stops_nothing(void **state)
{
    (void)state;
    add_standard_line();
    boot_and_start();
    assert_accepted(em27_master_press(master, CORRUGATOR, EM27_MOVE_IN, 60000));
    assert_accepted(em27_master_switch(master, PULLER, EM27_STOP_SIGNAL(EM27_FUNCTION_1), true));
    assert_accepted(em27_master_set_line_speed(master, 20000, 10000));
    run_for(2 * CYCLE);
    em27_master_leave(master);
    assert_refused(em27_master_press(master, CORRUGATOR, EM27_MOVE_IN, 0), EM27_REFUSED_NOT_RUNNING,
                   0);
    run_for(300 * MS);
    assert_int_equal(rig.outputs.state, EM27_MASTER_LEFT);
    assert_true(presses_of(CORRUGATOR, MOVE_IN).shortest_us >= 100 * MS);
    assert_int_equal(peek(CORRUGATOR, 0x6020, 0), EXTRUDER_RUN);
    assert_int_equal(peek(PULLER, 0x6020, 0), EXTRUDER_RUN);
    assert_int_equal(peek(ADVANCED, 0x6002, 0), peek(PULLER, 0x6002, 0));
    forget();
    run_for(1000 * MS);
    assert_int_equal(count_frames(0x080) + count_frames(0x701), 0);
    assert_true(machine_at(PULLER)->drive.running);
}

static void leaving_finishes_a_line_stop(void **state)
{
    (void)state;
    add_standard_line();
    boot_and_start();
    assert_accepted(em27_master_stop_line(master));
    em27_master_leave(master);
    run_for(700 * MS);
    assert_int_equal(rig.outputs.state, EM27_MASTER_LEFT);
    assert_false(machine_at(PULLER)->drive.running ||
                 machine_at(TABLE)->table_in.water_pump[0].running);
    assert_int_equal(peek(TABLE, 0x6020, 3), 0);
}

static void leaving_ends_even_if_nothing_can_be_sent(void **state)
{
    (void)state;
    add_machine(EM27_CORRUGATOR, CORRUGATOR);
    boot();
    assert_accepted(em27_master_press(master, CORRUGATOR, EM27_MOVE_IN, 60000));
    run_for(CYCLE);
    rig.queue_full = true;
    em27_master_leave(master);
    run_for(400 * MS);
    assert_int_equal(rig.outputs.state, EM27_MASTER_LEFT);
}

static void a_repeated_line_stop_goes_on_and_lets_no_start_in(void **state)
{
    (void)state;
    add_standard_line();
    boot_and_start();
    assert_accepted(em27_master_stop_line(master));
    assert_refused(em27_master_press(master, SIMPLE, EM27_DRIVE_START, 0), EM27_REFUSED_STOPPED,
                   SIMPLE);
    for (unsigned i = 0; i < 30; i++) { /* as from a button that is read in every cycle */
        assert_accepted(em27_master_stop_line(master));
        run_for(CYCLE);
    }
    assert_false(machine_at(TABLE)->table_in.water_pump[0].running);
    run_for(1000 * MS);
    assert_true(first_set(RPDO(SIMPLE), 0, START) == NEVER);
}

static void a_repeated_line_start_presses_again(void **state)
{
    (void)state;
    add_standard_line();
    boot();
    assert_accepted(em27_master_start_line(master));
    machine_at(TABLE)->table_in.water_pump[0].ready = false;
    run_for(5000 * MS);
    machine_at(TABLE)->table_in.water_pump[0].ready = true;
    run_for(2 * CYCLE);
    assert_accepted(em27_master_start_line(master));
    run_for(1000 * MS);
    the_event(EM27_EVENT_LINE_STARTED, EM27_EXTRUDER);
}

static void the_extruder_stops_with_its_coextruders_alone(void **state)
{
    (void)state;
    add_standard_line();
    boot_and_start();
    assert_accepted(em27_master_stop_extruder(master));
    run_for(500 * MS);
    assert_false(rig.outputs.run || machine_at(ADVANCED)->drive.running);
    assert_true(machine_at(PULLER)->drive.running);
}

static void a_stop_before_the_master_knows_its_line_is_remembered(void **state)
{
    (void)state;
    add_standard_line();
    boot_and_start();
    start_master();
    assert_refused(em27_master_stop_line(master), EM27_REFUSED_NOT_RUNNING, EM27_EXTRUDER);
    assert_accepted(em27_master_stop_extruder(master));
    run_until_ready();
    assert_false(rig.outputs.run || machine_at(SIMPLE)->drive.running);
    assert_true(first_set(RPDO(SIMPLE), 0, STOP) != NEVER && machine_at(PULLER)->drive.running);
}

static void a_line_goes_on_starting_and_stopping_around_a_dispensable_device(void **state)
{
    (void)state;
    add_standard_line();
    config_of(CORRUGATOR)->on_fault = EM27_ON_FAULT_CONTINUE;
    config_of(SIMPLE)->on_fault = EM27_ON_FAULT_CONTINUE;
    boot_and_start();
    set_unplugged(machine_at(CORRUGATOR), true);
    machine_at(SIMPLE)->common.fault = true;
    run_for(1000 * MS);
    assert_refused(em27_master_press(master, SIMPLE, EM27_DRIVE_START, 0), EM27_REFUSED_FAULT,
                   SIMPLE);
    assert_refused(em27_master_press(master, CORRUGATOR, EM27_DRIVE_STOP, 0), EM27_REFUSED_LOST,
                   CORRUGATOR);
    assert_accepted(em27_master_stop_line(master));
    run_for(1000 * MS);
    assert_int_equal(the_event(EM27_EVENT_NOT_FOLLOWED, CORRUGATOR)->signal, EM27_DRIVE_STOP);
    assert_accepted(em27_master_start_line(master));
    run_for(1000 * MS);
    the_event(EM27_EVENT_LINE_STARTED, EM27_EXTRUDER);
    assert_true(first_set(RPDO(SIMPLE), 0, START) == NEVER);
}

static void a_press_needs_a_device_a_button_and_a_hold_of_at_most_an_hour(void **state)
{
    (void)state;
    add_standard(PULLER);
    boot();
    assert_refused(em27_master_press(master, 99, EM27_DRIVE_STOP, 0), EM27_REFUSED_NO_DEVICE, 99);
    assert_refused(em27_master_press(master, PULLER, EM27_FAULT, 0), EM27_REFUSED_UNSUPPORTED,
                   PULLER);
    assert_refused(em27_master_press(master, PULLER, EM27_LOAD_CONTROL, 0),
                   EM27_REFUSED_UNSUPPORTED, PULLER);
    assert_refused(em27_master_press(master, PULLER, EM27_DRIVE_STOP, 3600001),
                   EM27_REFUSED_OUT_OF_RANGE, PULLER);
}

static void a_start_is_refused_behind_a_long_stop(void **state)
{
    (void)state;
    add_standard(PULLER);
    boot();
    assert_accepted(em27_master_press(master, PULLER, EM27_DRIVE_STOP, 2000));
    assert_refused(em27_master_press(master, PULLER, EM27_DRIVE_START, 0), EM27_REFUSED_NOT_READY,
                   PULLER);
    assert_accepted(em27_master_switch(master, PULLER, EM27_DRIVE_STOP, true));
    assert_accepted(em27_master_switch(master, PULLER, EM27_DRIVE_STOP, true));
    assert_accepted(em27_master_switch(master, PULLER, EM27_DRIVE_STOP, false));
    run_for(300 * MS);
    assert_accepted(em27_master_press(master, PULLER, EM27_DRIVE_START, 0));
}

static void a_clamp_that_does_not_open_is_reported_and_not_opened_later(void **state)
{
    (void)state;
    machine *puller = add_foreign(EM27_PULLER, PULLER);
    boot_and_start();
    puller->foreign.deaf = true;
    assert_accepted(em27_master_press(master, PULLER, EM27_CLAMP_OPEN, 0));
    run_for(6000 * MS);
    assert_int_equal(the_event(EM27_EVENT_NOT_FOLLOWED, PULLER)->signal, EM27_CLAMP_OPEN);
    assert_int_equal(last_word(RPDO(PULLER), 0) & OPEN, 0);
}

static void a_screw_that_does_not_stop_is_reported_and_a_start_ends_the_wait(void **state)
{
    (void)state;
    add_standard(PULLER);
    boot_and_start();
    rig.screw_stuck = true;
    assert_accepted(em27_master_stop_line(master));
    run_for(8000 * MS);
    assert_int_equal(the_event(EM27_EVENT_NOT_FOLLOWED, EM27_EXTRUDER)->signal, EM27_DRIVE_STOP);
    assert_accepted(em27_master_start_extruder(master));
    rig.screw_stuck = false;
    run_for(1000 * MS);
    assert_accepted(em27_master_stop_extruder(master));
    run_for(1000 * MS);
    assert_int_equal(count_events(EM27_EVENT_LINE_STOPPED, ANY_NODE), 0);
}

static void a_line_stop_reports_a_running_device_that_is_only_watched(void **state)
{
    (void)state;
    add_standard_line();
    boot_and_start();
    config_of(PULLER)->confirmed = config_of(SIMPLE)->confirmed = config_of(TABLE)->confirmed =
        false;
    machine_at(TABLE)->table_config.vacuum_pump[2] = true;
    power_on(machine_at(TABLE));
    replace_master();
    forget();
    assert_accepted(em27_master_stop_line(master));
    run_for(18000 * MS);
    assert_true(count_events(EM27_EVENT_NOT_FOLLOWED, PULLER) > 0);
    assert_int_equal(count_events(EM27_EVENT_NOT_FOLLOWED, TABLE), 3); /* The fourth pump stands. */
    assert_int_equal(count_events(EM27_EVENT_LINE_STOPPED, ANY_NODE), 0);
    assert_int_equal(count_frames(RPDO(PULLER)) + count_like("605#2B2060"), 0);
}

static void a_line_stop_reaches_a_haul_off_that_the_master_has_not_met_yet(void **state)
{
    (void)state;
    machine *puller = add_standard(PULLER);
    boot_and_start();
    set_unplugged(puller, true);
    replace_master();
    assert_accepted(em27_master_stop_line(master));
    run_for(1000 * MS);
    assert_true(puller->drive.running);
    set_unplugged(puller, false);
    run_for(4000 * MS);
    assert_false(puller->drive.running);
}

static void a_mode_that_a_gap_has_kept_from_the_device_is_reported(void **state)
{
    (void)state;
    add_standard(PULLER);
    boot();
    set_unplugged(machine_at(PULLER), true);
    assert_accepted(em27_master_switch(master, PULLER, EM27_LOAD_CONTROL, true));
    assert_accepted(em27_master_set(master, PULLER, (em27_item){.value = EM27_LOAD_SET}, 2500));
    unplug(PULLER, 1000 * MS);
    run_for(3000 * MS);
    assert_int_equal(the_event(EM27_EVENT_NOT_FOLLOWED, PULLER)->signal, EM27_LOAD_CONTROL);
    assert_int_equal(the_event(EM27_EVENT_WRITE_REFUSED, PULLER)->expected, 2500);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        SCENARIO(the_line_starts_in_order),
        SCENARIO(the_line_stops_backwards_and_keeps_hold_of_the_product),
        SCENARIO(a_stop_and_a_start_in_one_breath_leave_the_line_running),
        SCENARIO(a_stop_at_any_moment_of_a_start_leaves_all_standing),
        SCENARIO(a_haul_off_that_does_not_follow_keeps_the_extruder_standing),
        SCENARIO(an_extruder_that_does_not_follow_takes_the_coextruders_back),
        SCENARIO(a_start_is_refused_with_what_is_not_ready),
        SCENARIO(stopping_one_machine_ends_a_line_start),
        SCENARIO(buttons_last_100_ms_with_a_gap_at_any_sync_period),
        SCENARIO(a_full_queue_shortens_no_press),
        SCENARIO(a_stop_is_held_until_it_shows),
        SCENARIO(a_held_stop_prevents_a_start),
        SCENARIO(a_movement_lasts_while_it_is_renewed),
        SCENARIO(leaving_releases_all_and_stops_nothing),
        SCENARIO(leaving_finishes_a_line_stop),
        SCENARIO(leaving_ends_even_if_nothing_can_be_sent),
        SCENARIO(a_repeated_line_stop_goes_on_and_lets_no_start_in),
        SCENARIO(a_repeated_line_start_presses_again),
        SCENARIO(the_extruder_stops_with_its_coextruders_alone),
        SCENARIO(a_stop_before_the_master_knows_its_line_is_remembered),
        SCENARIO(a_line_goes_on_starting_and_stopping_around_a_dispensable_device),
        SCENARIO(a_press_needs_a_device_a_button_and_a_hold_of_at_most_an_hour),
        SCENARIO(a_start_is_refused_behind_a_long_stop),
        SCENARIO(a_clamp_that_does_not_open_is_reported_and_not_opened_later),
        SCENARIO(a_screw_that_does_not_stop_is_reported_and_a_start_ends_the_wait),
        SCENARIO(a_line_stop_reports_a_running_device_that_is_only_watched),
        SCENARIO(a_line_stop_reaches_a_haul_off_that_the_master_has_not_met_yet),
        SCENARIO(a_mode_that_a_gap_has_kept_from_the_device_is_reported),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
