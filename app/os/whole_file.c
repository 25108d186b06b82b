/* The part of os/file.h that reads or replaces a file as a whole. */
#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "os/file.h"
#include "text/memory.h"
#include "text/plain_text.h"

static bool read_all(int fd, size_t limit, em27_writer *content, em27_message *why)
{
    ptrdiff_t count = 1;
    while (count > 0 && em27_within_limit(em27_writer_size(content), limit, why)) {
        count = em27_file_read(fd, em27_writer_room(content, EM27_WRITER_ROOM), EM27_WRITER_ROOM);
        if (count < 0) {
            return em27_fail(why, "cannot be read: %s", strerror(errno));
        }
        content->at += count;
    }
    return count == 0;
}

char *em27_read_file(const char *path, size_t limit, size_t *size, em27_message *why)
{
    const int fd = em27_file_open(path);
    if (fd < 0) {
        em27_message_set(why, "cannot be opened: %s", strerror(errno));
        return NULL;
    }
    em27_writer content;
    em27_writer_open_memory(&content);
    const bool whole = em27_within_limit((size_t)em27_descriptor_info(fd).size, limit, why) &&
                       read_all(fd, limit, &content, why);
    em27_file_close(fd);
    if (!whole) {
        em27_writer_close(&content);
        return NULL;
    }
    *size = em27_writer_size(&content);
    return em27_writer_take(&content);
}

char *em27_read_regular_file(const char *path, size_t limit, size_t *size, em27_message *why)
{
    const em27_file_info file = em27_path_info(path);
    if (file.type != EM27_FILE_MISSING && file.type != EM27_FILE_REGULAR) {
        em27_message_set(why, "not an ordinary file");
        return NULL;
    }
    return em27_read_file(path, limit, size, why);
}

char *em27_read_text(const char *path, size_t limit, em27_message *why)
{
    size_t size = 0;
    char *bytes = em27_read_file(path, limit, &size, why);
    char *text = bytes ? em27_decode_text(bytes, size, why) : NULL;
    free(bytes);
    return text;
}

bool em27_ini_load(em27_ini *ini, const char *file, const void *bytes, size_t size, size_t limit,
                   em27_ini_style style, em27_problems *problems)
{
    *ini = (em27_ini){0};
    em27_message why;
    char *content = bytes ? NULL : em27_read_file(file, limit, &size, &why);
    if (bytes ? !em27_within_limit(size, limit, &why) : !content) {
        em27_error_at(problems, file, 0, "%s", why.text);
        return false;
    }
    bool is_text = em27_ini_parse(ini, file, bytes ? bytes : content, size, style, problems);
    free(content);
    return is_text;
}

int em27_replace_file(const char *path, const void *bytes, size_t size)
{
    char *draft = em27_print_text("%s.%d.new", path, (int)getpid());
    const int fd = em27_file_create(draft);
    int error = fd < 0 ? errno : em27_file_write(fd, bytes, size);
    if (error == 0 && (fsync(fd) != 0 || rename(draft, path) != 0)) {
        error = errno;
    }
    if (error != 0) {
        unlink(draft);
    }
    em27_file_close(fd);
    free(draft);
    return error;
}

FILE *em27_open_temporary(em27_message *why)
{
    const char *folder = getenv("TMPDIR");
    folder = folder && *folder ? folder : "/tmp";
    char *path = em27_print_text("%s/em27-XXXXXX", folder);
    const int fd = mkstemp(path);
    FILE *file = fd < 0 ? NULL : fdopen(fd, "w+");
    if (!file) {
        em27_message_set(why, "cannot make a temporary file in %s: %s; set TMPDIR", folder,
                         strerror(errno));
    }
    if (fd >= 0) {
        unlink(path);
    }
    free(path);
    return file;
}
