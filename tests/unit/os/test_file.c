/* Reading, finding and writing files. */
#include "support/testing.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

#include "os/file.h"

static void a_file_that_is_too_large_or_missing_is_refused(void **state)
{
    (void)state;
    em27_message why;
    size_t size = 0;
    assert_null(em27_read_file("/dev/zero", 1024 * 1024, &size, &why));
    assert_non_null(strstr(why.text, "limit of 1 MiB"));
    assert_null(em27_read_regular_file("/dev/zero", 1024, &size, &why));
    assert_non_null(strstr(why.text, "not an ordinary file"));
    assert_null(em27_read_text(EM27_SOURCE_DIR "/no such file", 1024, &why));
    assert_non_null(strstr(why.text, "No such file"));
}

static void a_path_is_found_as_windows_would(void **state)
{
    (void)state;
    char *path = em27_path_beside(EM27_SOURCE_DIR "/line.ini", "Examples\\saw\\SAW.EDS");
    assert_string_equal(path, EM27_SOURCE_DIR "/examples/saw/saw.eds");
    free(path);
    path = em27_path_beside("lines/line.ini", "/dev/null");
    assert_string_equal(path, "/dev/null");
    free(path);
}

static void a_file_gets_every_byte_in_order(void **state)
{
    (void)state;
    FILE *file = tmpfile();
    em27_writer writer;
    em27_writer_open(&writer, fileno(file));
    for (unsigned i = 0; i < 50000; i++) {
        em27_write_format(&writer, "%0*u", i == 25000 ? 300000 : 1, i);
        em27_write_char(&writer, '\n');
    }
    assert_true(em27_writer_close(&writer));
    rewind(file);
    char *line = NULL;
    size_t room = 0;
    unsigned long count = 0;
    while (getline(&line, &room, file) > 0) {
        assert_int_equal(strtoul(line, NULL, 10), count++);
    }
    assert_int_equal(count, 50000);
    free(line);
    fclose(file);
}

static void a_full_disk_is_remembered(void **state)
{
    (void)state;
    em27_writer writer;
    em27_writer_open(&writer, open("/dev/full", O_WRONLY));
    em27_write(&writer, "x");
    assert_false(em27_writer_flush(&writer));
    assert_false(em27_writer_close(&writer));
    assert_int_equal(writer.error, ENOSPC);
    close(writer.fd);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_file_that_is_too_large_or_missing_is_refused),
        cmocka_unit_test(a_path_is_found_as_windows_would),
        cmocka_unit_test(a_file_gets_every_byte_in_order),
        cmocka_unit_test(a_full_disk_is_remembered),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
