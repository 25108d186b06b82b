/* What the black-box tests cannot reach: other networks, hours of history, and full buffers. */
#include "support/testing.h"

#include <arpa/inet.h>
#include <stdio.h>
#include <stdlib.h>

#include "text/memory.h"
#include "web/http/guard.h"
#include "web/http/history.h"
#include "web/http/journal.h"
#include "web/mqtt/backlog.h"
#include "web/mqtt/url.h"

#define NOON_S UINT64_C(1800000000) /* a multiple of 30 s */

/* Only ever compared; nothing is opened. */
static struct sockaddr_storage address(const char *text)
{
    struct sockaddr_storage result = {.ss_family = strchr(text, ':') ? AF_INET6 : AF_INET};
    void *place = result.ss_family == AF_INET
                      ? (void *)&((struct sockaddr_in *)&result)->sin_addr
                      : (void *)&((struct sockaddr_in6 *)&result)->sin6_addr;
    assert_int_equal(inet_pton(result.ss_family, text, place), 1);
    return result;
}

static bool is_loopback(const char *text)
{
    const struct sockaddr_storage parsed = address(text);
    return em27_is_loopback(&parsed);
}

static void only_loopback_needs_no_token(void **state)
{
    (void)state;
    assert_true(is_loopback("127.0.0.1") && is_loopback("127.8.9.10") && is_loopback("::1"));
    assert_true(is_loopback("::ffff:127.0.0.1"));
    assert_false(is_loopback("0.0.0.0") || is_loopback("::") || is_loopback("192.0.2.127"));
    assert_false(is_loopback("2001:db8::7f00:1") || is_loopback("::ffff:192.0.2.1"));
}

static void a_host_is_this_computer_s_address_or_name(void **state)
{
    (void)state;
    static const struct {
        const char *host;
        const char *local;
        bool known;
    } cases[] = {
        {"192.0.2.7:8027", "192.0.2.7", true},
        {"192.0.2.7:8027", "::ffff:192.0.2.7", true},
        {"[2001:DB8:0::7]:8027", "2001:db8::7", true},
        {"[::1]", "::1", true},
        {"LINE3:8027", "192.0.2.7", true},
        {"line3.local", "192.0.2.7", true},
        {"192.0.2.8:8027", "192.0.2.7", false},
        {"line3.shop.example", "192.0.2.7", false},
        {"line30", "192.0.2.7", false},
        {"localhost.shop.example", "127.0.0.1", false},
        {"localhost:80@shop.example", "127.0.0.1", false},
        {"[::1", "::1", false},
        {"", "127.0.0.1", false},
        {NULL, "127.0.0.1", false},
    };
    const em27_guard guard = {.listener = "0.0.0.0", .machine = "Line3"};
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        const struct sockaddr_storage local = address(cases[i].local);
        if (em27_guard_knows_host(&guard, cases[i].host, &local) != cases[i].known) {
            fail_msg("case %zu", i);
        }
    }
}

static void urls_of_brokers(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"mqtt://broker.example", " broker.example:1883 em27/a-b"},
        {"MQTTS://Broker.example/", " broker.example:8883 em27/a-b"},
        {"mqtt://me@plant@[2001:db8::1]:99/hall/3/", "me@plant [2001:db8::1]:99 hall/3"},
        {"mqtt://d%C3%B6rte@broker.example/100%", "dörte broker.example:1883 100%"},
        {"mqtt://", NULL},
        {"mqtt://broker.example:0", NULL},
        {"mqtt://broker.example:99999999999", NULL},
        {"mqtt://broker.example/%23", NULL},
        {"mqtt://broker.example/a%00b", NULL},
        {"mqtt://broker.example/%FF", NULL},
        {"mqtt://broker.example/$SYS", NULL},
        {"mqtt://me:se/cret@broker.example", NULL},
        {"ws://broker.example", NULL},
    };
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        em27_mqtt_url url;
        assert_int_equal(em27_mqtt_url_parse(cases[i][0], "a/b", &url, NULL), cases[i][1] != NULL);
        if (cases[i][1] != NULL) {
            char *text = em27_print_text("%s %s %s", url.user,
                                         em27_authority_text(&url.broker).text, url.topic);
            assert_string_equal(text, cases[i][1]);
            free(text);
        }
    }
}

static void add_load(em27_history *history, uint64_t second, unsigned load)
{
    char text[64];
    snprintf(text, sizeof text, "{\"bus\":{\"load\":%u}}", load);
    em27_history_add(history, (NOON_S + second) * 1000000, text);
}

static void assert_series(const em27_history *history, const char *name, unsigned seconds,
                          const char *expected)
{
    em27_writer writer;
    em27_writer_open_memory(&writer);
    em27_history_write(history, &(em27_json){.writer = &writer}, name, seconds);
    assert_non_null(strstr(em27_writer_text(&writer), expected));
    em27_writer_close(&writer);
}

static void assert_history(const em27_history *history, unsigned seconds, const char *expected)
{
    assert_series(history, "bus.load", seconds, expected);
}

static void history_keeps_an_hour_finely_and_a_day_coarsely(void **state)
{
    (void)state;
    em27_history *history = em27_history_create();
    for (unsigned second = 0; second <= 90000; second += second < 86000 ? 30 : 1) {
        add_load(history, second, second);
        add_load(history, second, 1);
    }
    assert_history(history, 3, "\"start\":1800089998,\"step\":1,");
    assert_history(history, 3, "[89998,89999,90000]");
    assert_history(history, 3600, "[86401,86402,");
    assert_history(history, 86400, "\"start\":1800003630,\"step\":30,");
    assert_history(history, 86400, "[3630,3660,");
    assert_history(history, 86400, ",89970,90000]");
    em27_history_destroy(history);
}

