/* Sound devices pass, and what cannot be tried is reported as not tested. */
#include "rig.h"

static void every_kind_passes_with_all_options(void **state)
{
    (void)state;
    for (em27_kind kind = EM27_FIRST_KIND; kind <= EM27_CALIBRATION_TABLE; kind++) {
        rig *at = rig_open(&(rig_setup){kind, .motion = true, .eds = true});
        expect_a_pass(at);
        assert_ptr_equal(at->report.profile, em27_profile_of(kind));
        /* A table's ten set values need a sub-index that part 6 both lists and forbids. */
        expect_of(&at->report,
                  em27_check_report_count(&at->report, EM27_NOTE) ==
                      (kind == EM27_CALIBRATION_TABLE),
                  "no other note");
        expect_of(&at->report, em27_check_report_count(&at->report, EM27_NOT_TESTED) == 0,
                  "all tested");
        assert_int_equal(at->ever_ran, kind == EM27_CALIBRATION_TABLE ? 0x1FFFFC
                                       : kind == EM27_PULLER          ? 0x1F
                                                                      : 0x1D);
        /* 7 % of 30 m/min, and of 200 rpm */
        assert_true(at->top_speed <
                    (em27_has_trait(em27_profile_of(kind), EM27_TRAIT_SCREW) ? 14.1 : 2.11));
        em27_bench_run(at->bench, 3 * SECOND);
        assert_int_equal(em27_machine_status_of(at->machine)->running, 0);
        rig_close(at);
    }
}

static void every_kind_passes_with_no_options(void **state)
{
    (void)state;
    for (em27_kind kind = EM27_FIRST_KIND; kind <= EM27_CALIBRATION_TABLE; kind++) {
        rig *at = rig_open(&(rig_setup){kind, NO_OPTIONS, .eds = true});
        expect_a_pass(at);
        assert_ptr_equal(at->report.profile, em27_profile_of(kind));
        at->options.kind = kind;
        at->options.allow_motion = at->options.layout_confirmed = true;
        expect_a_pass(at);
        expect_of(&at->report, em27_check_report_count(&at->report, EM27_NOTE) == 0, "no note");
        rig_close(at);
    }
}

static void every_kind_passes_in_lenient_mode_with_a_note(void **state)
{
    (void)state;
    for (unsigned i = 0; i < 2 * EM27_CALIBRATION_TABLE; i++) {
        rig *at =
            rig_open(&(rig_setup){(em27_kind)(EM27_FIRST_KIND + i / 2), i % 2 ? NO_OPTIONS : "",
                                  .motion = true, .lenient = true, .eds = true});
        expect_a_pass(at);
        assert_ptr_equal(at->report.profile, em27_profile_of(at->setup.kind));
        expect_of(&at->report,
                  verdict_of(at, EM27_CHECK_ACCESS) == EM27_NOTE &&
                      verdict_of(at, EM27_CHECK_EDS_PROFILE) == EM27_NOTE,
                  "a note on the device and on its file");
        rig_close(at);
    }
}

static void a_device_is_lenient_only_if_every_pdo_can_be_rewritten(void **state)
{
    (void)state;
    rig *at = rig_open(
        &(rig_setup){EM27_PULLER, .lenient = true,
                     .rules = {{.match = "605#2F011A00*", .becomes = "585#80011A0002000106"}}});
    assert_true(rig_check(at));
    expect_of(&at->report, verdict_of(at, EM27_CHECK_ACCESS) == EM27_FAIL, "a failure");
    rig_close(at);
}

/* Lines such as "sim.heights = 3", for each name in a list with spaces between. */
static void write_counts(em27_writer *out, const char *names, uint32_t most, uint64_t *seed)
{
    while (*names != '\0') {
        const int length = (int)strcspn(names, " ");
        const uint32_t count = next_random(seed) % 2 ? next_random(seed) % (most + 1) : 0;
        em27_write_format(out, "sim.%.*s = %u\n", length, names, count);
        names += length + (names[length] == ' ');
    }
}

static void every_kind_passes_with_random_options(void **state)
{
    (void)state;
    static const struct {
        const char *arrays;
        const char *switches;
        const char *pumps;
    } options[] = {
        [EM27_PULLER] = {"heights pressure_sets track_diameters",
                         "load_control diameter_adaptation", ""},
        [EM27_CORRUGATOR] = {"heights pressure_sets temperatures", "", ""},
        [EM27_COEXTRUDER_SIMPLE] = {"temperatures temperature_sets melt_pressures",
                                    "melt_temperature output", ""},
        [EM27_COEXTRUDER_ADVANCED] = {"temperatures temperature_sets melt_pressures",
                                      "melt_temperature output", ""},
        [EM27_CALIBRATION_TABLE] = {"heights temperatures temperature_sets flows flow_sets vacuums "
                                    "vacuum_sets water_pressures",
                                    "force", "vacuum_pumps water_pumps"},
    };
    uint64_t seed = 420;
    for (unsigned round = 0; round < 60; round++) {
        const em27_kind kind = (em27_kind)(EM27_PULLER + round % 5);
        em27_writer keys;
        em27_writer_open_memory(&keys);
        write_counts(&keys, "functions", EM27_MAX_FUNCTIONS, &seed);
        write_counts(&keys, options[kind].arrays, EM27_MAX_ELEMENTS, &seed);
        write_counts(&keys, options[kind].switches, 1, &seed);
        write_counts(&keys, options[kind].pumps, EM27_MAX_PUMPS, &seed);
        rig *at =
            rig_open(&(rig_setup){kind, em27_writer_text(&keys), .motion = true, .eds = true});
        expect_a_pass(at);
        rig_close(at);
        em27_writer_close(&keys);
    }
}

