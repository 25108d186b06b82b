/* What must be seen, and what must be kept, while a device's PDOs do not flow. */
#include "master/rig.h"

enum {
    CONTROL = 0x2000,
    LENGTH = 0x2001, /* write-only */
    STATUS = 0x2100, /* in an event-driven TPDO */
    COUNTER = 0x2101,
    NOT_FITTED = 0x2200
};

static const em27_item length = {.index = LENGTH};

static machine *add_saw(void)
{
    static const em27_master_object objects[] = {
        {.index = CONTROL, .type = EM27_UNSIGNED16},
        {.index = LENGTH, .type = EM27_UNSIGNED16, .initial = 100},
        {.index = STATUS, .type = EM27_UNSIGNED8}};
    static const em27_named_bit fault = {.signal = EM27_FAULT, .index = STATUS};
    machine *saw = add_foreign(EM27_KIND_UNKNOWN, SAW);
    define(saw, CONTROL, 0, EM27_UNSIGNED16, EM27_RW | EM27_MAPPABLE, 0);
    define(saw, LENGTH, 0, EM27_UNSIGNED16, EM27_WO | EM27_MAPPABLE, 0);
    define(saw, STATUS, 0, EM27_UNSIGNED8, EM27_RO | EM27_MAPPABLE, 0);
    define(saw, COUNTER, 0, EM27_UNSIGNED8, EM27_RO | EM27_MAPPABLE, 0);
    define_pdo(saw, 0x1400, RPDO(SAW), ENTRIES(0x20000010, 0x20010010));
    define_pdo(saw, 0x1800, TPDO(SAW), ENTRIES(0x21010008));
    define_pdo(saw, 0x1801, 0x280 + SAW, ENTRIES(0x21000008));
    define(saw, 0x1801, 2, EM27_UNSIGNED8, EM27_RO, 255);
    em27_master_device_config *config = config_of(SAW);
    config->objects = objects;
    config->object_count = COUNT(objects);
    config->bits = &fault;
    config->bit_count = 1;
    return saw;
}

/* Bit 0 of the saw's control word gets the signal. */
static void wire_to_saw(uint8_t node_id, unsigned signal)
{
    static em27_wire wire;
    wire = (em27_wire){.index = CONTROL, .mask = 1, .from_node = node_id, .from_signal = signal};
    add_saw();
    config_of(SAW)->wires = &wire;
    config_of(SAW)->wire_count = 1;
}

static const disturbance gaps[] = {{"a short bus-off", BUS_OFF, 0, 100 * MS},
                                   {"a long bus-off", BUS_OFF, 0, 1000 * MS},
                                   {"one lost frame", CABLE_OUT, SAW, 10 * MS},
                                   {"a lost saw", CABLE_OUT, SAW, 1000 * MS},
                                   {"a stall", STALL, 0, 1000 * MS},
                                   {"pre-operational", PRE_OPERATIONAL, SAW, 0}};

static void a_fault_that_is_sent_once_in_a_gap_is_seen(void **state)
{
    (void)state;
    for (size_t i = 0; i < COUNT(gaps); i++) {
        begin_case(gaps[i].name, i);
        add_saw();
        boot_and_start();
        poke(SAW, STATUS, 0, 1);
        disturb(&gaps[i]);
        run_for(2000 * MS);
        assert_holds(!rig.outputs.run && rig.outputs.hindrance.reason == EM27_REFUSED_FAULT);
    }
}

static void a_fault_is_seen_while_a_slow_device_is_configured(void **state)
{
    (void)state;
    for (unsigned id = SIMPLE; id <= CORRUGATOR; id++) {
        for (uint64_t moment_us = 500 * MS; moment_us < 8000 * MS; moment_us += 3300 * MS) {
            begin_case("moment and node", moment_us + id);
            machine *device = add_standard((uint8_t)id);
            boot_and_start();
            device->sdo_delay_us = 400 * MS;
            leave_operational((uint8_t)id);
            run_for(moment_us);
            device->common.fault = true;
            run_for(2000 * MS);
            assert_holds(!rig.outputs.run);
        }
    }
}

static void an_interlock_on_an_object_that_the_device_lacks_rejects_it(void **state)
{
    (void)state;
    static const em27_named_bit guards[] = {{.signal = EM27_FAULT, .index = NOT_FITTED},
                                            {.signal = EM27_EXTRUDER_ENABLED, .index = NOT_FITTED}};
    for (size_t i = 0; i < COUNT(guards); i++) {
        begin_case("guard", i);
        add_saw();
        config_of(SAW)->bits = &guards[i];
        boot();
        assert_int_equal(the_event(EM27_EVENT_BAD_OBJECT, SAW)->index, NOT_FITTED);
        assert_refused(em27_master_start_extruder(master), EM27_REFUSED_REJECTED, SAW);
    }
}

static void boot_with_a_length(void)
{
    add_saw();
    boot();
    assert_accepted(em27_master_set(master, SAW, length, 6000));
    run_for(100 * MS);
    forget();
}

static void a_write_only_value_survives_a_gap(void **state)
{
    (void)state;
    for (size_t i = 0; i < COUNT(gaps); i++) {
        begin_case(gaps[i].name, i);
        boot_with_a_length();
        disturb(&gaps[i]);
        run_for(2000 * MS);
        assert_holds(state_of(SAW) == EM27_DEVICE_OPERATIONAL && count_frames(RPDO(SAW)) > 50);
        FOR_EACH_FRAME (rpdo, RPDO(SAW)) {
            assert_holds(word_in(rpdo, 1) == 6000);
        }
    }
}

