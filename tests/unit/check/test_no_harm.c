/* No way into or out of a check moves a machine unasked, or leaves it changed or running. */
#include <stdlib.h>

#include "canopen/protocol.h"
#include "rig.h"

/* A used puller: operational, with a recipe, and with communication parameters that are not the
 * defaults. Its first TPDO is off and has no entries. */
static const char used_puller[] =
    "605#2B171000FA000000 605#23161001F4010100 605#23001801850100C0 605#2F001A0000000000 "
    "605#2B001803E8030000 605#2F01180204000000 605#2B01180564000000 605#2F29100101000000 "
    "605#2F19100004000000 605#2B026000D2040000 605#23036000204E0000 605#2B05600032000000 "
    "605#2B096002C8000000 605#2B0A600188130000 605#230B6000C4090000 605#2B20600040200000 000#0105";

/* Whether a download goes where any value is harmless, or carries what was read from there. */
static bool is_harmless_write(rig *at, const em27_frame *request)
{
    const unsigned index = em27_get_u16(request->data + 1);
    em27_object_info object;
    em27_raw raw;
    if (index < 0x2000 || index == 0x6002 || index == 0x6005) {
        return index != 0x1010 && index != 0x1011;
    }
    if (!em27_object_info_at(em27_profile_of(at->setup.kind), index, request->data[3], &object) ||
        !em27_is_writable(object.flags)) {
        return true; /* it is refused, and a measured value moves by itself */
    }
    return em27_machine_peek(at->machine, &object, &raw) &&
           memcmp(raw.bytes, request->data + 4, raw.size) == 0;
}

static void a_check_without_motion_is_harmless_and_quick(void **state)
{
    (void)state;
    for (em27_kind kind = EM27_FIRST_KIND; kind <= EM27_CALIBRATION_TABLE; kind++) {
        rig *at = rig_open(&(rig_setup){kind, .eds = true});
        rig_send(at, "605#2B096002C8000000 605#2B0A600188130000 605#2B0C600234080000");
        expect_a_pass(at);
        assert_true(at->duration_us < 5 * SECOND);
        assert_int_equal(at->ever_ran, 0);
        assert_int_equal(count_sent(at, "000#81*"), 0);
        assert_int_equal(count_sent(at, "000#*"), count_sent(at, "000#??05"));
        assert_true(count_sent(at, "205#*") > 0);
        assert_int_equal(
            count_sent(at, "205#*"),
            count_sent(at, kind == EM27_CALIBRATION_TABLE ? "205#00000000000000*" : "205#0000*"));
        for (size_t i = 0; i < at->sent_count; i++) {
            assert_true(!matches("605#2*", &at->sent[i]) || is_harmless_write(at, &at->sent[i]));
        }
        assert_int_equal(verdict_of(at, EM27_CHECK_START), EM27_NOT_TESTED);
        rig_close(at);
    }
}

static void a_used_device_is_left_as_it_was_found(void **state)
{
    (void)state;
    for (int motion = 0; motion <= 1; motion++) {
        rig *at = rig_open(&(rig_setup){EM27_PULLER, .motion = motion});
        rig_send(at, used_puller);
        expect_a_pass(at);
        assert_int_equal(verdict_of(at, EM27_CHECK_TPDO_SYNC), EM27_PASS);
        assert_int_equal(verdict_of(at, EM27_CHECK_ECHO), EM27_PASS);
        rig_close(at);
    }
}

static void interrupt_again_and_again(const rig_setup *setup, const char *frames, uint64_t every_us)
{
    bool incomplete = true;
    for (uint64_t after_us = every_us; incomplete; after_us += every_us) {
        rig *at = rig_open(setup);
        rig_send(at, frames);
        char *before = rig_settings(at);
        at->interrupt_us = rig_now_us(at) + after_us;
        assert_true(rig_check(at));
        incomplete = strcmp(at->report.incomplete.text, "interrupted") == 0;
        assert_int_equal(em27_check_report_passed(&at->report), !incomplete);
        expect_of(&at->report, em27_check_report_count(&at->report, EM27_FAIL) == 0, "no failure");
        char *after = rig_settings(at);
        assert_string_equal(before, after);
        em27_bench_run(at->bench, 2 * SECOND);
        assert_int_equal(em27_machine_status_of(at->machine)->running, 0);
        free(before);
        free(after);
        rig_close(at);
    }
}

static void a_signal_at_any_time_puts_all_back(void **state)
{
    (void)state;
    interrupt_again_and_again(&(rig_setup){.kind = EM27_PULLER}, used_puller, 47000);
    interrupt_again_and_again(&(rig_setup){EM27_PULLER, .motion = true, .boot_us = 12 * SECOND},
                              used_puller, 3 * SECOND);
}