static void a_device_is_found_in_any_state(void **state)
{
    (void)state;
    const char *const beginnings[] = {"000#0205", "605#2B17100000000000 000#0205",
                                      "605#2B17100000000000 000#0105", "605#2F09600000000000"};
    for (size_t i = 0; i < EM27_COUNT_OF(beginnings); i++) {
        rig *at = rig_open(&(rig_setup){.kind = EM27_PULLER});
        rig_send(at, beginnings[i]);
        expect_a_pass(at);
        rig_close(at);
    }
}

static void what_the_machine_forbids_is_not_tested(void **state)
{
    (void)state;
    const char *const hindrances[] = {"fault on", "guard open", "local on"};
    for (size_t i = 0; i < EM27_COUNT_OF(hindrances); i++) {
        rig *at = rig_open(&(rig_setup){EM27_PULLER, NO_OPTIONS, .motion = true});
        rig_act(at, hindrances[i]);
        expect_a_pass(at);
        assert_int_equal(at->ever_ran & 1U << EM27_DRIVE, 0);
        assert_int_equal(verdict_of(at, EM27_CHECK_SPEED), EM27_NOT_TESTED);
        rig_close(at);
    }
}

static void a_part_that_never_gets_ready_is_not_tested(void **state)
{
    (void)state;
    const rig_setup setups[] = {
        /* The clamp and the functions work, but drive_ready stays 0. */
        {EM27_PULLER, .motion = true,
         .rules = {{.match = "585#4B30600002*", "585#4B30600000*"},
                   {.match = "185#02*", "185#00*"}}},
        /* Of all the table's pumps, only the first vacuum pump is not ready. */
        {EM27_CALIBRATION_TABLE, .motion = true,
         .rules = {{.match = "585#4B306002AA*", "585#4B306002A8*"},
                   {.match = "185#????AA*", "185#????A8*"}}},
    };
    for (size_t i = 0; i < EM27_COUNT_OF(setups); i++) {
        rig *at = rig_open(&setups[i]);
        expect_a_pass(at);
        assert_int_not_equal(at->ever_ran, 0);
        assert_int_equal(verdict_of(at, EM27_CHECK_START), EM27_NOT_TESTED);
        assert_int_equal(verdict_of(at, EM27_CHECK_STOP), EM27_NOT_TESTED);
        assert_int_equal(verdict_of(at, EM27_CHECK_PREVENTION), EM27_NOT_TESTED);
        rig_close(at);
    }
}

static void a_lost_master_that_goes_unnoticed_is_not_tested(void **state)
{
    (void)state;
    rig *at = rig_open(
        &(rig_setup){EM27_PULLER, NO_OPTIONS, .motion = true, .rules = {{.match = "77F#*", ""}}});
    expect_a_pass(at);
    assert_int_equal(verdict_of(at, EM27_CHECK_LOST_MASTER), EM27_NOT_TESTED);
    /* 6010h denies the wheel, so nothing at all is said of 6008h. */
    assert_false(em27_check_report_has(&at->report, EM27_CHECK_PRODUCT_SPEED));
    rig_close(at);
}

static void a_check_that_is_cut_short_does_not_pass(void **state)
{
    (void)state;
    /* The node boots before its PDO parameters have been tried. */
    rig *at = rig_open(&(rig_setup){EM27_PULLER, .rules = {{.match = "285#2301*", "705#00"}}});
    assert_true(rig_check(at));
    assert_non_null(finding_in(&at->report, EM27_CHECK_ACCESS, EM27_PASS, "CiA 420-2 6.6"));
    assert_int_equal(verdict_of(at, EM27_CHECK_ACCESS), EM27_NOT_TESTED);
    assert_int_equal(verdict_of(at, EM27_CHECK_PRESENCE), EM27_PASS);
    rig_close(at);
}

static void a_briefly_busy_device_passes(void **state)
{
    (void)state;
    for (uint64_t from_us = SECOND / 2; from_us < 20 * SECOND; from_us += 170000) {
        rig *at = rig_open(&(rig_setup){EM27_PULLER, .motion = true, .busy_from_us = from_us});
        expect_a_pass(at);
        rig_close(at);
    }
}

