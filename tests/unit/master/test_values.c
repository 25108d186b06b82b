/* Recipes, polling, and reading and writing values. */
#include <string.h>

#include "master/rig.h"

static void a_recipe_is_written_and_a_refusal_named(void **state)
{
    (void)state;
    add_standard_line();
    RECIPE(PULLER, {{EM27_HEIGHT, 2, 0, 0}, .number = -125},
           {{EM27_PRESSURE_SET, 1, 0, 0}, .number = 10001},
           {{EM27_LOAD_SET, 0, 0, 0}, .number = 4000}, {{.index = 0x6005}, .number = 50});
    config_of(PULLER)->max_speed = 10000;
    power_on_all();
    inject("605#2F09600000000000");
    start_master();
    run_until_ready();
    assert_true(time_of("605#2F09600003") < time_of("605#2B09600283FF"));
    assert_true(get(PULLER, EM27_HEIGHT, 2).number == -125);
    assert_int_equal(get(PULLER, EM27_HEIGHT, 3).quality, EM27_CURRENT);
    assert_int_equal(get(PULLER, EM27_HEIGHT, 4).quality, EM27_ABSENT);
    const em27_event *refused = the_event(EM27_EVENT_WRITE_REFUSED, PULLER);
    assert_int_equal(refused->index, 0x600A);
    assert_int_equal(refused->code, 0x06090031);
    assert_int_equal(peek(PULLER, 0x6005, 0), 50);
    assert_int_equal(peek(PULLER, 0x6003, 0), 10000);
    assert_string_equal(last_frame(RPDO(PULLER)).text, "205#00007017A00F");
}

static void a_narrow_object_is_written_as_it_was_read(void **state)
{
    (void)state;
    machine *device = add_foreign(EM27_PULLER, PULLER);
    define(device, 0x600B, 0, EM27_UNSIGNED16, EM27_RW, 0);
    define(device, 0x6010, 0, EM27_UNSIGNED32, EM27_RO, 0x80);
    RECIPE(PULLER, {{EM27_LOAD_SET, 0, 0, 0}, .number = 0x123});
    boot();
    assert_int_equal(count_like("605#2B0B60002301"), 1);
    assert_int_equal(get(PULLER, EM27_LOAD_SET, 0).number, 0x123);
}

static void values_are_polled_and_carry_their_age(void **state)
{
    (void)state;
    add_standard_line();
    boot();
    machine_at(TABLE)->table_in.temperature_decicelsius[9] = -55;
    run_for(1500 * MS);
    em27_reading reading = get(TABLE, EM27_TEMPERATURE, 10);
    assert_true(reading.number == -55 && reading.quality == EM27_CURRENT && reading.age_ms <= 1100);
    assert_true(get(TABLE, EM27_VACUUM, 1).age_ms <= 20);
    assert_int_equal(get(TABLE, EM27_FORCE, 0).quality, EM27_ABSENT); /* though its PDO has a 0 */
    assert_int_equal(get(SIMPLE, EM27_TEMPERATURE, 4).quality, EM27_ABSENT);

    set_unplugged(machine_at(TABLE), true);
    run_for(3000 * MS);
    reading = get(TABLE, EM27_TEMPERATURE, 10);
    assert_true(reading.number == -55 && reading.quality == EM27_STALE && reading.age_ms >= 2980);
    assert_int_equal(em27_master_get_signal(master, TABLE, EM27_FAULT).quality, EM27_STALE);
}

static void polling_keeps_to_its_share_of_the_bus(void **state)
{
    (void)state;
    add_standard_line();
    rig.config.poll_ms = 1;
    rig.config.poll_percent = 3;
    boot();
    forget();
    run_for(10000 * MS);
    size_t requests = 0;
    for (uint32_t node_id = SIMPLE; node_id <= CORRUGATOR; node_id++) {
        assert_true(count_frames(0x600 + node_id) > 30);
        requests += count_frames(0x600 + node_id);
    }
    assert_in_range(requests * 2 * 135, 2500000 * 25 / 1000, 2500000 * 3 / 100 + 270);
}