static void history_invents_nothing_when_the_clock_is_set(void **state)
{
    (void)state;
    em27_history *history = em27_history_create();
    add_load(history, 10, 1);
    add_load(history, 11, 2);
    assert_history(history, 600, "[1,2]");
    add_load(history, 3612, 3);
    assert_history(history, 3, "[null,null,3]");
    add_load(history, 5, 4);
    assert_history(history, 600, "[4]");
    em27_history_destroy(history);
}

static void a_series_never_mixes_units(void **state)
{
    (void)state;
    em27_history *history = em27_history_create();
    for (unsigned second = 0; second < 4; second++) {
        char *text =
            em27_print_text("{\"devices\":[{\"name\":\"coex\",\"values\":{\"speed_actual\":"
                            "{\"value\":%s,\"quality\":\"current\"}}}]}",
                            second < 2 ? "15,\"unit\":\"%\"" : "30.5,\"unit\":\"rpm\"");
        em27_history_add(history, (NOON_S + second) * 1000000, text);
        free(text);
    }
    assert_series(history, "coex.speed_actual", 60, "[null,null,30.5,30.5]");
    em27_history_destroy(history);
}

static em27_letter *letter(em27_letter_kind kind, uint64_t number)
{
    em27_letter *made = em27_allocate(1, sizeof *made + EM27_NUMBER_SIZE);
    *made = (em27_letter){.kind = kind, .number = number};
    made->size = (size_t)(em27_put_unsigned(made->text, number) - made->text);
    return made;
}

static void a_slow_reader_gets_the_last_events_and_only_the_latest_state(void **state)
{
    (void)state;
    em27_journal journal = {.run = "A"};
    em27_writer writer;
    em27_writer_open_memory(&writer);
    em27_journal_keep(&journal, letter(EM27_LETTER_STATE, 0));
    em27_journal_release(&journal);
    em27_bookmark bookmark = em27_journal_bookmark(&journal, NULL, true);
    assert_true(em27_journal_read(&journal, &bookmark, &writer));
    em27_writer_clear(&writer);

    for (uint64_t number = 1; number <= 2500; number++) {
        em27_journal_keep(&journal, letter(EM27_LETTER_STATE, number));
        em27_journal_release(&journal);
        if (number != 2000) {
            em27_journal_keep(&journal, letter(EM27_LETTER_EVENT, number));
        }
    }
    unsigned count = 0;
    while (em27_journal_read(&journal, &bookmark, &writer)) {
        count++;
    }
    const char *text = em27_writer_text(&writer);
    assert_int_equal(count, 999 + 1);
    assert_ptr_equal(strstr(text, "id: A-1501\nevent: event\ndata: 1501\n\n"), text);
    assert_string_equal(strstr(text, "event: state"), "event: state\ndata: 2500\n\n");
    em27_writer_close(&writer);
    em27_journal_free(&journal);
}

static void a_full_mailbox_refuses_and_the_backlog_counts_the_gap(void **state)
{
    (void)state;
    em27_mailbox mailbox;
    assert_true(em27_mailbox_open(&mailbox, NULL));
    uint64_t refused = 1;
    while (em27_mailbox_post(&mailbox, EM27_LETTER_EVENT, 0, refused, "{}")) {
        refused++;
    }
    em27_backlog backlog;
    em27_backlog_init(&backlog, refused);
    bool ended = false;
    for (em27_letter *taken; (taken = em27_mailbox_take(&mailbox, &ended)) != NULL;) {
        em27_backlog_add(&backlog, taken);
    }
    assert_false(ended);
    assert_int_equal(backlog.lost, 0);
    em27_backlog_add(&backlog, letter(EM27_LETTER_EVENT, refused + 1));
    assert_int_equal(backlog.lost, 1);

    em27_mailbox_seal(&mailbox);
    assert_null(em27_mailbox_take(&mailbox, &ended));
    assert_true(ended);
    em27_backlog_free(&backlog);
    em27_mailbox_close(&mailbox);
}

static void an_event_on_its_way_is_not_the_one_to_be_lost(void **state)
{
    (void)state;
    em27_backlog backlog;
    em27_backlog_init(&backlog, 2);
    em27_backlog_add(&backlog, letter(EM27_LETTER_EVENT, 1));
    em27_backlog_send(&backlog)->code = 77;
    for (uint64_t number = 2; number <= 40; number++) {
        em27_backlog_add(&backlog, letter(EM27_LETTER_EVENT, number));
    }
    assert_int_equal(backlog.lost, 37);
    em27_backlog_acknowledge(&backlog, 78);
    assert_int_equal(backlog.count, 3);
    em27_backlog_acknowledge(&backlog, 77);
    assert_int_equal(em27_backlog_send(&backlog)->number, 39);
    assert_int_equal(em27_backlog_send(&backlog)->number, 40);
    assert_null(em27_backlog_send(&backlog));
    em27_backlog_free(&backlog);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(only_loopback_needs_no_token),
        cmocka_unit_test(a_host_is_this_computer_s_address_or_name),
        cmocka_unit_test(urls_of_brokers),
        cmocka_unit_test(history_keeps_an_hour_finely_and_a_day_coarsely),
        cmocka_unit_test(history_invents_nothing_when_the_clock_is_set),
        cmocka_unit_test(a_series_never_mixes_units),
        cmocka_unit_test(a_slow_reader_gets_the_last_events_and_only_the_latest_state),
        cmocka_unit_test(a_full_mailbox_refuses_and_the_backlog_counts_the_gap),
        cmocka_unit_test(an_event_on_its_way_is_not_the_one_to_be_lost),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
