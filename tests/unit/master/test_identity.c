/* Finding out a device's kind, and checking its identity. */
#include "master/rig.h"

static void kinds_are_found_from_the_dictionary(void **state)
{
    (void)state;
    add_standard_line();
    for (size_t i = 0; i < rig.config.device_count; i++) {
        rig.devices[i].kind = EM27_KIND_UNKNOWN;
    }
    boot();
    for (size_t i = 0; i < rig.machine_count; i++) {
        const machine *device = &rig.machines[i];
        assert_int_equal(em27_master_device_info(master, device->node_id)->kind, device->kind);
    }
}

static void each_candidate_tells_a_puller_from_a_corrugator(void **state)
{
    (void)state;
    define(add_foreign(EM27_PULLER, 10), 0x600B, 0, EM27_UNSIGNED16, EM27_RW, 0);
    define(add_foreign(EM27_PULLER, 11), 0x6031, 0, EM27_UNSIGNED8, EM27_RO, 1);
    define(add_foreign(EM27_PULLER, 12), 0x6032, 0, EM27_UNSIGNED16, EM27_RO, 60);
    define(add_foreign(EM27_CORRUGATOR, 13), 0x600B, 0, EM27_UNSIGNED8, EM27_RO, 1);
    define(machine_at(13), 0x600B, 1, EM27_INTEGER16, EM27_RO, 0);
    define(add_foreign(EM27_CORRUGATOR, 14), 0x2000, 0, EM27_UNSIGNED16, EM27_RW | EM27_MAPPABLE,
           0);
    define_pdo(machine_at(14), 0x1400, 0x20E, ENTRIES(0x60200010, 0x60020010, 0x20000010));
    add_foreign(EM27_CORRUGATOR, 15);
    for (size_t i = 0; i < rig.config.device_count; i++) {
        rig.devices[i].kind = EM27_KIND_UNKNOWN;
    }
    boot();
    for (uint8_t node_id = 10; node_id <= 14; node_id++) {
        assert_int_equal(em27_master_device_info(master, node_id)->kind,
                         node_id <= 12 ? EM27_PULLER : EM27_CORRUGATOR);
    }
    assert_int_equal(the_event(EM27_EVENT_UNKNOWN_KIND, 15)->actual, 1);
    assert_int_equal(count_frames(RPDO(15)), 0);
}

static machine *add_with_third_entry(em27_kind kind, uint8_t node_id, uint32_t entry)
{
    machine *device = add_foreign(kind, node_id);
    define(device, 0x2000, 0, EM27_UNSIGNED16, EM27_RW | EM27_MAPPABLE, 0x1234);
    define_pdo(device, 0x1400, RPDO(node_id), ENTRIES(0x60200010, 0x60020010, entry));
    return device;
}

static void where_two_kinds_fit_the_configuration_decides(void **state)
{
    (void)state;
    add_with_third_entry(EM27_PULLER, 10, 0x20000010);
    add_with_third_entry(EM27_PULLER, 11, 0x00060010);
    add_with_third_entry(EM27_COEXTRUDER_SIMPLE, 12, 0x20000010);
    define(add_with_third_entry(EM27_PULLER, 13, 0x20000010), 0x600B, 0, EM27_UNSIGNED8, EM27_RO,
           1);
    define(machine_at(13), 0x600B, 1, EM27_INTEGER16, EM27_RO, 0);
    define(add_with_third_entry(EM27_PULLER, 14, 0x20000010), 0x6031, 0, EM27_UNSIGNED8, EM27_RO,
           1);
    config_of(14)->kind = EM27_KIND_UNKNOWN;
    boot();
    assert_string_equal(last_frame(RPDO(10)).text, "20A#0000B80B3412");
    assert_string_equal(last_frame(RPDO(11)).text, "20B#0000B80B0000");
    assert_string_equal(last_frame(RPDO(12)).text, "20C#0000B80B3412");
    assert_int_equal(the_event(EM27_EVENT_WRONG_KIND, 13)->actual, EM27_CORRUGATOR);
    assert_int_equal(em27_master_device_info(master, 14)->kind, EM27_PULLER);
}

static void a_device_of_another_profile_is_of_no_kind(void **state)
{
    (void)state;
    add_foreign(EM27_KIND_UNKNOWN, 10);
    add_foreign(EM27_KIND_UNKNOWN, 11);
    config_of(10)->generic = config_of(11)->generic = false;
    config_of(11)->kind = EM27_PULLER;
    boot();
    assert_int_equal(the_event(EM27_EVENT_UNKNOWN_KIND, 10)->actual, 0);
    assert_int_equal(the_event(EM27_EVENT_WRONG_KIND, 11)->actual, EM27_KIND_UNKNOWN);
}

