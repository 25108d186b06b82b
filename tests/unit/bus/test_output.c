/* The loop, and the output that must never hold it up. */
#include "support/testing.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

#include "logs/log_writer.h"
#include "os/file.h"
#include "os/loop.h"
#include "os/output_queue.h"
#include "text/source.h"

static em27_loop *loop;
static char trace[64];
static char folder[32];

static int set_up(void **state)
{
    (void)state;
    loop = em27_loop_create();
    trace[0] = '\0';
    stpcpy(folder, "/tmp/em27-test-XXXXXX");
    return loop != NULL && mkdtemp(folder) != NULL && chdir(folder) == 0 ? 0 : -1;
}

static int tear_down(void **state)
{
    (void)state;
    em27_loop_destroy(loop);
    unlink("log");
    unlink("log.1");
    unlink("log.2");
    return rmdir(folder); /* fails if a test left any other file */
}

static void note(void *context)
{
    stpcpy(strchr(trace, '\0'), context);
}

static void timers_fire_in_order_and_never_early(void **state)
{
    (void)state;
    em27_timer timers[] = {
        {note, "a", .armed = false}, {note, "b", .armed = false}, {note, "c", .armed = false}};
    const uint64_t start_us = em27_monotonic_us();
    em27_loop_set_timer(loop, &timers[0], start_us + 1000);
    em27_loop_set_timer(loop, &timers[1], start_us + 2000);
    em27_loop_set_timer(loop, &timers[2], start_us + 1500);
    em27_loop_set_timer(loop, &timers[0], start_us + 3000);
    em27_loop_set_timer(loop, &timers[2], EM27_NEVER);
    unsigned rounds = 0;
    for (; timers[0].armed; rounds++) {
        em27_loop_step(loop, EM27_NEVER);
    }
    assert_string_equal(trace, "ba");
    assert_true(em27_monotonic_us() >= start_us + 3000);
    assert_in_range(rounds, 1, 2);
}

static em27_timer eager;
static em27_fd_watch watches[2];

static void fire_again(void *context)
{
    (void)context;
    note("t");
    em27_loop_set_timer(loop, &eager, 0);
}

static void end_both_watches(void *context, int events)
{
    (void)context;
    assert_int_equal(events, POLLIN);
    note("w");
    em27_loop_unwatch(loop, &watches[0]);
    em27_loop_unwatch(loop, &watches[1]);
}

static void a_busy_timer_starves_nobody_and_an_ended_watch_is_not_called(void **state)
{
    (void)state;
    const int fd = open("/dev/null", O_RDONLY);
    for (size_t i = 0; i < 2; i++) {
        watches[i].ready = end_both_watches;
        em27_loop_watch(loop, &watches[i], fd, POLLIN);
    }
    eager.fire = fire_again;
    em27_loop_set_timer(loop, &eager, 0);
    em27_loop_step(loop, EM27_NEVER);
    em27_loop_step(loop, EM27_NEVER);
    assert_string_equal(trace, "twt");
    close(fd);
}

static void a_signal_stops_the_loop(void **state)
{
    (void)state;
    em27_loop_catch_signals(loop, NULL, NULL);
    assert_int_equal(em27_loop_signal(loop), 0);
    raise(SIGTERM);
    em27_loop_run(loop);
    assert_int_equal(em27_loop_signal(loop), SIGTERM);
}

static void a_reader_that_stalls_costs_whole_puts_only(void **state)
{
    (void)state;
    int ends[2];
    assert_int_equal(pipe(ends), 0);
    em27_output_queue *queue =
        em27_output_queue_create(&(em27_output_queue_options){.fd = ends[1], .capacity = 1000});
    size_t kept = 0;
    for (int i = 0; i < 100000; i++) {
        kept += em27_output_queue_printf(queue, "%06d\n", i);
    }
    assert_true(kept < 100000);
    assert_int_equal(em27_output_queue_dropped(queue), 100000 - kept);

    FILE *reader = fdopen(ends[0], "r");
    long last = -1;
    for (char line[16]; kept > 0 && fgets(line, sizeof line, reader) != NULL; kept--) {
        assert_int_equal(strlen(line), 7);
        assert_true(strtol(line, NULL, 10) > last);
        last = strtol(line, NULL, 10);
    }
    fclose(reader);
    assert_true(em27_output_queue_flush(queue));
    assert_true(em27_output_queue_printf(queue, "to nobody"));
    assert_int_equal(em27_output_queue_close(queue), EPIPE);
    close(ends[1]);
}

static void assert_file(const char *path, const char *expected)
{
    size_t size = 0;
    char *text = em27_read_file(path, 1U << 20, &size, NULL);
    assert_non_null(text);
    assert_string_equal(text, expected);
    free(text);
}