static void a_running_screw_keeps_a_write_only_value_of_a_pre_operational_node(void **state)
{
    (void)state;
    boot_with_a_length();
    assert_accepted(em27_master_start_extruder(master));
    run_for(100 * MS);
    kill_master();
    inject("000#8007");
    run_for(500 * MS);
    assert_true(rig.inputs.running);
    forget();
    start_master();
    run_until_ready();
    assert_int_equal(the_event(EM27_EVENT_VALUE_NEEDED, SAW)->index, LENGTH);
    assert_int_equal(count_frames(RPDO(SAW)), 0);
}

static void a_new_master_asks_for_a_write_only_value(void **state)
{
    (void)state;
    boot_with_a_length();
    replace_master();
    assert_int_equal(the_event(EM27_EVENT_VALUE_NEEDED, SAW)->index, LENGTH);
    assert_int_equal(count_frames(RPDO(SAW)), 0);
    assert_accepted(em27_master_set(master, SAW, length, 5000));
    run_for(100 * MS);
    assert_int_equal(last_word(RPDO(SAW), 1), 5000);
}

static void a_wired_level_stays_when_the_master_leaves(void **state)
{
    (void)state;
    add_standard(PULLER);
    wire_to_saw(PULLER, EM27_DRIVE_RUN);
    boot_and_start();
    em27_master_leave(master);
    run_for(400 * MS);
    assert_int_equal(rig.outputs.state, EM27_MASTER_LEFT);
    assert_int_equal(peek(SAW, CONTROL, 0), 1);
}

static void a_lost_source_keeps_its_fault_but_is_not_ready(void **state)
{
    (void)state;
    static const struct {
        unsigned signal;
        uint32_t afterwards;
    } cases[] = {{EM27_FAULT, 1}, {EM27_DRIVE_READY, 0}, {EM27_EXTRUDER_ENABLED, 0}};
    for (size_t i = 0; i < COUNT(cases); i++) {
        begin_case("signal", cases[i].signal);
        add_standard(CORRUGATOR)->common.fault = cases[i].signal == EM27_FAULT;
        wire_to_saw(CORRUGATOR, cases[i].signal);
        boot();
        assert_holds(peek(SAW, CONTROL, 0) == 1);
        unplug(CORRUGATOR, 2000 * MS);
        assert_holds(peek(SAW, CONTROL, 0) == cases[i].afterwards);
    }
}

static void a_slow_sync_loses_no_cut_pulse(void **state)
{
    (void)state;
    for (uint32_t period_us = 50000; period_us <= 800000; period_us *= 2) {
        begin_case("period", period_us);
        em27_corrugator_inputs *corrugator = &add_standard(CORRUGATOR)->corrugator_in;
        wire_to_saw(CORRUGATOR, EM27_CUT_PULSE);
        rig.config.sync_period_us = period_us;
        boot();
        for (unsigned i = 0; i < 10; i++) {
            corrugator->cut_pulse = true;
            run_for(10 * MS);
            corrugator->cut_pulse = false;
            run_for(3ULL * period_us + 327 * MS);
        }
        unsigned cuts = 0;
        uint16_t before = 0;
        FOR_EACH_FRAME (rpdo, RPDO(SAW)) {
            cuts += word_in(rpdo, 0) > before;
            before = word_in(rpdo, 0);
        }
        assert_holds(cuts == 10);
    }
}

static void run_until_the_extruder_may_start(void)
{
    unsigned seconds = 0;
    do {
        assert_true(seconds++ < 180);
        forget();
        run_for(1000 * MS);
    } while (!rig.outputs.may_start);
}

static void devices_that_all_reboot_on_a_full_bus_keep_their_names(void **state)
{
    (void)state;
    for (uint8_t id = 2; id < 26; id++) {
        machine *device = add_machine(EM27_COEXTRUDER_SIMPLE, id);
        /* Without options it has only the PDOs that the planned budget counts. */
        device->coextruder_config =
            (em27_coextruder_config){.device = device->config, .max_speed_millirpm = 100000};
    }
    rig.config.bitrate = 125000;
    rig.config.sync_period_us = 56000;
    assert_in_range(em27_master_plan_budget(&rig.config).load_centipercent, 9500, 10000);
    power_on_all();
    start_master();
    run_until_the_extruder_may_start();
    power_on_all();
    run_until_the_extruder_may_start();
    for (uint8_t id = 2; id < 26; id++) {
        assert_string_equal(em27_master_device_info(master, id)->name, "A maker's machine");
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        SCENARIO(a_fault_that_is_sent_once_in_a_gap_is_seen),
        SCENARIO(a_fault_is_seen_while_a_slow_device_is_configured),
        SCENARIO(an_interlock_on_an_object_that_the_device_lacks_rejects_it),
        SCENARIO(a_write_only_value_survives_a_gap),
        SCENARIO(a_running_screw_keeps_a_write_only_value_of_a_pre_operational_node),
        SCENARIO(a_new_master_asks_for_a_write_only_value),
        SCENARIO(a_wired_level_stays_when_the_master_leaves),
        SCENARIO(a_lost_source_keeps_its_fault_but_is_not_ready),
        SCENARIO(a_slow_sync_loses_no_cut_pulse),
        SCENARIO(devices_that_all_reboot_on_a_full_bus_keep_their_names),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
