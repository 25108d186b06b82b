/* CiA 301 7.2.4.3. */
#include "canopen/rig.h"

static void uploads_numbers_expedited_with_their_size(void **state)
{
    (void)state;
    assert_answer("605#4000200000000000", "585#4F00200007000000");
    assert_answer("605#4014200000000000", "585#4B14200034120000");
    assert_answer("605#4002200000000000", "585#4302200001020304");
}

static void takes_the_size_of_a_write_from_the_dictionary_if_none_is_given(void **state)
{
    (void)state;
    assert_answer("605#22171000E803AAAA", "585#6017100000000000");
    assert_int_equal(get(0x1017, 0), 1000);
    assert_answer("605#2210200041424344", "585#6010200000000000");
    assert_answer("605#4010200000000000", "585#4310200041424344");
}

static void accepts_a_short_frame_that_holds_all_it_declares(void **state)
{
    (void)state;
    assert_answer("605#2B171000E803", "585#6017100000000000");
    assert_answer("605#40171000", "585#4B171000E8030000");
    assert_answer("605#2B17100001", "585#8017100013000706");
    assert_answer("605#2110200005", "585#8010200013000706");
    assert_answer("605#4017", "585#8000000001000405");
    assert_answer("605#", "");
    assert_int_equal(get(0x1017, 0), 1000);
}

static void names_each_refusal_with_its_abort_code(void **state)
{
    (void)state;
    assert_int_equal(read_abort(0x2FFF, 0), 0x06020000);
    assert_int_equal(read_abort(0x2000, 1), 0x06090011);
    assert_int_equal(read_abort(0x1800, 4), 0x06090011);
    assert_int_equal(read_abort(0x2012, 0), 0x06010001);
    assert_int_equal(try_write(0x1001, 0, 1, 0), 0x06010002);
    assert_int_equal(try_write(0x2014, 0, 2, 0), 0x06010002);
    assert_int_equal(try_write(0x2001, 0, 4, 0), 0x06070012);
    assert_int_equal(try_write(0x2001, 0, 1, 0), 0x06070013);
    assert_int_equal(try_write(0x2011, 0, 4, 0), 0x06070013);
    assert_int_equal(try_write(0x2013, 0, 2, 3), 0x06090030);
    set(0x2001, 0, 2, (uint16_t)-100);
    assert_int_equal(try_write(0x2001, 0, 2, 101), 0x06090031);
    assert_int_equal(try_write(0x2001, 0, 2, (uint16_t)-101), 0x06090032);
    assert_int_equal(get(0x2001, 0), (uint16_t)-100);
}

static void refuses_unknown_commands_and_block_transfers(void **state)
{
    (void)state;
    assert_answer("605#E000200000000000", "585#8000200001000405");
    assert_answer("605#A408100010000000", "585#8008100001000405");
    assert_answer("605#C610200005000000", "585#8010200001000405");
    assert_answer("605#6000000000000000", "585#8000000001000405");
}

static void uploads_in_segments(void **state)
{
    (void)state;
    assert_answer("605#4008100000000000", "585#410810000E000000");
    assert_answer("605#6000000000000000", "585#00506C61696E206E");
    assert_answer("605#70", "585#116F646520333031");
    assert_answer("605#6000000000000000", "585#8000000001000405");
}

static void uploads_an_empty_value(void **state)
{
    (void)state;
    assert_answer("605#4010200000000000", "585#4110200000000000");
    assert_answer("605#6000000000000000", "585#0F00000000000000");
}

static void downloads_in_segments_with_and_without_a_size(void **state)
{
    (void)state;
    assert_answer("605#2110200009000000", "585#6010200000000000");
    assert_answer("605#0031323334353637", "585#2000000000000000");
    assert_answer("605#1B3839", "585#3000000000000000");
    assert_answer("605#4010200000000000", "585#4110200009000000");
    assert_answer("605#6000000000000000", "585#0031323334353637");
    assert_answer("605#7000000000000000", "585#1B38390000000000");

    assert_answer("605#2001200000000000", "585#6001200000000000");
    assert_answer("605#0B2A000000000000", "585#2000000000000000");
    assert_int_equal(get(0x2001, 0), 42);
}