static void a_lossless_output_queue_waits_for_room(void **state)
{
    (void)state;
    const int fd = open("log", O_WRONLY | O_CREAT, 0600);
    em27_output_queue *queue = em27_output_queue_create(&(em27_output_queue_options){
        .fd = fd, .capacity = 4, .linger_us = 1000000, .lossless = true});
    em27_output_queue_printf(queue, "abc");
    em27_output_queue_printf(queue, "defghijklmno");
    assert_int_equal(em27_output_queue_close(queue), 0);
    close(fd);
    assert_file("log", "abcdefghijklmno");
}

static void record(em27_log_writer *log_writer, const char *text, uint64_t time_us)
{
    const em27_frame frame = frame_from(text);
    em27_log_writer_write(log_writer, &frame, time_us);
}

static void the_log_is_in_candumps_format(void **state)
{
    (void)state;
    em27_log_writer *log_writer =
        em27_log_writer_open(&(em27_log_writer_options){.path = "log"}, NULL);
    record(log_writer, "080#", 20000);
    record(log_writer, "00000705#R1", 1700000000123456);
    em27_log_writer_write(log_writer, &(em27_frame){EM27_FRAME_ERROR | 0x40, 8, {0}},
                          1700000001000000);
    assert_true(em27_log_writer_close(log_writer, NULL));
    assert_file("log", "(0.020000) can0 080#\n(1700000000.123456) can0 00000705#R1\n"
                       "(1700000001.000000) can0 20000040#0000000000000000\n");
}

static void rotation_keeps_whole_lines_and_the_newest_logs(void **state)
{
    (void)state;
    const em27_log_writer_options options = {.path = "log", .rotate_bytes = 100, .keep = 2};
    em27_log_writer *log_writer = em27_log_writer_open(&options, NULL);
    for (uint64_t second = 1; second <= 7; second++) {
        record(log_writer, "185#0001020304050607", second * EM27_SECOND);
    }
    assert_true(em27_log_writer_close(log_writer, NULL));
    assert_true(em27_log_writer_close(em27_log_writer_open(&options, NULL), NULL));
    assert_file("log", "");
    assert_file("log.1", "(7.000000) can0 185#0001020304050607\n");
    assert_file("log.2",
                "(5.000000) can0 185#0001020304050607\n(6.000000) can0 185#0001020304050607\n");
}

static void note_report(void *context, const char *message)
{
    (void)context;
    note(strstr(message, "losing frames") != NULL ? "lost " : "again ");
}

static void a_full_disk_is_reported_once_and_the_log_goes_on(void **state)
{
    (void)state;
    struct rlimit before;
    getrlimit(RLIMIT_FSIZE, &before);
    setrlimit(RLIMIT_FSIZE, &(struct rlimit){.rlim_cur = 30, .rlim_max = before.rlim_max});
    em27_log_writer *log_writer = em27_log_writer_open(
        &(em27_log_writer_options){.path = "log", .report = note_report}, NULL);
    for (int after = 0; after < 250; after += trace[0] != '\0') {
        record(log_writer, "080#", 0);
        usleep(1000);
    }
    setrlimit(RLIMIT_FSIZE, &before);
    assert_string_equal(trace, "lost ");
    for (uint64_t time_us = 0; strcmp(trace, "lost ") == 0; time_us += 100 * EM27_MS) {
        record(log_writer, "080#", time_us);
        usleep(1000);
    }
    assert_string_equal(trace, "lost again ");
    em27_message why;
    assert_false(em27_log_writer_close(log_writer, &why));
    assert_non_null(strstr(why.text, strerror(EFBIG)));

    size_t size = 0;
    char *text = em27_read_file("log", 1U << 24, &size, NULL);
    for (const char *line = text; *line != '\0'; line = strchr(line, '\n') + 1) {
        assert_memory_equal(strchr(line, ')'), ") can0 080#\n", 12);
        assert_ptr_equal(memrchr(line, '(', (size_t)(strchr(line, '\n') - line)), line);
    }
    free(text);
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(timers_fire_in_order_and_never_early),
        TEST(a_busy_timer_starves_nobody_and_an_ended_watch_is_not_called),
        TEST(a_signal_stops_the_loop),
        TEST(a_reader_that_stalls_costs_whole_puts_only),
        TEST(a_lossless_output_queue_waits_for_room),
        TEST(the_log_is_in_candumps_format),
        TEST(rotation_keeps_whole_lines_and_the_newest_logs),
        TEST(a_full_disk_is_reported_once_and_the_log_goes_on),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
