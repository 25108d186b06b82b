#include "bus/recorder.h"

#include <errno.h>
#include <fcntl.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "bus/loop.h"
#include "bus/spool.h"
#include "bus/wire.h"
#include "text/memory.h"
#include "text/number.h"

#define DEFAULT_KEEP 9
#define SPOOL_SIZE ((size_t)4 * 1024 * 1024) /* ten seconds of a full bus at 1 Mbit/s */
#define LINGER_US 100000U
#define LINE_SIZE 96

/* A disk that is nearly full takes a little now and then. That is still one trouble, not many. */
#define CALM_US (5 * EM27_SECOND)

struct em27_recorder {
    em27_recorder_options options;
    char *path;
    char channel[16];
    em27_spool *spool;

    /* The spool's thread has these to itself. */
    int fd;
    uint64_t size;

    atomic_int latest_error; /* taken by the recording thread */
    atomic_int first_error;
    bool troubled;
    uint64_t trouble_us;
};

char *em27_frame_text(char *text, const em27_frame *frame)
{
    if ((frame->id & EM27_FRAME_ERROR) != 0) {
        text = em27_put_hex(text, frame->id & (EM27_FRAME_ERROR | EM27_EXTENDED_ID_MASK), 8);
    } else {
        text = em27_wire_put_id(text, frame);
    }
    *text++ = '#';
    if ((frame->id & EM27_FRAME_REMOTE) == 0) {
        return em27_wire_put_data(text, frame);
    }
    *text++ = 'R';
    return frame->length > 0 ? em27_put_hex(text, frame->length, 1) : text;
}

/* Moves PATH to PATH.1, and each older log one further. The oldest is overwritten. */
static int shift_logs(const em27_recorder *recorder)
{
    int error = 0;
    for (unsigned age = recorder->options.keep; age > 0 && error == 0; age--) {
        char *older = em27_print_text("%s.%u", recorder->path, age);
        char *newer = em27_print_text("%s.%u", recorder->path, age - 1);
        if (rename(age > 1 ? newer : recorder->path, older) != 0 && errno != ENOENT) {
            error = errno;
        }
        free(older);
        free(newer);
    }
    return error;
}

static int open_file(em27_recorder *recorder)
{
    recorder->size = 0;
    recorder->fd = open(recorder->path, O_WRONLY | O_CREAT | O_TRUNC | O_APPEND | O_CLOEXEC, 0666);
    return recorder->fd < 0 ? errno : 0;
}

static int rotate(em27_recorder *recorder)
{
    if (recorder->fd >= 0) {
        const int error = shift_logs(recorder);
        if (error != 0) {
            return error;
        }
        close(recorder->fd);
    }
    return open_file(recorder);
}

/* The size of the whole lines among the first `limit` bytes. */
static size_t whole_lines(const char *lines, size_t limit)
{
    const char *last = memrchr(lines, '\n', limit);
    return last != NULL ? (size_t)(last + 1 - lines) : 0;
}

static int append(em27_recorder *recorder, const char *lines, size_t size)
{
    const int error = em27_spool_write_all(recorder->fd, lines, size);
    struct stat file;
    if (error == 0) {
        recorder->size += size;
    } else if (fstat(recorder->fd, &file) == 0 && (uint64_t)file.st_size > recorder->size) {
        const uint64_t written = (uint64_t)file.st_size - recorder->size;
        recorder->size += whole_lines(lines, written < size ? (size_t)written : size);
        if (ftruncate(recorder->fd, (off_t)recorder->size) != 0) {
            recorder->size = (uint64_t)file.st_size;
        }
    }
    return error;
}

static int store(void *context, const char *lines, size_t size)
{
    em27_recorder *recorder = context;
    const uint64_t limit = recorder->options.rotate_bytes;
    int error = 0;
    while (size > 0 && error == 0) {
        const uint64_t room = limit > recorder->size ? limit - recorder->size : 0;
        const size_t part = limit == 0 || size <= room ? size : whole_lines(lines, (size_t)room);
        if (part == 0 || recorder->fd < 0) {
            error = rotate(recorder);
        } else {
            error = append(recorder, lines, part);
            lines += part;
            size -= part;
        }
    }
    if (error != 0) {
        recorder->latest_error = error;
        atomic_compare_exchange_strong(&recorder->first_error, &(int){0}, error);
    }
    return error;
}

