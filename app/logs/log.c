#include "logs/log.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "logs/reader.h"
#include "os/file.h"
#include "text/name.h"

static const em27_binary_format *const formats[] = {&em27_blf_format, &em27_pcap_format,
                                                    &em27_pcapng_format, &em27_text_log_format};

static size_t read_input(void *context, uint8_t *bytes, size_t size)
{
    em27_log *log = context;
    if (log->fd < 0) {
        uint64_t left = log->status.bytes_total - log->status.bytes_read;
        size = left < size ? (size_t)left : size;
        if (size > 0) {
            memcpy(bytes, log->memory + log->status.bytes_read, size);
        }
    } else {
        if (log->status.bytes_total == 0 && log->options.idle) {
            log->options.idle(log->options.context);
        }
        const ptrdiff_t got = em27_file_read(log->fd, bytes, size);
        if (got < 0) {
            em27_log_fail(log, "cannot read: %s", strerror(errno));
        }
        size = got < 0 ? 0 : (size_t)got;
    }
    log->status.bytes_read += size;
    return size;
}

static void start_reading(em27_log *log)
{
    em27_stream *stream = em27_log_gunzip(log, em27_log_new_stream(log, read_input, log));
    for (size_t i = 0; i < EM27_COUNT_OF(formats) && !log->format; i++) {
        if (formats[i]->recognises(stream)) {
            log->format = formats[i];
            log->status.format = formats[i]->name;
            log->state = formats[i]->open(log, stream);
        }
    }
}

static em27_log *new_log(const char *name, const em27_log_options *options)
{
    em27_log *log = em27_allocate(1, sizeof *log);
    log->status.name = name;
    log->options = options ? *options : (em27_log_options){0};
    log->fd = -1;
    return log;
}

em27_log *em27_log_open(const char *path, const em27_log_options *options)
{
    const bool standard = strcmp(path, "-") == 0;
    em27_log *log = new_log(standard ? "standard input" : path, options);
    log->fd = standard ? EM27_STDIN : em27_file_open(path);
    if (log->fd < 0) {
        em27_log_fail(log, "cannot open: %s", strerror(errno));
        return log;
    }
    log->status.bytes_total = em27_descriptor_info(log->fd).size;
    start_reading(log);
    return log;
}

em27_log *em27_log_open_memory(const char *name, const void *bytes, size_t size,
                               const em27_log_options *options)
{
    em27_log *log = new_log(name, options);
    log->memory = bytes;
    log->status.bytes_total = size;
    start_reading(log);
    return log;
}

static void refuse_channel(em27_log *log)
{
    const char *names[EM27_LOG_MAX_CHANNELS];
    for (size_t i = 0; i < log->status.channel_count; i++) {
        names[i] = log->status.channels[i].name;
    }
    char list[EM27_LOG_MAX_CHANNELS * (EM27_LOG_CHANNEL_SIZE + 2)];
    em27_log_fail(log, "has no channel '%.64s', only %s", log->options.channel,
                  em27_join(list, sizeof list, names, log->status.channel_count, ", "));
}

static void finish(em27_log *log)
{
    log->state = NULL;
    em27_log_report_damage(log);
    if (log->status.frames > 0) {
        return;
    }
    if (log->options.channel && log->status.channel_count > 0) {
        refuse_channel(log);
    } else if (log->status.damaged_places > 0) {
        em27_log_fail(log, "begins as a %s log, but no frame can be read", log->status.format);
    }
}

bool em27_log_next(em27_log *log, em27_log_record *record)
{
    while (log->state) {
        *record = (em27_log_record){0};
        if (log->status.failure || !log->format->next(log->state, record)) {
            finish(log);
            return false;
        }
        if (log->damage.reason) {
            em27_log_report_damage(log);
        }
        em27_log_channel *channel = &log->status.channels[record->channel];
        channel->frames++;
        if (!log->options.channel || strcasecmp(log->options.channel, channel->name) == 0) {
            log->status.frames++;
            return true;
        }
    }
    return false;
}

bool em27_log_is_idle(const em27_log *log, int wait_ms)
{
    if (!log->state || log->fd < 0 || log->status.bytes_total > 0 ||
        em27_stream_size(log->top) > 1) {
        return false;
    }
    return !em27_wait_for(log->fd, EM27_IO_READ, wait_ms);
}

const em27_log_status *em27_log_status_of(const em27_log *log)
{
    return &log->status;
}

void em27_log_close(em27_log *log)
{
    if (!log) {
        return;
    }
    em27_pool_free(&log->pool);
    if (log->fd != EM27_STDIN) {
        em27_file_close(log->fd);
    }
    free(log);
}