static void values_are_set_under_the_rules(void **state)
{
    (void)state;
    add_standard_line();
    boot_and_start();
    const em27_item zone = {EM27_TEMPERATURE_SET, 2, 0, 0};
    assert_accepted(em27_master_set(master, SIMPLE, zone, 2105));
    assert_accepted(em27_master_set(master, PULLER, (em27_item){.index = 0x600B}, 2500));
    assert_accepted(em27_master_set(master, PULLER, (em27_item){.value = EM27_HEIGHTS_IN_USE}, 2));
    run_for(100 * MS);
    assert_int_equal(count_like("602#2B0C60033908"), 1);
    assert_int_equal(get(SIMPLE, EM27_TEMPERATURE_SET, 2).number, 2105);
    assert_int_equal(last_word(RPDO(PULLER), 2), 2500);
    assert_int_equal(the_event(EM27_EVENT_WRITE_REFUSED, PULLER)->expected, 2);
    assert_int_equal(get(PULLER, EM27_HEIGHTS_IN_USE, 0).number, 3);

    assert_refused(em27_master_set(master, SIMPLE, zone, -2733), EM27_REFUSED_OUT_OF_RANGE, SIMPLE);
    assert_refused(em27_master_set(master, PULLER, zone, 0), EM27_REFUSED_UNSUPPORTED, PULLER);
    assert_refused(em27_master_set(master, 99, zone, 0), EM27_REFUSED_NO_DEVICE, 99);
    assert_refused(em27_master_set(master, PULLER, (em27_item){.index = 0x6020}, 2),
                   EM27_REFUSED_OWNED, PULLER);
    assert_refused(em27_master_set(master, PULLER, (em27_item){.index = 0x6001}, 2),
                   EM27_REFUSED_READ_ONLY, PULLER);
    assert_refused(em27_master_set(master, PULLER, (em27_item){.index = 0x6003}, 9000),
                   EM27_REFUSED_DRIVE_RUNNING, PULLER);
}

static void any_object_can_be_requested(void **state)
{
    (void)state;
    add_machine(EM27_PULLER, PULLER);
    boot();
    uint8_t name[64];
    uint8_t one[] = {1};
    uint8_t half[] = {0x88, 0x13};
    em27_request read = {PULLER, 0x1008, 0, false, name, .size = sizeof name};
    em27_request missing = {PULLER, 0x2345, 0, false, one, .size = 1};
    em27_request write = {PULLER, 0x1029, 1, true, one, .size = 1};
    em27_request speed = {PULLER, 0x6002, 0, true, half, .size = 2};
    em27_request heartbeat = {PULLER, 0x1017, 0, true, half, .size = 2};
    assert_accepted(em27_master_request(master, &read));
    assert_accepted(em27_master_request(master, &missing));
    assert_accepted(em27_master_request(master, &write));
    assert_accepted(em27_master_request(master, &speed));
    assert_refused(em27_master_request(master, &heartbeat), EM27_REFUSED_OWNED, PULLER);
    run_for(100 * MS);
    assert_true(read.done && read.size == 17 && memcmp(name, "A maker's machine", 17) == 0);
    assert_true(missing.done && missing.abort == 0x06020000);
    assert_true(write.done && write.abort == 0 && peek(PULLER, 0x1029, 1) == 1);
    assert_true(speed.done && last_word(RPDO(PULLER), 1) == 5000);

    set_unplugged(machine_at(PULLER), true);
    assert_accepted(em27_master_request(master, &read));
    assert_accepted(em27_master_request(master, &write));
    run_for(700 * MS);
    assert_true(read.done && write.done && write.abort == 0x05040000);
}

static void each_setting_that_cannot_be_applied_is_named(void **state)
{
    (void)state;
    static const uint32_t codes[] = {0x06010000, 0x06070010, 0x06010002, 0x06020000,
                                     0x06010000, 0x06090030, 0x06020000, 0x06010000};
    machine *device = add_machine(EM27_PULLER, PULLER);
    RECIPE(PULLER, {{.index = 0x1017}, .number = 5}, {{.index = 0x1FFF}, .number = 5},
           {{.index = 0x1008}, .bytes = (const uint8_t *)"a new name", .size = 10},
           {{.value = EM27_VACUUM_SET}, .number = 5},
           {{.value = EM27_CONTROL_WORD}, .number = START},
           {{.value = EM27_LOAD_SET}, .number = 10001}, {{EM27_PRESSURE_SET, 3, 0, 0}, .number = 5},
           {{.value = EM27_SPEED_SET}, .number = 5});
    boot();
    assert_int_equal(count_events(EM27_EVENT_WRITE_REFUSED, PULLER), COUNT(codes));
    for (size_t i = 0; i < COUNT(codes); i++) {
        assert_int_equal(rig.events[i].code, codes[i]);
    }
    assert_false(device->drive.running);
    assert_string_equal(last_frame(RPDO(PULLER)).text, "205#0000B80B0000");
}

