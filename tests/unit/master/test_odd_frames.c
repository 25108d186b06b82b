/* Frames that are cut, garbled or repeated, or whose content is unusual. */
#include <string.h>

#include "master/rig.h"

static void odd_heartbeats_are_no_boot_up(void **state)
{
    (void)state;
    add_machine(EM27_PULLER, PULLER);
    boot_and_start();
    static const char *const frames[] = {"705#85", "705#0500", "705#R1",     "705#",
                                         "705#80", "705#0000", "00000705#00"};
    for (size_t i = 0; i < COUNT(frames); i++) {
        inject(frames[i]);
        run_for(100 * MS);
    }
    assert_int_equal(rig.event_count, 0);
    inject("705#FF");
    run_for(MS);
    assert_int_equal(the_event(EM27_EVENT_LEFT_OPERATIONAL, PULLER)->actual, 0x7F);
    run_for(1000 * MS);
    inject("705#00");
    inject("705#7F");
    run_for(1000 * MS);
    the_event(EM27_EVENT_REBOOTED, PULLER);
}

static void an_emcy_is_passed_on_as_it_is(void **state)
{
    (void)state;
    add_machine(EM27_PULLER, PULLER);
    boot_and_start();
    inject("085#");
    run_for(CYCLE);
    assert_int_equal(the_event(EM27_EVENT_EMCY, PULLER)->length, 0);
    forget();
    inject("085#3412810102030405");
    run_for(CYCLE);
    assert_int_equal(the_event(EM27_EVENT_EMCY, PULLER)->code, 0x1234);
    assert_memory_equal(the_event(EM27_EVENT_EMCY, PULLER)->data + 2, "\x81\1\2\3\4\5", 6);
    assert_true(rig.outputs.run);
}

static unsigned shorten_echo(em27_frame *frame)
{
    frame->length = frame->id == 0x285 ? 5 : frame->length;
    return 1;
}

static void a_short_pdo_is_named_once_and_not_used(void **state)
{
    (void)state;
    add_machine(EM27_PULLER, PULLER);
    boot_and_start();
    rig.to_master = shorten_echo;
    run_for(1000 * MS);
    assert_int_equal(the_event(EM27_EVENT_SHORT_PDO, PULLER)->expected, 6);
    assert_int_equal(get(PULLER, EM27_PRODUCT_SPEED, 0).quality, EM27_STALE);
    assert_int_equal(get(PULLER, EM27_SPEED_ACTUAL, 0).quality, EM27_CURRENT);
}

static unsigned refuse_length_once(em27_frame *frame)
{
    if (frame->id == 0x585 && frame->data[0] == 0x60) {
        frame->data[0] = 0x80;
        memcpy(frame->data + 4, frame_from("585#13000706").data, 4);
        rig.to_master = NULL;
    }
    return 1;
}

static void a_write_that_arrived_cut_is_repeated(void **state)
{
    (void)state;
    add_machine(EM27_PULLER, PULLER);
    rig.to_master = refuse_length_once;
    boot();
    assert_int_equal(count_like("605#23161001"), 2);
    assert_int_equal(count_events(EM27_EVENT_WRITE_REFUSED, PULLER), 0);
}

static uint64_t noise;

static unsigned garble(em27_frame *frame)
{
    const uint32_t dice = next_random(&noise) % 100;
    frame->length = dice == 0 ? (uint8_t)(next_random(&noise) % 9) : frame->length;
    return dice == 1 ? 0 : 1 + (dice == 2);
}

static void a_boot_through_noise_ends_with_every_device_operational(void **state)
{
    (void)state;
    for (uint64_t seed = 1; seed <= 8; seed++) {
        begin_case("seed", seed);
        noise = seed;
        add_standard_line();
        config_of(PULLER)->confirmed = false;
        machine_at(PULLER)->config.name = "em27 simulated puller";
        rig.to_master = garble;
        boot();
        rig.to_master = NULL;
        run_for(3000 * MS);
        assert_accepted(em27_master_start_line(master));
        assert_int_equal(get(TABLE, EM27_TEMPERATURE, 10).quality, EM27_CURRENT);
    }
}

static unsigned falsify(em27_frame *frame)
{
    if (next_random(&noise) % 40 == 0) {
        const uint32_t dice = next_random(&noise);
        const unsigned position = frame->id >> 7 == 0x580 >> 7 ? 4 + dice % 4 : dice % 8;
        frame->data[position] ^=
            (uint8_t)((dice & 0x100) != 0 ? dice >> 16 : 1U << (dice >> 16 & 7));
    }
    return 1;
}

static void devices_that_talk_nonsense_leave_no_trace_once_replaced(void **state)
{
    (void)state;
    for (uint64_t seed = 1; seed <= 10; seed++) {
        begin_case("seed", seed);
        noise = seed;
        add_standard_line();
        rig.to_master = falsify;
        boot();
        for (unsigned i = 0; i < 10; i++) {
            em27_master_start_line(master);
            em27_master_set_line_speed(master, next_random(&noise) % 30000, 200);
            run_for(100 * MS);
        }
        rig.to_master = NULL;
        power_on_all();
        run_for(2000 * MS);
        forget();
        assert_accepted(em27_master_start_line(master));
        run_for(1000 * MS);
        the_event(EM27_EVENT_LINE_STARTED, EM27_EXTRUDER);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        SCENARIO(odd_heartbeats_are_no_boot_up),
        SCENARIO(an_emcy_is_passed_on_as_it_is),
        SCENARIO(a_short_pdo_is_named_once_and_not_used),
        SCENARIO(a_write_that_arrived_cut_is_repeated),
        SCENARIO(a_boot_through_noise_ends_with_every_device_operational),
        SCENARIO(devices_that_talk_nonsense_leave_no_trace_once_replaced),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