static void a_signal_at_any_time_stops_the_machine(void **state)
{
    (void)state;
    interrupt_again_and_again(&(rig_setup){EM27_PULLER, .motion = true}, used_puller, 173000);
    interrupt_again_and_again(&(rig_setup){EM27_COEXTRUDER_ADVANCED, NO_OPTIONS, .motion = true},
                              "", 311000);
}

static void a_machine_that_cannot_be_stopped_is_reported(void **state)
{
    (void)state;
    rig *at = rig_open(&(rig_setup){EM27_CORRUGATOR, .motion = true,
                                    .rules = {{"*", "", .from = "205#0000BC02"}}});
    assert_true(rig_check(at));
    assert_non_null(strstr(at->why.text, "MAY STILL BE RUNNING"));
    assert_false(em27_check_report_passed(&at->report));
    rig_close(at);
}

static void expect_refusal(rig *at, const char *cause)
{
    assert_false(rig_check(at));
    assert_non_null(strstr(at->why.text, cause));
    assert_int_equal(count_sent(at, "605#40*"), at->sent_count);
    rig_close(at);
}

static void a_running_machine_is_refused(void **state)
{
    (void)state;
    rig *at = rig_open(&(rig_setup){.kind = EM27_PULLER});
    rig_act(at, "press start");
    expect_refusal(at, "drive_run");

    at = rig_open(&(rig_setup){EM27_CALIBRATION_TABLE, .motion = true});
    rig_act(at, "press start water_pump_8");
    expect_refusal(at, "water_pump_8_run");

    at = rig_open(&(rig_setup){.kind = EM27_CALIBRATION_TABLE});
    at->options.kind = EM27_PULLER;
    rig_act(at, "press start vacuum_pump_1");
    expect_refusal(at, "vacuum_pump_1_run");

    /* Its run bit is not where the assumed layout has it. */
    at = rig_open(
        &(rig_setup){EM27_CORRUGATOR, .rules = {{.match = "585#4B3060*", "585#4B30600000000000"}}});
    rig_send(at, "605#2B026000E8030000");
    rig_act(at, "press start");
    em27_bench_run(at->bench, SECOND);
    expect_refusal(at, "its speed is 10 %");
}

static void a_bus_with_a_master_is_refused(void **state)
{
    (void)state;
    rig *at = rig_open(&(rig_setup){EM27_PULLER, .babble = "080#"});
    assert_false(rig_check(at));
    assert_non_null(strstr(at->why.text, "a master is active"));
    assert_int_equal(at->sent_count, 0);
    rig_close(at);
}

static void nothing_moves_on_a_guess(void **state)
{
    (void)state;
    const rule another_mapping = {.match = "585#43001601*", "585#4300160110000560"};
    expect_refusal(rig_open(&(rig_setup){EM27_PULLER, .motion = true, .rules = {another_mapping}}),
                   "--kind");

    rig *at = rig_open(&(rig_setup){EM27_CORRUGATOR, .motion = true});
    at->options.layout = &em27_puller_layout;
    at->options.layout_kind = EM27_PULLER;
    expect_refusal(at, "the layout file is for a puller");
}

static void a_device_of_another_profile_is_only_read(void **state)
{
    (void)state;
    rig *at = rig_open(
        &(rig_setup){EM27_PULLER, .rules = {{.match = "585#43001000*", "585#4300100092010200"},
                                            {.match = "585#43001601*", "585#4300160110004060"}}});
    at->options.kind = EM27_PULLER;
    assert_true(rig_check(at));
    assert_false(em27_check_report_passed(&at->report));
    assert_int_equal(count_sent(at, "605#40*"), at->sent_count);
    rig_close(at);
}

static void a_held_start_bit_is_never_sent(void **state)
{
    (void)state;
    rig *at = rig_open(&(rig_setup){EM27_PULLER, .motion = true});
    rig_send(at, "605#2B20600002000000");
    expect_a_pass(at);
    assert_int_equal(count_sent(at, "205#*") + count_sent(at, "605#2B2060*"), 0);
    assert_int_equal(count_sent(at, "000#01*"), 0);
    assert_int_equal(verdict_of(at, EM27_CHECK_TPDO_SYNC), EM27_NOT_TESTED);
    rig_close(at);
}

/* Behind a constant count of TPDO 2 the device does not count as lenient, but it really takes and
 * keeps other COB-IDs, counts and entries. */
