/* Values between their text and their bytes on the bus. */
#include "canopen/protocol.h"
#include "objects/object_list.h"
#include "objects/value.h"
#include "support/testing.h"

static void values_go_to_the_wire_and_back(void **state)
{
    (void)state;
    static const struct {
        const char *name;
        const char *typed;
        const char *wire;
        const char *shown;
    } cases[] = {
        {"speed_set", "-25 %", "3CF6", "-5 m/min"},
        {"speed_set", "6,5 m/min", "B20C", "6.5 m/min"},
        {"speed_actual", "10", "E803", "3 m/min"},
        {"product_speed", "6.0001", "61EA0000", "6.0001 m/min"},
        {"control_word", "65", "4100", "0x0041"},
        {"producer_heartbeat", "1 s", "E803", "1000 ms"},
        {"device_name", "a\x1B", "611B", "a\\x1B"},
        {"0x2000:1", "01 a0FF", "01A0FF", "01 A0 FF"},
    };
    const em27_maxima maxima = {.real = 30000, .set = 20000};
    em27_object_list list;
    em27_object_list_init(&list, EM27_PULLER, NULL);
    for (size_t i = 0; i < EM27_COUNT_OF(cases); i++) {
        em27_object_info object;
        em27_raw raw;
        assert_true(em27_object_list_find(&list, cases[i].name, &object, NULL));
        assert_true(em27_value_parse(&object, cases[i].typed, &maxima, &raw, NULL));
        em27_writer text;
        em27_writer_open_memory(&text);
        em27_write_hex_bytes(&text, raw.bytes, raw.size);
        assert_string_equal(em27_writer_text(&text), cases[i].wire);
        em27_writer_clear(&text);
        em27_value_write(&text, &object, raw.bytes, raw.size, &maxima);
        assert_string_equal(em27_writer_text(&text), cases[i].shown);
        em27_writer_close(&text);
    }
    em27_object_list_free(&list);
}

static void every_basic_type_is_read_and_shown(void **state)
{
    (void)state;
    static const struct {
        em27_type type;
        const char *sound;
        const char *wrong;
    } cases[] = {{EM27_BOOLEAN, "1", "2"},
                 {EM27_INTEGER8, "-128", "-129"},
                 {EM27_UNSIGNED24, "16777215", "1.5"},
                 {EM27_INTEGER48, "-140737488355328", "140737488355328"},
                 {EM27_INTEGER64, "-9223372036854775808", "9223372036854775808"},
                 {EM27_UNSIGNED64, "18446744073709551615", "-1"},
                 {EM27_REAL32, "0.1", "1e39"},
                 {EM27_REAL64, "-1e+300", "nan"},
                 {EM27_TIME_OF_DAY, "01 02 03 04 05 06", "01"},
                 {EM27_DOMAIN, "FF", "F"},
                 {EM27_UNICODE_STRING, "Säge", NULL}};
    for (size_t i = 0; i < EM27_COUNT_OF(cases); i++) {
        const em27_object_info object = {.type = (uint8_t)cases[i].type};
        em27_raw raw;
        assert_false(cases[i].wrong && em27_value_parse(&object, cases[i].wrong, NULL, &raw, NULL));
        assert_true(em27_value_parse(&object, cases[i].sound, NULL, &raw, NULL));
        em27_writer text;
        em27_writer_open_memory(&text);
        em27_value_write(&text, &object, raw.bytes, raw.size, NULL);
        assert_string_equal(em27_writer_text(&text), cases[i].sound);
        em27_writer_close(&text);
    }
    em27_amount real =
        em27_value_amount(&(em27_object_info){.type = EM27_REAL32}, 0xBFC00000, NULL);
    assert_string_equal(em27_trimmed_text(real.count, real.decimals).text, "-1.5");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(values_go_to_the_wire_and_back),
        cmocka_unit_test(every_basic_type_is_read_and_shown),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