static void a_download_of_the_wrong_length_changes_nothing(void **state)
{
    (void)state;
    set(0x2010, 0, 2, 0x4B4F);
    assert_answer("605#2110200015000000", "585#8010200012000706");
    assert_answer("605#2110200009000000", "585#6010200000000000");
    assert_answer("605#0131323334353637", "585#8010200013000706");
    assert_answer("605#2110200003000000", "585#6010200000000000");
    assert_answer("605#0131323334353637", "585#8010200012000706");
    assert_answer("605#2110200003000000", "585#6010200000000000");
    assert_answer("605#0931", "585#8010200013000706");
    assert_answer("605#4010200000000000", "585#4B1020004F4B0000");
}

static void a_download_without_a_buffer_is_refused(void **state)
{
    (void)state;
    plain.node.config.buffer_size = 0;
    assert_answer("605#2110200009000000", "585#8010200005000405");
}

static void a_wrong_toggle_or_direction_ends_the_transfer(void **state)
{
    (void)state;
    assert_answer("605#4008100000000000", "585#410810000E000000");
    assert_answer("605#7000000000000000", "585#8008100000000305");
    assert_answer("605#6000000000000000", "585#8000000001000405");
    assert_answer("605#4008100000000000", "585#410810000E000000");
    assert_answer("605#0000000000000000", "585#8008100001000405");
    assert_answer("605#2110200009000000", "585#6010200000000000");
    assert_answer("605#1031323334353637", "585#8010200000000305");
}

static void a_new_request_never_gets_data_of_the_old_object(void **state)
{
    (void)state;
    assert_answer("605#4008100000000000", "585#410810000E000000");
    assert_answer("605#4000200000000000", "585#4F00200007000000");
    assert_answer("605#6000000000000000", "585#8000000001000405");
    assert_answer("605#4008100000000000", "585#410810000E000000");
    assert_answer("605#40FF2F0000000000", "585#80FF2F0000000206");
    assert_answer("605#6000000000000000", "585#8000000001000405");
}

static void an_abort_from_the_client_gets_no_answer(void **state)
{
    (void)state;
    assert_answer("605#4008100000000000", "585#410810000E000000");
    assert_answer("605#8008100000000008", "");
    pass_ms(5000);
    assert_answer("605#6000000000000000", "585#8000000001000405");
}

static void a_forgotten_transfer_times_out(void **state)
{
    (void)state;
    assert_answer("605#4008100000000000", "585#410810000E000000");
    pass_ms(999);
    assert_answer("605#6000000000000000", "585#00506C61696E206E");
    pass_ms(999);
    assert_sent("");
    pass_ms(1);
    assert_sent("585#8008100000000405");
}

static void a_stopped_node_and_flagged_frames_get_no_answer(void **state)
{
    (void)state;
    assert_answer("605#R8", "");
    assert_answer("00000605#4000200000000000", "");
    assert_answer("606#4000200000000000", "");
    assert_answer("605#4008100000000000", "585#410810000E000000");
    put("000#0205");
    assert_answer("605#4000200000000000", "");
    pass_ms(2000);
    assert_sent("");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        plain_test(uploads_numbers_expedited_with_their_size),
        plain_test(takes_the_size_of_a_write_from_the_dictionary_if_none_is_given),
        plain_test(accepts_a_short_frame_that_holds_all_it_declares),
        plain_test(names_each_refusal_with_its_abort_code),
        plain_test(refuses_unknown_commands_and_block_transfers),
        plain_test(uploads_in_segments),
        plain_test(uploads_an_empty_value),
        plain_test(downloads_in_segments_with_and_without_a_size),
        plain_test(a_download_of_the_wrong_length_changes_nothing),
        plain_test(a_download_without_a_buffer_is_refused),
        plain_test(a_wrong_toggle_or_direction_ends_the_transfer),
        plain_test(a_new_request_never_gets_data_of_the_old_object),
        plain_test(an_abort_from_the_client_gets_no_answer),
        plain_test(a_forgotten_transfer_times_out),
        plain_test(a_stopped_node_and_flagged_frames_get_no_answer),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