static void options_are_signals_and_nothing_is_known_before_the_boot(void **state)
{
    (void)state;
    add_machine(EM27_PULLER, PULLER)->puller_config.load_control = false;
    power_on_all();
    start_master();
    assert_int_equal(get(PULLER, EM27_SPEED_ACTUAL, 0).quality, EM27_UNKNOWN);
    assert_int_equal(em27_master_get_signal(master, PULLER, EM27_FAULT).quality, EM27_UNKNOWN);
    run_until_ready();
    assert_int_equal(em27_master_get_signal(master, PULLER, EM27_HAS_HEIGHT_ADJUSTMENT).number, 1);
    assert_int_equal(em27_master_get_signal(master, PULLER, EM27_HAS_LOAD_CONTROL).number, 0);
    assert_int_equal(em27_master_get_signal(master, PULLER, EM27_LOAD_CONTROL).quality,
                     EM27_ABSENT);
    assert_int_equal(em27_master_get_signal(master, PULLER, 999).quality, EM27_ABSENT);
    assert_int_equal(get(PULLER, EM27_FORCE, 0).quality, EM27_ABSENT);
    assert_refused(em27_master_set(master, PULLER, (em27_item){.value = EM27_LOAD_SET}, 1),
                   EM27_REFUSED_UNSUPPORTED, PULLER);
}

static void no_request_may_write_what_the_master_relies_on(void **state)
{
    (void)state;
    static const uint16_t indices[] = {0x1005, 0x1016, 0x1017, 0x1019, 0x1400, 0x1BFF};
    uint8_t zero[4] = {0};
    add_standard(PULLER);
    boot();
    for (size_t i = 0; i < COUNT(indices); i++) {
        em27_request request = {PULLER, indices[i], 0, true, zero, .size = 4};
        assert_refused(em27_master_request(master, &request), EM27_REFUSED_OWNED, PULLER);
    }
}

static void a_polled_device_type_is_absent_if_the_device_lacks_it(void **state)
{
    (void)state;
    static const em27_master_object device_type = {0x1000, 0, EM27_UNSIGNED32, .poll = true};
    undefine(add_foreign(EM27_KIND_UNKNOWN, SAW), 0x1000, 0);
    config_of(SAW)->objects = &device_type;
    config_of(SAW)->object_count = 1;
    boot();
    forget();
    run_for(3000 * MS);
    assert_int_equal(em27_master_get(master, SAW, (em27_item){.index = 0x1000}).quality,
                     EM27_ABSENT);
    assert_int_equal(count_like("607#400010"), 0);
}

static void a_polled_heartbeat_time_cannot_be_set_either(void **state)
{
    (void)state;
    static const em27_master_object heartbeat = {0x1017, 0, EM27_UNSIGNED16, .poll = true};
    add_standard(PULLER);
    config_of(PULLER)->objects = &heartbeat;
    config_of(PULLER)->object_count = 1;
    boot();
    assert_refused(em27_master_set(master, PULLER, (em27_item){.index = 0x1017}, 0),
                   EM27_REFUSED_OWNED, PULLER);
}

static void a_device_that_is_only_watched_can_be_read_but_not_written(void **state)
{
    (void)state;
    uint8_t step[2] = {0};
    em27_request request = {PULLER, 0x6005, 0, true, step, .size = 2};
    add_standard(PULLER);
    config_of(PULLER)->confirmed = false;
    boot();
    assert_refused(em27_master_request(master, &request), EM27_REFUSED_UNCONFIRMED, PULLER);
    request.write = false;
    assert_accepted(em27_master_request(master, &request));
    run_for(3 * CYCLE);
    assert_true(request.done && request.abort == 0);
    assert_int_equal(get(PULLER, EM27_SPEED_SET, 0).quality, EM27_CURRENT);
}

