/* Heartbeats in both directions, node guarding, and devices that have neither. */
#include <string.h>

#include "master/habit_cases.h"

static void another_consumers_heartbeat_entry_is_left_alone(void **state)
{
    (void)state;
    machine *device = add_foreign(EM27_PULLER, PULLER);
    define(device, 0x1016, 0, EM27_UNSIGNED8, EM27_CONST, 3);
    define(device, 0x1016, 1, EM27_UNSIGNED32, EM27_RW, 0x002003E8);
    define(device, 0x1016, 2, EM27_UNSIGNED32, EM27_RW, 0);
    define(device, 0x1016, 3, EM27_UNSIGNED32, EM27_RW, 0);
    boot();
    assert_int_equal(peek(PULLER, 0x1016, 1), 0x002003E8);
    assert_int_equal(peek(PULLER, 0x1016, 2), 0x000101F4);
    assert_int_equal(peek(PULLER, 0x1016, 3), 0);
}

/* An entry with a time of 0 or a node-ID above 127 is not in use (CiA 301 7.5.2.19). */
static void the_master_takes_its_own_heartbeat_entry_or_one_that_is_not_in_use(void **state)
{
    (void)state;
    static const uint32_t entries[] = {0x00FF03E8, 0x00200000, 0x000103E8, 0x00010000};
    for (size_t i = 0; i < COUNT(entries); i++) {
        begin_case("entry", entries[i]);
        machine *device = add_foreign(EM27_PULLER, PULLER);
        define(device, 0x1016, 1, EM27_UNSIGNED32, EM27_RW, entries[i]);
        define(device, 0x1016, 2, EM27_UNSIGNED32, EM27_RW, 0);
        boot();
        assert_holds(peek(PULLER, 0x1016, 1) == 0x000101F4 && peek(PULLER, 0x1016, 2) == 0);
    }
}

static unsigned add_entries_for_others(em27_frame *frame)
{
    if (frame->id == 0x585 && memcmp(frame->data, "\x80\x16\x10", 3) == 0) {
        frame->data[0] = 0x43;
        memcpy(frame->data + 4, frame_from("585#E8032000").data, 4);
    }
    return 1;
}

static void the_search_for_a_heartbeat_entry_ends_at_the_127th(void **state)
{
    (void)state;
    for (unsigned has_free = 0; has_free < 2; has_free++) {
        begin_case("free entries", has_free);
        define(add_foreign(EM27_PULLER, PULLER), 0x1016, 1, EM27_UNSIGNED32, EM27_RW,
               has_free ? 0 : 0x002103E8);
        rig.to_master = add_entries_for_others;
        boot();
        assert_holds(count_like("605#4016107F") == 1 && count_like("605#40161080") == 0);
        assert_holds(count_like("605#231610") == has_free && rig.outputs.may_start);
    }
}

static void put_into(uint8_t node_id, em27_nmt_state state)
{
    const em27_frame command = {0x000, 2, {state == EM27_STOPPED ? 0x02 : 0x80, node_id}};
    habits *own = &machine_at(node_id)->habits;
    own->to_node(own->context, &command);
}

static void without_a_heartbeat_a_device_that_leaves_operational_comes_back(void **state)
{
    (void)state;
    FOR_EACH_NODE (node_id) {
        for (unsigned i = 0; i < 16; i++) {
            habits *own = begin_with("no heartbeat", node_id, i);
            own->settings[0] = no_heartbeat;
            own->settings[0].reply = i & 8 ? HABIT_LIES : HABIT_LACKS;
            for (unsigned tpdo = 1; i & 1 && tpdo <= 3; tpdo++) {
                own->settings[tpdo] = tpdo_type(tpdo, 255, HABIT_REFUSES);
            }
            own->has_node_guarding = rig.config.node_guarding = i & 2;
            boot_and_start_when_allowed();
            report_of(node_id, 0x1017);
            assert_runs_on(3 * SECOND);
            put_into(node_id, i & 4 ? EM27_STOPPED : EM27_PRE_OPERATIONAL);
            run_for(4 * SECOND);
            assert_holds(nmt_state_of(node_id) == EM27_OPERATIONAL || !rig.outputs.run);
            run_for(4 * SECOND);
            assert_holds(nmt_state_of(node_id) == EM27_OPERATIONAL && rig.outputs.may_start);
            set_unplugged(machine_at(node_id), true);
            run_for(2500 * MS);
            assert_holds(state_of(node_id) == EM27_DEVICE_LOST && !rig.outputs.may_run);
        }
    }
}

static void a_device_without_a_heartbeat_is_guarded_if_the_caller_allows_it(void **state)
{
    (void)state;
    habits *own = begin_with("guarded", PULLER, 0);
    *own = (habits){{no_heartbeat}, .has_node_guarding = true};
    boot_and_start();
    run_for(SECOND);
    assert_int_equal(count_frames(EM27_FRAME_REMOTE | 0x705), 0);

    rig.config.node_guarding = true;
    replace_master();
    assert_true(own->life_time[0] == 100 && own->life_time[1] == 5);
    assert_runs_on(SECOND);
    assert_int_equal(count_frames(EM27_FRAME_REMOTE | 0x705), 10);
    assert_int_equal(count_frames(EM27_FRAME_REMOTE | 0x706), 0);
    put_into(PULLER, EM27_STOPPED);
    run_for(SECOND);
    assert_int_equal(the_event(EM27_EVENT_LEFT_OPERATIONAL, PULLER)->actual, EM27_STOPPED);
    assert_true(rig.outputs.run && state_of(PULLER) == EM27_DEVICE_OPERATIONAL);
}