static void wrong_pdo_parameters_that_are_taken_are_put_back(void **state)
{
    (void)state;
    const rig_setup setup = {EM27_PULLER, .lenient = true,
                             .rules = {{.match = "605#2F011A00*", "585#80011A0002000106"}}};
    rig *at = rig_open(&setup);
    assert_true(rig_check(at));
    const em27_finding *cob_id =
        finding_in(&at->report, EM27_CHECK_RPDO_SWITCH, EM27_FAIL, "CiA 420-2 5.4");
    const em27_finding *count =
        finding_in(&at->report, EM27_CHECK_PDO_COUNT, EM27_FAIL, "CiA 420-2 5.2");
    expect_of(&at->report, cob_id && strstr(cob_id->expected, "1400h:01"), "1400h:01 fails");
    expect_of(&at->report, count && strstr(count->expected, "1A00h:00"), "1A00h:00 fails");
    expect_of(&at->report, at->report.incomplete.text[0] == '\0', "a whole run");
    const uint64_t duration_us = at->duration_us;
    rig_close(at);

    /* The last second has the wrong values, and a signal may come at any time in it. */
    for (uint64_t after_us = duration_us - SECOND; after_us < duration_us; after_us += 13000) {
        at = rig_open(&setup);
        char *before = rig_settings(at);
        at->interrupt_us = rig_now_us(at) + after_us;
        assert_true(rig_check(at));
        char *after = rig_settings(at);
        assert_string_equal(before, after);
        expect_of(&at->report, verdict_of(at, EM27_CHECK_PUT_BACK) == EM27_PASS, "all put back");
        free(before);
        free(after);
        rig_close(at);
    }
}

static void a_closed_clamp_stays_closed(void **state)
{
    (void)state;
    rig *at = rig_open(&(rig_setup){EM27_PULLER, NO_OPTIONS, .motion = true});
    rig_act(at, "press start clamp");
    em27_bench_run(at->bench, 3 * SECOND);
    expect_a_pass(at);
    assert_int_equal(verdict_of(at, EM27_CHECK_START), EM27_PASS);
    em27_bench_run(at->bench, 3 * SECOND);
    assert_int_equal(em27_machine_status_of(at->machine)->running, 1U << EM27_CLAMP);
    rig_close(at);
}

static void a_set_value_made_at_the_machine_is_kept(void **state)
{
    (void)state;
    rig *at = rig_open(&(rig_setup){.kind = EM27_COEXTRUDER_ADVANCED});
    em27_object_info echo;
    em27_raw raw;
    rig_send(at, "605#2B05600064000000");
    rig_act(at, "key increase");
    em27_bench_run(at->bench, SECOND);
    expect_a_pass(at);
    assert_true(em27_object_info_at(&em27_advanced_coextruder_profile, 0x6004, 0, &echo));
    assert_true(em27_machine_peek(at->machine, &echo, &raw));
    assert_int_equal(raw.number, 100);
    rig_close(at);
}

static void wrong_bytes_neither_hang_a_check_nor_move_anything(void **state)
{
    (void)state;
    unsigned failed = 0;
    for (uint64_t seed = 1; seed <= 100; seed++) {
        rig *at = rig_open(&(rig_setup){(em27_kind)(EM27_PULLER + seed % 5), .garble = seed});
        failed += !rig_check(at) || !em27_check_report_passed(&at->report);
        assert_int_equal(at->ever_ran, 0);
        assert_true(at->duration_us < 30 * SECOND);
        rig_close(at);
    }
    assert_true(failed > 50);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_check_without_motion_is_harmless_and_quick),
        cmocka_unit_test(a_used_device_is_left_as_it_was_found),
        cmocka_unit_test(a_signal_at_any_time_puts_all_back),
        cmocka_unit_test(a_signal_at_any_time_stops_the_machine),
        cmocka_unit_test(a_machine_that_cannot_be_stopped_is_reported),
        cmocka_unit_test(a_running_machine_is_refused),
        cmocka_unit_test(a_bus_with_a_master_is_refused),
        cmocka_unit_test(nothing_moves_on_a_guess),
        cmocka_unit_test(a_device_of_another_profile_is_only_read),
        cmocka_unit_test(a_held_start_bit_is_never_sent),
        cmocka_unit_test(wrong_pdo_parameters_that_are_taken_are_put_back),
        cmocka_unit_test(a_closed_clamp_stays_closed),
        cmocka_unit_test(a_set_value_made_at_the_machine_is_kept),
        cmocka_unit_test(wrong_bytes_neither_hang_a_check_nor_move_anything),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