static void a_request_writes_a_narrow_object_as_it_was_read(void **state)
{
    (void)state;
    uint8_t data[8] = {0x34, 0x12};
    em27_request request = {PULLER, 0x6007, 0, true, data, .size = 4};
    define(add_foreign(EM27_PULLER, PULLER), 0x6007, 0, EM27_UNSIGNED16, EM27_RW, 0);
    boot();
    assert_accepted(em27_master_request(master, &request));
    run_for(3 * CYCLE);
    assert_int_equal(peek(PULLER, 0x6007, 0), 0x1234);
    request.size = 8;
    assert_accepted(em27_master_request(master, &request));
    run_for(3 * CYCLE);
    assert_true(request.done && request.abort != 0);
}

static void a_ramp_reads_as_it_was_set(void **state)
{
    (void)state;
    static const int64_t ramps[] = {5000, EM27_OWN_RAMP};
    add_standard(ADVANCED);
    boot();
    for (size_t i = 0; i < COUNT(ramps); i++) {
        assert_accepted(
            em27_master_set(master, ADVANCED, (em27_item){.value = EM27_SPEED_RAMP}, ramps[i]));
        run_for(3 * CYCLE);
        assert_int_equal(get(ADVANCED, EM27_SPEED_RAMP, 0).number, ramps[i]);
    }
}

static void a_ramp_too_slow_for_the_rpdo_is_taken_over_as_the_slowest_that_fits(void **state)
{
    (void)state;
    static const struct {
        em27_type type;
        uint32_t found;
        uint16_t sent;
    } cases[] = {{EM27_UNSIGNED32, 0x10001, 0xFFFE}, {EM27_UNSIGNED16, 0xFFFF, 0xFFFF}};
    for (size_t i = 0; i < COUNT(cases); i++) {
        begin_case("ramp", i);
        machine *device = add_foreign(EM27_COEXTRUDER_ADVANCED, ADVANCED);
        define(device, 0x6007, 0, cases[i].type, EM27_RW | EM27_MAPPABLE, cases[i].found);
        define(device, 0x6030, 0, EM27_UNSIGNED16, EM27_RO | EM27_MAPPABLE, RUN | READY);
        define_pdo(device, 0x1400, RPDO(ADVANCED), ENTRIES(0x60200010, 0x60020010, 0x60070010));
        power_on(device);
        run_for(CYCLE); /* The master must not hear the boot-up. */
        replace_master();
        assert_holds(word_in(next_frame(NULL, RPDO(ADVANCED)), 2) == cases[i].sent);
    }
}

static void values_are_absent_without_their_device_and_stale_once_the_master_has_left(void **state)
{
    (void)state;
    add_standard(PULLER);
    add_standard(TABLE);
    boot();
    assert_int_equal(em27_master_get_signal(master, 99, EM27_FAULT).quality, EM27_ABSENT);
    unplug(TABLE, 1000 * MS);
    assert_int_equal(get(TABLE, EM27_SPEED_SET, 0).quality, EM27_ABSENT);
    em27_master_leave(master);
    run_for(500 * MS);
    em27_master_leave(master);
    run_for(CYCLE);
    assert_int_equal(rig.outputs.state, EM27_MASTER_LEFT);
    assert_int_equal(get(PULLER, EM27_SPEED_ECHO, 0).quality, EM27_STALE);
}

static void a_value_that_is_set_while_it_is_being_read_is_not_lost(void **state)
{
    (void)state;
    machine *device = add_standard(PULLER);
    boot();
    device->sdo_delay_us = 50 * MS;
    forget();
    while (count_like("605#40056000") == 0) {
        run_for(CYCLE);
    }
    assert_accepted(em27_master_set(master, PULLER, (em27_item){.value = EM27_SPEED_STEP}, 77));
    run_for(500 * MS);
    assert_int_equal(peek(PULLER, 0x6005, 0), 77);
}