static int start_file(em27_recorder *recorder)
{
    uint64_t *limit = &recorder->options.rotate_bytes;
    struct stat file;
    if (stat(recorder->path, &file) != 0) {
        return open_file(recorder);
    }
    if (!S_ISREG(file.st_mode)) {
        *limit = 0; /* a pipe or a device must keep its name */
    }
    if (S_ISFIFO(file.st_mode)) { /* to open it waits for a reader, so the spool's thread does */
        return access(recorder->path, W_OK) == 0 ? 0 : errno;
    }
    const int error = *limit > 0 && file.st_size > 0 ? shift_logs(recorder) : 0;
    return error != 0 ? error : open_file(recorder);
}

static void release(em27_recorder *recorder)
{
    if (recorder->fd >= 0) {
        close(recorder->fd);
    }
    free(recorder->path);
    free(recorder);
}

em27_recorder *em27_recorder_open(const em27_recorder_options *options, em27_message *why)
{
    if (strcmp(options->path, "-") == 0) {
        em27_fail(why,
                  "the log cannot share standard output with the events; name a file or a FIFO");
        return NULL;
    }
    em27_recorder *recorder = em27_allocate(1, sizeof *recorder);
    recorder->options = *options;
    recorder->options.keep = options->keep > 0 ? options->keep : DEFAULT_KEEP;
    if (options->rotate_bytes > 0 && options->rotate_bytes < LINE_SIZE) {
        recorder->options.rotate_bytes = LINE_SIZE;
    }
    recorder->path = em27_copy_text(options->path);
    recorder->fd = -1;
    snprintf(recorder->channel, sizeof recorder->channel, "%s",
             options->channel != NULL ? options->channel : "can0");

    int error = start_file(recorder);
    if (error == 0) {
        recorder->spool = em27_spool_create(&(em27_spool_options){.sink = store,
                                                                  .context = recorder,
                                                                  .capacity = SPOOL_SIZE,
                                                                  .linger_us = LINGER_US,
                                                                  .lossless = options->lossless});
        error = recorder->spool == NULL ? errno : 0;
    }
    if (error != 0) {
        em27_fail(why, "cannot write the log %s: %s", options->path, strerror(error));
        release(recorder);
        return NULL;
    }
    return recorder;
}

static const char *cause_of(int error)
{
    return error == ETIMEDOUT ? "the disk or its reader is too slow" : strerror(error);
}

static void watch_for_trouble(em27_recorder *recorder, uint64_t time_us)
{
    const int error = recorder->latest_error != 0 ? atomic_exchange(&recorder->latest_error, 0) : 0;
    const bool was_troubled = recorder->troubled;
    if (error != 0) {
        recorder->troubled = true;
        recorder->trouble_us = time_us;
    } else if (was_troubled && !recorder->options.lossless &&
               time_us - recorder->trouble_us > CALM_US) {
        recorder->troubled = em27_spool_error(recorder->spool) != 0;
    }
    if (recorder->troubled == was_troubled || recorder->options.report == NULL) {
        return;
    }
    em27_message news;
    if (recorder->troubled) {
        em27_fail(&news, "the log %s is losing frames: %s; all else carries on", recorder->path,
                  cause_of(error));
    } else {
        em27_fail(&news, "the log %s is being written again", recorder->path);
    }
    recorder->options.report(recorder->options.context, news.text);
}

void em27_recorder_write(void *recorder, const em27_frame *frame, uint64_t time_us)
{
    em27_recorder *self = recorder;
    if (self == NULL) {
        return;
    }
    char line[LINE_SIZE];
    char *end = line;
    *end++ = '(';
    end = em27_put_fixed(end, (int64_t)time_us, 6);
    end = stpcpy(stpcpy(end, ") "), self->channel);
    *end++ = ' ';
    end = em27_frame_text(end, frame);
    *end++ = '\n';
    if (!em27_spool_put(self->spool, line, (size_t)(end - line))) {
        self->latest_error = ETIMEDOUT;
        atomic_compare_exchange_strong(&self->first_error, &(int){0}, ETIMEDOUT);
    }
    watch_for_trouble(self, time_us);
}

bool em27_recorder_close(em27_recorder *recorder, em27_message *why)
{
    if (recorder == NULL) {
        return true;
    }
    const bool stuck = em27_spool_close(recorder->spool) == ETIMEDOUT;
    const int error = stuck ? ETIMEDOUT : recorder->first_error;
    if (error != 0) {
        em27_fail(why, "the log %s lacks frames: %s", recorder->path, cause_of(error));
    }
    if (!stuck) { /* a thread that is stuck in a write still uses it */
        release(recorder);
    }
    return error == 0;
}
