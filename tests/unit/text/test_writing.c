#include <inttypes.h>
#include <stdlib.h>

#include "support/testing.h"
#include "text/json.h"
#include "text/problems.h"
#include "text/utf8.h"

static void numbers_agree_with_printf(void **state)
{
    (void)state;
    uint64_t seed = 1;
    for (unsigned i = 0; i < 20000; i++) {
        uint64_t magnitude =
            ((uint64_t)next_random(&seed) << 32 | next_random(&seed)) >> (1 + i % 63);
        int decimals = 1 + (int)(i % 18);
        uint64_t power = (uint64_t)em27_power_of_ten((unsigned)decimals);
        char expected[64];
        snprintf(expected, sizeof expected, "%s%" PRIu64 ".%0*" PRIu64, magnitude ? "-" : "",
                 magnitude / power, decimals, magnitude % power);
        assert_string_equal(em27_fixed_text(-(int64_t)magnitude, (unsigned)decimals).text,
                            expected);
    }
    assert_string_equal(em27_fixed_text(INT64_MIN, 0).text, "-9223372036854775808");
    assert_string_equal(em27_fixed_text(1000, 0).text, "1000");
    assert_string_equal(em27_trimmed_text(6500, 3).text, "6.5");
    assert_string_equal(em27_trimmed_text(0, 3).text, "0");
    char widest[EM27_NUMBER_SIZE] = "";
    em27_put_unsigned(widest, UINT64_MAX);
    assert_string_equal(widest, "18446744073709551615");
}

static void scaling_rounds_and_never_overflows(void **state)
{
    (void)state;
    assert_int_equal(em27_scale(5, 1, 2), 3);
    assert_int_equal(em27_scale(-5, 1, 2), -3);
    assert_int_equal(em27_scale(4, 1, -3), -1);
    assert_int_equal(em27_scale(INT64_C(1) << 40, INT64_C(1) << 40, INT64_C(1) << 50), 1 << 30);
    assert_int_equal(em27_scale(INT64_MAX, 3, 2), INT64_MAX);
}

static void assert_written(void (*write)(em27_writer *, const char *), const char *text,
                           const char *expected)
{
    em27_writer writer;
    em27_writer_open_memory(&writer);
    write(&writer, text);
    assert_string_equal(em27_writer_text(&writer), expected);
    em27_writer_close(&writer);
}

static void foreign_text_stays_text(void **state)
{
    (void)state;
    assert_written(em27_write_printable, "\x1B[2J\xC2\x9B\xE4\n", "\\x1B[2J\\x9Bä\\x0A");
    assert_written(em27_write_xml, "<a b='&\">\x01", "&lt;a b=&#39;&amp;&quot;&gt;\\x01");
    assert_written(em27_write_csv, "plain", "plain");
    assert_written(em27_write_csv, "a;\"b\"", "\"a;\"\"b\"\"\"");
    assert_written(em27_write_csv, "=1+1", "'=1+1");
    assert_written(em27_write_csv, " @x", "\"' @x\"");
    char cut[4];
    assert_string_equal(em27_printable(cut, sizeof cut, "ää", 4), "ä");
    assert_string_equal(em27_printable(cut, sizeof cut, "a\0\0", 3), "a");
    assert_int_equal(em27_text_width("°C押"), 4);
}

static void json_has_its_commas_and_escapes(void **state)
{
    (void)state;
    em27_writer writer;
    em27_writer_open_memory(&writer);
    em27_json json = {.writer = &writer};
    em27_json_object(&json, NULL);
    em27_json_fixed(&json, "time", -1500000, 6);
    em27_json_array(&json, "list");
    em27_json_bool(&json, NULL, true);
    em27_json_string(&json, NULL, NULL);
    em27_json_hex(&json, NULL, "\x01\xAB", 2);
    em27_json_end_array(&json);
    em27_json_key(&json, "a\"b");
    em27_json_string(&json, NULL, "</\\\n\x7F\xFF");
    em27_json_end_object(&json);
    em27_json_end_line(&json);
    em27_json_integer(&json, NULL, 100);
    assert_string_equal(em27_writer_text(&writer), "{\"time\":-1.5,\"list\":[true,null,\"01AB\"],"
                                                   "\"a\\\"b\":\"\\u003C/\\\\\\n\\u007Fÿ\"}\n100");
    em27_writer_close(&writer);
}

static void problems_come_in_order_and_are_bounded(void **state)
{
    (void)state;
    em27_problems problems = {0};
    em27_error_at(&problems, "a", 9, "late\x1B");
    em27_warning_at(&problems, "a", 2, "early");
    for (unsigned i = 0; i < EM27_MAX_PROBLEMS + 2; i++) {
        em27_error_at(&problems, "b", 0, "again");
    }
    char *text = NULL;
    size_t size = 0;
    FILE *stream = open_memstream(&text, &size);
    assert_false(em27_problems_report(&problems, stream));
    assert_true(em27_problems_report(&problems, stream));
    fclose(stream);
    assert_ptr_equal(strstr(text, "a:2: warning: early\na:9: late\\x1B\nb: again\n"), text);
    assert_non_null(strstr(text, "again\nand more errors\n"));
    free(text);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(numbers_agree_with_printf),
        cmocka_unit_test(scaling_rounds_and_never_overflows),
        cmocka_unit_test(foreign_text_stays_text),
        cmocka_unit_test(json_has_its_commas_and_escapes),
        cmocka_unit_test(problems_come_in_order_and_are_bounded),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