static void a_setting_must_fit_its_object(void **state)
{
    (void)state;
    static const struct {
        em27_setting setting;
        uint32_t code;
    } cases[] = {
        {{{.index = 0x2000}, .number = 1, .size = 9}, 0x06070010},
        {{{.value = EM27_SPEED_STEP}, .number = -1}, 0x06090030},
        {{{.value = EM27_LOAD_SET}, .bytes = (const uint8_t *)"ab", .size = 2}, 0x06010000},
        {{{.value = EM27_LOAD_ACTUAL}, .number = 1}, 0x06010002},
        {{{.value = EM27_HEIGHTS_IN_USE}, .number = 2}, 0x06090030},
    };
    for (size_t i = 0; i < COUNT(cases); i++) {
        begin_case("setting", i);
        add_standard(PULLER);
        config_of(PULLER)->recipe = &cases[i].setting;
        config_of(PULLER)->recipe_count = 1;
        boot();
        assert_holds(the_event(EM27_EVENT_WRITE_REFUSED, PULLER)->code == cases[i].code);
    }
}

static void a_command_to_store_or_restore_is_not_read_back(void **state)
{
    (void)state;
    machine *device = add_foreign(EM27_PULLER, PULLER);
    define(device, 0x1010, 1, EM27_UNSIGNED32, EM27_RW, 1);
    define(device, 0x1011, 1, EM27_UNSIGNED32, EM27_RW, 1);
    RECIPE(PULLER, {{.index = 0x1010, .sub = 1}, .number = 0x65766173, .size = 4},
           {{.index = 0x1011, .sub = 1}, .number = 0x64616F6C, .size = 4});
    boot();
    assert_int_equal(count_like("605#231010") + count_like("605#231110"), 2);
    assert_int_equal(count_like("605#401010") + count_like("605#401110"), 0);
}

static void a_new_master_changes_neither_maximum_nor_load_of_a_running_drive(void **state)
{
    (void)state;
    add_standard(PULLER);
    boot_and_start();
    RECIPE(PULLER, {{.value = EM27_SPEED_SET_MAXIMUM}, .number = 12000},
           {{.value = EM27_LOAD_SET}, .number = 4000});
    replace_master();
    assert_int_equal(the_event(EM27_EVENT_MAXIMUM_KEPT, PULLER)->expected, 12000);
    assert_int_equal(last_word(RPDO(PULLER), 2), 0);
    assert_accepted(em27_master_stop_line(master));
    run_for(1000 * MS);
    assert_int_equal(peek(PULLER, 0x6003, 0), 12000);
    power_on(machine_at(PULLER));
    run_for(1000 * MS);
    assert_int_equal(peek(PULLER, 0x6003, 0), 12000);
    assert_int_equal(last_word(RPDO(PULLER), 2), 4000);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        SCENARIO(a_recipe_is_written_and_a_refusal_named),
        SCENARIO(a_narrow_object_is_written_as_it_was_read),
        SCENARIO(values_are_polled_and_carry_their_age),
        SCENARIO(polling_keeps_to_its_share_of_the_bus),
        SCENARIO(values_are_set_under_the_rules),
        SCENARIO(any_object_can_be_requested),
        SCENARIO(each_setting_that_cannot_be_applied_is_named),
        SCENARIO(options_are_signals_and_nothing_is_known_before_the_boot),
        SCENARIO(no_request_may_write_what_the_master_relies_on),
        SCENARIO(a_polled_device_type_is_absent_if_the_device_lacks_it),
        SCENARIO(a_polled_heartbeat_time_cannot_be_set_either),
        SCENARIO(a_device_that_is_only_watched_can_be_read_but_not_written),
        SCENARIO(a_request_writes_a_narrow_object_as_it_was_read),
        SCENARIO(a_ramp_reads_as_it_was_set),
        SCENARIO(a_ramp_too_slow_for_the_rpdo_is_taken_over_as_the_slowest_that_fits),
        SCENARIO(values_are_absent_without_their_device_and_stale_once_the_master_has_left),
        SCENARIO(a_value_that_is_set_while_it_is_being_read_is_not_lost),
        SCENARIO(a_setting_must_fit_its_object),
        SCENARIO(a_command_to_store_or_restore_is_not_read_back),
        SCENARIO(a_new_master_changes_neither_maximum_nor_load_of_a_running_drive),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
