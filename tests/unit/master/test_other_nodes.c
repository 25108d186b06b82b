/* A second master, two nodes with one node-ID, and a node that the configuration lacks. */
#include "master/rig.h"

static void the_master_yields_to_another_without_a_frame(void **state)
{
    (void)state;
    static const char *const signs[] = {"080#", "080#07", "000#0100", "701#05"};
    for (size_t i = 0; i < COUNT(signs); i++) {
        begin_case(signs[i], i);
        start_master();
        run_for(150 * MS);
        inject(signs[i]);
        run_for(1000 * MS);
        assert_int_equal(rig.outputs.state, EM27_MASTER_YIELDED);
        assert_int_equal(the_event(EM27_EVENT_OTHER_MASTER, 0)->code, frame_from(signs[i]).id);
        assert_int_equal(rig.frame_count, 0);
    }
}

static void a_rival_is_reported_once_and_a_frame_that_is_too_long_not_at_all(void **state)
{
    (void)state;
    add_standard(PULLER);
    boot_and_start();
    em27_master_receive(master, &(em27_frame){.id = 0x085, .length = 9}, (uint32_t)now());
    inject("701#05");
    inject("701#05");
    run_for(CYCLE);
    the_event(EM27_EVENT_OTHER_MASTER, ANY_NODE);
    assert_true(rig.event_count == 1 && rig.outputs.run);
}

static void two_nodes_with_one_id_are_named(void **state)
{
    (void)state;
    add_machine(EM27_PULLER, PULLER);
    machine *twin = add_machine(EM27_PULLER, PULLER);
    rig.config.device_count = 1;
    boot();
    run_for(3000 * MS);
    the_event(EM27_EVENT_DUPLICATE_ID, PULLER);
    assert_refused(em27_master_start_line(master), EM27_REFUSED_DUPLICATE, PULLER);
    set_unplugged(twin, true);
    run_for(3000 * MS);
    assert_accepted(em27_master_start_line(master));
}

static void a_second_node_is_found_by_its_heartbeats_alone(void **state)
{
    (void)state;
    add_standard(PULLER);
    boot();
    run_for(500 * MS);
    for (unsigned i = 0; i < 40; i++) {
        inject("705#05");
        run_for(100 * MS);
    }
    the_event(EM27_EVENT_DUPLICATE_ID, PULLER);
    assert_refused(em27_master_start_line(master), EM27_REFUSED_DUPLICATE, PULLER);
}

static void a_node_outside_the_list_is_named_once_and_left_alone(void **state)
{
    (void)state;
    add_machine(EM27_PULLER, PULLER);
    rig.config.device_count = 0;
    boot();
    run_for(1000 * MS);
    the_event(EM27_EVENT_STRANGER, PULLER);
    assert_int_equal(count_frames(0x605) + count_frames(0x000), 0);
    assert_int_equal(get(PULLER, EM27_SPEED_ACTUAL, 0).quality, EM27_ABSENT);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        SCENARIO(the_master_yields_to_another_without_a_frame),
        SCENARIO(a_rival_is_reported_once_and_a_frame_that_is_too_long_not_at_all),
        SCENARIO(two_nodes_with_one_id_are_named),
        SCENARIO(a_second_node_is_found_by_its_heartbeats_alone),
        SCENARIO(a_node_outside_the_list_is_named_once_and_left_alone),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