/* Each is a choice that CiA 301 leaves to a device. */
static void other_habits_of_canopen_pass(void **state)
{
    (void)state;
    /* clang-format off */
    const rig_setup habits[] = {
        /* No sizes, and rubbish in the bytes that are not used. */
        {EM27_COEXTRUDER_SIMPLE, .rules = {{.match = "585#4B*", "585#42??????????A5A5"},
                                           {.match = "585#4F*", "585#42????????A5A5A5"},
                                           {.match = "585#41*", "585#40??????00000000"}}},
        /* It starts by itself. */
        {EM27_PULLER, .rules = {{.match = "705#00", "705#00 000#0105"}}},
        /* No EMCY. */
        {EM27_PULLER, .rules = {{.match = "605#401410*", "585#8014100000000206"},
                                {.match = "085#*", ""}}},
        /* No transmission type but 1. */
        {EM27_PULLER, .rules = {{.match = "605#2F00180201*", "605#*"},
                                {.match = "605#2F001802*", "585#8000180230000906"}}},
        /* Node guarding in place of a heartbeat. */
        {EM27_PULLER, .rules = {{.match = "605#??1710*", "585#8017100000000206"},
                                {.match = "605#400C10*", "585#4B0C100000000000"},
                                {.match = "705#00", "705#00"},
                                {"705#R1", "705#85", "000#01*", "000#*"},
                                {"705#R1", "705#04", "000#02*", "000#*"},
                                {.match = "705#R1", "705#7F"},
                                {.match = "705#*", ""}}},
    };
    /* clang-format on */
    for (size_t i = 0; i < EM27_COUNT_OF(habits); i++) {
        rig *at = rig_open(&habits[i]);
        expect_a_pass(at);
        assert_int_equal(verdict_of(at, EM27_CHECK_STATES), EM27_PASS);
        rig_close(at);
    }
}

static void a_slow_device_is_checked_within_fifteen_seconds(void **state)
{
    (void)state;
    for (em27_kind kind = EM27_FIRST_KIND; kind <= EM27_CALIBRATION_TABLE; kind++) {
        /* Each request and its response take 10 ms together. */
        rig *at = rig_open(&(rig_setup){kind, .eds = true, .bitrate = 24000});
        assert_true(rig_check(at));
        expect_of(&at->report, em27_check_report_passed(&at->report), "no failure");
        assert_true(at->duration_us < 15 * SECOND);
        rig_close(at);
    }
}

static void a_layout_file_is_followed(void **state)
{
    (void)state;
    /* The device has the drive's stop and start, and its run and ready, the other way round. */
    rig *at = rig_open(&(rig_setup){EM27_COEXTRUDER_SIMPLE, NO_OPTIONS, .motion = true,
                                    .rules = {{.match = "205#01*", "205#02*"},
                                              {.match = "205#02*", "205#01*"},
                                              {.match = "585#4B30600002*", "585#4B30600001*"},
                                              {.match = "585#4B30600001*", "585#4B30600002*"},
                                              {.match = "185#02*", "185#01*"},
                                              {.match = "185#01*", "185#02*"}}});
    assert_false(rig_check(at));

    em27_layout layout = em27_coextruder_layout;
    layout.bits[EM27_DRIVE_STOP] = layout.bits[EM27_DRIVE_RUN] = EM27_BIT(1);
    layout.bits[EM27_DRIVE_START] = layout.bits[EM27_DRIVE_READY] = EM27_BIT(0);
    at->options.layout = &layout;
    at->options.layout_kind = EM27_COEXTRUDER_SIMPLE;
    expect_a_pass(at);
    assert_int_equal(verdict_of(at, EM27_CHECK_SPEED), EM27_PASS);
    rig_close(at);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_kind_passes_with_all_options),
        cmocka_unit_test(every_kind_passes_with_no_options),
        cmocka_unit_test(every_kind_passes_in_lenient_mode_with_a_note),
        cmocka_unit_test(a_device_is_lenient_only_if_every_pdo_can_be_rewritten),
        cmocka_unit_test(every_kind_passes_with_random_options),
        cmocka_unit_test(a_device_is_found_in_any_state),
        cmocka_unit_test(what_the_machine_forbids_is_not_tested),
        cmocka_unit_test(a_part_that_never_gets_ready_is_not_tested),
        cmocka_unit_test(a_lost_master_that_goes_unnoticed_is_not_tested),
        cmocka_unit_test(a_check_that_is_cut_short_does_not_pass),
        cmocka_unit_test(a_briefly_busy_device_passes),
        cmocka_unit_test(other_habits_of_canopen_pass),
        cmocka_unit_test(a_slow_device_is_checked_within_fifteen_seconds),
        cmocka_unit_test(a_layout_file_is_followed),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