static void a_wrong_device_is_named_and_gets_nothing(void **state)
{
    (void)state;
    add_standard_line();
    config_of(PULLER)->identity = (em27_identity){.vendor_id = 0x1234, .serial_number = 77};
    config_of(CORRUGATOR)->kind = EM27_PULLER;
    config_of(SIMPLE)->kind = EM27_KIND_UNKNOWN;
    config_of(SIMPLE)->possible_kinds = 1U << EM27_PULLER | 1U << EM27_CORRUGATOR;
    boot();
    run_for(6000 * MS);
    const em27_event *identity = the_event(EM27_EVENT_WRONG_IDENTITY, PULLER);
    assert_int_equal(identity->sub, 4);
    assert_int_equal(identity->expected, 77);
    assert_int_equal(identity->actual, PULLER);
    assert_int_equal(the_event(EM27_EVENT_WRONG_KIND, CORRUGATOR)->actual, EM27_CORRUGATOR);
    assert_int_equal(the_event(EM27_EVENT_WRONG_KIND, SIMPLE)->actual, EM27_COEXTRUDER_SIMPLE);
    assert_int_equal(count_frames(RPDO(PULLER)) + count_like("000#0105") + count_like("605#23"), 0);
    assert_refused(em27_master_start_line(master), EM27_REFUSED_REJECTED, SIMPLE);

    machine_at(PULLER)->config.identity.serial_number = 77;
    power_on(machine_at(PULLER));
    run_for(1000 * MS);
    assert_int_equal(state_of(PULLER), EM27_DEVICE_OPERATIONAL);
}

static void a_device_may_have_the_other_identity_but_no_mixture_of_both(void **state)
{
    (void)state;
    static const em27_identity other = {.vendor_id = 0xB, .product_code = 2};
    static const struct {
        uint32_t vendor_id, product_code, expected;
    } cases[] = {{0xB, 2, 0}, {0xB, 1, 2}, {0xA, 2, 1}, {0xC, 1, 0xA}};
    for (size_t i = 0; i < COUNT(cases); i++) {
        begin_case("identity", i);
        add_standard(PULLER)->config.identity =
            (em27_identity){cases[i].vendor_id, cases[i].product_code, 1, 1};
        config_of(PULLER)->identity = (em27_identity){.vendor_id = 0xA, .product_code = 1};
        config_of(PULLER)->other_identity = &other;
        boot();
        assert_holds(cases[i].expected == 0
                         ? rig.outputs.may_start
                         : the_event(EM27_EVENT_WRONG_IDENTITY, PULLER)->expected ==
                               cases[i].expected);
    }
}

static void a_bus_off_does_not_bring_back_a_rejected_device(void **state)
{
    (void)state;
    machine *puller = add_standard(PULLER);
    config_of(PULLER)->identity.serial_number = PULLER;
    boot();
    puller->config.identity.serial_number = 77;
    power_on(puller);
    run_for(500 * MS);
    forget();
    lose_bus(100 * MS);
    run_for(500 * MS);
    assert_int_equal(count_frames(0x605), 0);
    assert_int_equal(rig.outputs.hindrance.reason, EM27_REFUSED_REJECTED);
}

static void a_rejected_device_is_asked_again_after_a_silence(void **state)
{
    (void)state;
    machine *puller = add_standard(PULLER);
    config_of(PULLER)->identity.serial_number = 77;
    boot();
    set_unplugged(puller, true); /* So the boot-up of its replacement is missed. */
    puller->config.identity.serial_number = 77;
    power_on(puller);
    unplug(PULLER, 6000 * MS);
    inject("705#7F");
    run_for(1000 * MS);
    assert_int_equal(state_of(PULLER), EM27_DEVICE_OPERATIONAL);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        SCENARIO(kinds_are_found_from_the_dictionary),
        SCENARIO(each_candidate_tells_a_puller_from_a_corrugator),
        SCENARIO(where_two_kinds_fit_the_configuration_decides),
        SCENARIO(a_device_of_another_profile_is_of_no_kind),
        SCENARIO(a_wrong_device_is_named_and_gets_nothing),
        SCENARIO(a_device_may_have_the_other_identity_but_no_mixture_of_both),
        SCENARIO(a_bus_off_does_not_bring_back_a_rejected_device),
        SCENARIO(a_rejected_device_is_asked_again_after_a_silence),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