static void a_device_that_does_not_answer_node_guarding_is_not_guarded_for_long(void **state)
{
    (void)state;
    habits *own = begin_with("guarding", PULLER, 0);
    own->settings[0] = no_heartbeat;
    own->has_node_guarding = true;
    rig.config.node_guarding = true;
    forge("705#", NULL);
    boot_and_start_when_allowed();
    assert_runs_on(SECOND);
    assert_int_equal(count_frames(EM27_FRAME_REMOTE | 0x705), 0);
}

static void a_device_that_is_only_watched_is_not_made_to_guard_the_master(void **state)
{
    (void)state;
    habits *own = begin_with("guarding", PULLER, 1);
    own->settings[0] = no_heartbeat;
    own->has_node_guarding = true;
    rig.config.node_guarding = true;
    config_of(PULLER)->confirmed = false;
    boot();
    the_event(EM27_EVENT_UNCONFIRMED, PULLER);
    assert_int_equal(count_like("605#2B0C10") + count_like("605#2F0D10"), 0);
}

static void the_loss_of_a_device_with_no_heartbeat_pdo_or_status_is_noticed(void **state)
{
    (void)state;
    /* The aborts are those for a missing object, a missing sub-index and unsupported access. */
    static const char *const answers[] = {"587#4300100000000000", "587#8000100000000206",
                                          "587#8000100011000906", "587#8000100000000106"};
    for (unsigned i = 0; i < COUNT(answers); i++) {
        begin_case("answer", i);
        machine *saw = add_foreign(EM27_KIND_UNKNOWN, SAW);
        saw->habits.settings[0] = no_heartbeat;
        forge("587#43001000", answers[i]);
        boot_and_start();
        assert_runs_on(5 * SECOND);
        set_unplugged(saw, true);
        run_for(2500 * MS);
        assert_true(state_of(SAW) == EM27_DEVICE_LOST && !rig.outputs.run);
    }
}

static void a_pulled_plug_is_a_loss_and_no_missing_tpdo(void **state)
{
    (void)state;
    begin_with("plug", PULLER, 0)->settings[0] = no_heartbeat;
    boot_and_start_when_allowed();
    forget();
    set_unplugged(machine_at(PULLER), true);
    run_for(2 * SECOND);
    the_event(EM27_EVENT_LOST, PULLER);
    assert_int_equal(count_events(EM27_EVENT_NO_PDO, PULLER), 0);
}

static void a_device_that_keeps_another_heartbeat_is_never_lost_while_its_pdos_come(void **state)
{
    (void)state;
    static const uint16_t periods_ms[] = {0, 20, 450, 700, 2500, 60000};
    FOR_EACH_NODE (node_id) {
        for (unsigned i = 0; i < 2 * COUNT(periods_ms); i++) {
            begin_with("heartbeat", node_id, i)->settings[0] = (habit_setting){
                0x1017, 0, 2, periods_ms[i / 2], .reply = i % 2 ? HABIT_LIES : HABIT_IGNORES};
            boot_and_start_when_allowed();
            assert_holds(count_events(EM27_EVENT_NOT_KEPT, node_id) == 1 ||
                         (i % 2 && periods_ms[i / 2] != 0 && periods_ms[i / 2] < SECOND / MS));
            assert_runs_on(8 * SECOND);
            assert_holds(rig.outputs.may_start);
            set_unplugged(machine_at(node_id), true);
            run_for(600 * MS);
            assert_holds(state_of(node_id) == EM27_DEVICE_LOST && !rig.outputs.run);
        }
    }
}

static void a_heartbeat_that_is_switched_off_under_a_running_line_is_switched_on_again(void **state)
{
    (void)state;
    add_standard_line();
    boot_and_start();
    inject("605#2B17100000000000");
    run_for(5 * SECOND);
    assert_int_equal(peek(PULLER, 0x1017, 0), 100);
    assert_true(rig.outputs.run && runs_at(PULLER, 10000));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        SCENARIO(another_consumers_heartbeat_entry_is_left_alone),
        SCENARIO(the_master_takes_its_own_heartbeat_entry_or_one_that_is_not_in_use),
        SCENARIO(the_search_for_a_heartbeat_entry_ends_at_the_127th),
        SCENARIO(without_a_heartbeat_a_device_that_leaves_operational_comes_back),
        SCENARIO(a_device_without_a_heartbeat_is_guarded_if_the_caller_allows_it),
        SCENARIO(a_device_that_does_not_answer_node_guarding_is_not_guarded_for_long),
        SCENARIO(a_device_that_is_only_watched_is_not_made_to_guard_the_master),
        SCENARIO(the_loss_of_a_device_with_no_heartbeat_pdo_or_status_is_noticed),
        SCENARIO(a_pulled_plug_is_a_loss_and_no_missing_tpdo),
        SCENARIO(a_device_that_keeps_another_heartbeat_is_never_lost_while_its_pdos_come),
        SCENARIO(a_heartbeat_that_is_switched_off_under_a_running_line_is_switched_on_again),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
