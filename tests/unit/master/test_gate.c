/* The gate alone, against wishes that no command has allowed. */
#include "master/gate.h"
#include "support/testing.h"

#define DRIVE_START EM27_SIGNAL(EM27_DRIVE_START)
#define CYCLE_MS 20
#define TEN_SECONDS 10000 /* As a rate, this is 20 counts in a cycle. */

static em27_gate open_at(int32_t value)
{
    em27_gate gate = {0};
    em27_gate_pass(&gate,
                   &(em27_wish){.value = value, .ramp_ms = EM27_OWN_RAMP, .value_is_idle = true});
    return gate;
}

static em27_signals pass_signals(em27_gate *gate, em27_signals signals)
{
    em27_gate_pass(gate, &(em27_wish){.signals = signals, .ramp_ms = EM27_OWN_RAMP});
    return gate->signals;
}

static int32_t pass_value(em27_gate *gate, int32_t value, uint32_t ramp_ms)
{
    em27_gate_pass(gate, &(em27_wish){.value = value, .ramp_ms = ramp_ms, .elapsed_ms = CYCLE_MS});
    return gate->value;
}

static void a_start_or_a_movement_begins_once_for_each_command(void **state)
{
    (void)state;
    static const unsigned buttons[] = {EM27_DRIVE_START, EM27_MOVE_IN, EM27_MOVE_OUT};
    for (size_t i = 0; i < EM27_COUNT_OF(buttons); i++) {
        const em27_signals button = EM27_SIGNAL(buttons[i]);
        em27_gate gate = open_at(0);
        assert_int_equal(pass_signals(&gate, button), 0);
        em27_gate_allow_start(&gate, button);
        assert_int_equal(pass_signals(&gate, button | DRIVE_START), button);
        assert_int_equal(pass_signals(&gate, button), button);
        assert_int_equal(pass_signals(&gate, 0), 0);
        assert_int_equal(pass_signals(&gate, button), 0);
    }
}

static void the_first_rpdo_carries_a_stop_but_no_start(void **state)
{
    (void)state;
    const em27_signals stop = EM27_SIGNAL(EM27_DRIVE_STOP);
    em27_gate gate = {0};
    em27_gate_allow_start(&gate, DRIVE_START);
    assert_int_equal(pass_signals(&gate, DRIVE_START | stop), stop);
}

static void a_start_waits_while_the_scale_is_in_doubt(void **state)
{
    (void)state;
    em27_gate gate = open_at(0);
    em27_gate_allow_start(&gate, DRIVE_START);
    em27_gate_pass(
        &gate,
        &(em27_wish){.signals = DRIVE_START, .ramp_ms = EM27_OWN_RAMP, .scale_is_in_doubt = true});
    assert_int_equal(gate.signals, 0);
    assert_int_equal(pass_signals(&gate, DRIVE_START), DRIVE_START);
}

static void without_a_command_only_an_idle_value_moves(void **state)
{
    (void)state;
    em27_gate gate = open_at(3000);
    assert_int_equal(gate.value, 3000);
    assert_int_equal(pass_value(&gate, 9000, EM27_OWN_RAMP), 3000);
    assert_int_equal(pass_value(&gate, -9000, TEN_SECONDS), 3000);
}

static void a_step_is_taken_once(void **state)
{
    (void)state;
    em27_gate gate = open_at(3000);
    em27_gate_allow_step(&gate, 50);
    assert_int_equal(pass_value(&gate, 9000, EM27_OWN_RAMP), 3050);
    assert_int_equal(pass_value(&gate, 9000, EM27_OWN_RAMP), 3050);
}

static void a_value_moves_at_the_commanded_rate_in_both_directions(void **state)
{
    (void)state;
    for (int32_t sign = -1; sign <= 1; sign += 2) {
        em27_gate gate = open_at(0);
        em27_gate_allow_rate(&gate, TEN_SECONDS);
        for (int32_t cycle = 1; cycle <= 100; cycle++) {
            const int32_t moved = sign * pass_value(&gate, sign * 9000, EM27_OWN_RAMP);
            assert_in_range(moved, 20 * cycle, 20 * cycle + 1);
        }
    }
}

static void waiting_does_not_add_up_to_a_jump(void **state)
{
    (void)state;
    em27_gate gate = open_at(3000);
    em27_gate_allow_rate(&gate, TEN_SECONDS);
    for (unsigned cycle = 0; cycle < 500; cycle++) {
        pass_value(&gate, 3000, EM27_OWN_RAMP);
    }
    assert_in_range(pass_value(&gate, 9000, EM27_OWN_RAMP), 3020, 3060);
}

static void a_target_passes_at_once_only_with_a_ramp_that_is_slow_enough(void **state)
{
    (void)state;
    em27_gate gate = open_at(3000);
    em27_gate_allow_rate(&gate, TEN_SECONDS);
    assert_in_range(pass_value(&gate, 9000, TEN_SECONDS - 1), 3020, 3021);
    assert_int_equal(pass_value(&gate, 9000, TEN_SECONDS), 9000);
    assert_int_equal(gate.ramp_ms, TEN_SECONDS);
}

static void a_faster_ramp_goes_on_from_where_the_drive_has_got_to(void **state)
{
    (void)state;
    em27_gate gate = open_at(3000);
    em27_gate_allow_rate(&gate, TEN_SECONDS);
    pass_value(&gate, 9000, TEN_SECONDS);
    em27_gate_follow_ramp(&gate, 1000);
    assert_in_range(pass_value(&gate, 9000, 1), 4000, 4060);
}

static void a_screw_that_gathers_speed_keeps_its_ramp(void **state)
{
    (void)state;
    em27_gate gate = open_at(3000);
    em27_gate_allow_step(&gate, 30);
    em27_gate_pass(&gate, &(em27_wish){.value = 3030, .ramp_ms = 1, .is_gathering_speed = true});
    assert_int_equal(gate.value, 3030);
    assert_int_equal(gate.ramp_ms, EM27_OWN_RAMP);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_start_or_a_movement_begins_once_for_each_command),
        cmocka_unit_test(the_first_rpdo_carries_a_stop_but_no_start),
        cmocka_unit_test(a_start_waits_while_the_scale_is_in_doubt),
        cmocka_unit_test(without_a_command_only_an_idle_value_moves),
        cmocka_unit_test(a_step_is_taken_once),
        cmocka_unit_test(a_value_moves_at_the_commanded_rate_in_both_directions),
        cmocka_unit_test(waiting_does_not_add_up_to_a_jump),
        cmocka_unit_test(a_target_passes_at_once_only_with_a_ramp_that_is_slow_enough),
        cmocka_unit_test(a_faster_ramp_goes_on_from_where_the_drive_has_got_to),
        cmocka_unit_test(a_screw_that_gathers_speed_keeps_its_ramp),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
