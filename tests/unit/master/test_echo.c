/* Drives whose echo, 6004h, is not exactly their set value. All drives start at 3000 counts. */
#include "canopen/protocol.h"
#include "master/rig.h"

static void a_set_value_that_is_not_echoed_is_named(void **state)
{
    (void)state;
    machine *device = add_foreign(EM27_PULLER, PULLER);
    boot_and_start();
    device->foreign.deaf = true;
    assert_accepted(em27_master_set_speed(master, PULLER, (em27_speed){4000, true}, 0));
    run_for(5000 * MS);
    assert_int_equal(the_event(EM27_EVENT_NOT_ECHOED, PULLER)->expected, 4000);
    assert_int_equal(the_event(EM27_EVENT_NOT_ECHOED, PULLER)->actual, 3000);
}

static uint32_t steps_of_the_echo;

/* 6004h ends the first TPDO of a co-extruder, and begins the second TPDO of a haul-off. */
static unsigned round_echo_down(em27_frame *frame)
{
    const bool of_screw = frame->id == TPDO(SIMPLE) || frame->id == TPDO(ADVANCED);
    if (of_screw || frame->id == 0x280 + PULLER || frame->id == 0x280 + CORRUGATOR) {
        uint8_t *echo = frame->data + (of_screw ? 6 : 0);
        const uint32_t step = em27_get_u16(echo) * steps_of_the_echo / 10000;
        em27_put_u16(echo, (uint16_t)(step * 10000 / steps_of_the_echo));
    }
    return 1;
}

static void drives_that_round_their_echo_follow_every_ramp_and_keep_their_ratios(void **state)
{
    (void)state;
    static const uint16_t resolutions[] = {1000, 1023, 4095};
    static const uint32_t line_speeds[] = {12170, 7430, 7390, 10230, 10000};
    for (size_t i = 0; i < 2 * COUNT(resolutions); i++) {
        const uint32_t ramp_ms = i % 2 ? 20000 : 2000;
        begin_case("resolution and ramp", i);
        steps_of_the_echo = resolutions[i / 2];
        rig.to_master = round_echo_down;
        boot_the_line();
        for (size_t n = 0; n < COUNT(line_speeds); n++) {
            forget();
            assert_accepted(em27_master_set_line_speed(master, line_speeds[n], ramp_ms));
            run_for((ramp_ms + 2000) * MS);
            assert_holds(count_events(EM27_EVENT_SPEED_REACHED, ANY_NODE) == 1);
            assert_holds(rig.event_count == 1);
            if (n == 1) {
                replace_master();
            } else {
                lose_bus(100 * MS);
            }
            run_for(5000 * MS);
        }
        assert_holds(set_value(PULLER) == 3000 && set_value(ADVANCED) == 3000);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        SCENARIO(a_set_value_that_is_not_echoed_is_named),
        SCENARIO(drives_that_round_their_echo_follow_every_ramp_and_keep_their_ratios),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
