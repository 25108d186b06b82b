/* Opens the input, finds its format, and keeps the account of channels and damage. */
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <poll.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "canopen/protocol.h"
#include "logs/reader.h"

#define MAX_WARNINGS 20
#define MAX_ALLOCATIONS 8
#define MESSAGE_SIZE 2048

/* Logs pack to between a fifth and a fiftieth; filling packs to a thousandth. */
#define BOMB_RATIO 250
#define BOMB_FLOOR ((uint64_t)64 << 20)

typedef struct damaged_place {
    const char *reason; /* NULL if there is none to report */
    uint64_t first_line;
    uint64_t last_line;
    uint64_t offset;
    uint64_t size;
} damaged_place;

struct em27_log {
    em27_log_status status;
    em27_log_options options;
    int descriptor;        /* -1 for memory */
    const uint8_t *memory; /* status.bytes_total of it */
    em27_stream *top;      /* the one that the format reads */
    uint64_t unpacked;
    const em27_binary_format *format;
    void *state; /* the format's; NULL once the log has ended */
    damaged_place damage;
    size_t allocation_count;
    struct {
        void *memory;
        void (*release)(void *memory);
    } allocations[MAX_ALLOCATIONS];
    char failure[MESSAGE_SIZE];
};

static const em27_binary_format *const formats[] = {&em27_blf_format, &em27_pcap_format,
                                                    &em27_pcapng_format, &em27_rows_format};

void em27_log_fail(em27_log *log, const char *format, ...)
{
    if (log->status.failure) {
        return;
    }
    int used = snprintf(log->failure, sizeof log->failure, "%.512s: ", log->status.name);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(log->failure + used, sizeof log->failure - (size_t)used, format, arguments);
    va_end(arguments);
    log->status.failure = log->failure;
}

void *em27_log_allocate(em27_log *log, size_t size, void (*release)(void *memory))
{
    void *memory = log->allocation_count < MAX_ALLOCATIONS ? calloc(1, size) : NULL;
    if (!memory) {
        em27_log_fail(log, "out of memory");
        return NULL;
    }
    log->allocations[log->allocation_count].memory = memory;
    log->allocations[log->allocation_count++].release = release;
    return memory;
}

em27_stream *em27_log_new_stream(em27_log *log, em27_stream_read_fn *read, void *context)
{
    em27_stream *stream = em27_log_allocate(log, sizeof *stream, NULL);
    if (stream) {
        stream->read = read;
        stream->context = context;
        log->top = stream;
    }
    return stream;
}

bool em27_log_unpacked(em27_log *log, size_t size)
{
    log->unpacked += size;
    if (log->unpacked > BOMB_FLOOR && log->unpacked / BOMB_RATIO > log->status.bytes_read) {
        em27_log_fail(log, "unpacks to more than %d times its size, which no CAN log does",
                      BOMB_RATIO);
    }
    return !log->status.failure;
}

void em27_log_set_format(em27_log *log, const char *name)
{
    log->status.format = name;
}

void em27_log_untimed(em27_log *log)
{
    log->status.untimed = true;
}

static void report_damage(em27_log *log)
{
    damaged_place place = log->damage;
    log->damage = (damaged_place){0};
    if (!place.reason || ++log->status.damaged_places > MAX_WARNINGS || !log->options.warn) {
        return;
    }
    char message[MESSAGE_SIZE];
    uint64_t lines = place.last_line - place.first_line + 1;
    if (place.first_line > 0) {
        snprintf(message, sizeof message,
                 "%s:%" PRIu64 ": skipped %" PRIu64 " line%s (%" PRIu64 " bytes): %s",
                 log->status.name, place.first_line, lines, lines == 1 ? "" : "s", place.size,
                 place.reason);
    } else if (place.size > 0) {
        snprintf(message, sizeof message, "%s: skipped %" PRIu64 " bytes at byte %" PRIu64 ": %s",
                 log->status.name, place.size, place.offset, place.reason);
    } else {
        snprintf(message, sizeof message, "%s: at byte %" PRIu64 ": %s", log->status.name,
                 place.offset, place.reason);
    }
    log->options.warn(log->options.context, message);
}

void em27_log_damaged(em27_log *log, uint64_t line, uint64_t offset, uint64_t size,
                      const char *reason)
{
    if (log->status.failure) {
        return; /* what a refusal cuts off is not damage */
    }
    damaged_place *place = &log->damage;
    bool adjoins = line > 0 ? place->first_line > 0 && line <= place->last_line + 1
                            : place->first_line == 0 && offset == place->offset + place->size;
    if (!place->reason || !adjoins) {
        report_damage(log);
        *place = (damaged_place){.reason = reason, .first_line = line, .offset = offset};
    }
    place->last_line = line;
    place->size += size;
    log->status.skipped_bytes += size;
}

bool em27_log_set_channel(em27_log *log, em27_log_record *record, const char *name, size_t size)
{
    char clean[EM27_LOG_CHANNEL_SIZE] = {0};
    for (size_t i = 0; i < size && i < sizeof clean - 1; i++) {
        clean[i] = (char)(name[i] >= ' ' && name[i] <= '~' ? name[i] : '?');
    }
    em27_log_status *status = &log->status;
    size_t place = 0;
    while (place < status->channel_count && strcmp(status->channels[place].name, clean) != 0) {
        place++;
    }
    if (place == EM27_LOG_MAX_CHANNELS) {
        return false;
    }
    if (place == status->channel_count) {
        memcpy(status->channels[status->channel_count++].name, clean, sizeof clean);
    }
    record->channel = (uint8_t)place;
    return true;
}

bool em27_log_set_channel_number(em27_log *log, em27_log_record *record, unsigned number)
{
    char name[16];
    int size = snprintf(name, sizeof name, "%u", number);
    return em27_log_set_channel(log, record, name, (size_t)size);
}

static size_t read_input(void *context, uint8_t *bytes, size_t size)
{
    em27_log *log = context;
    if (log->descriptor < 0) {
        uint64_t left = log->status.bytes_total - log->status.bytes_read;
        size = left < size ? (size_t)left : size;
        if (size > 0) {
            memcpy(bytes, log->memory + log->status.bytes_read, size);
        }
    } else {
        if (log->status.bytes_total == 0 && log->options.idle) {
            log->options.idle(log->options.context);
        }
        ssize_t got = TEMP_FAILURE_RETRY(read(log->descriptor, bytes, size));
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
    em27_stream *stream = em27_log_new_stream(log, read_input, log);
    stream = stream ? em27_log_gunzip(log, stream) : NULL;
    if (!stream) {
        return;
    }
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
    em27_log *log = calloc(1, sizeof *log);
    if (log) {
        log->status.name = name;
        log->options = options ? *options : (em27_log_options){0};
        log->descriptor = -1;
    }
    return log;
}

em27_log *em27_log_open(const char *path, const em27_log_options *options)
{
    bool standard = strcmp(path, "-") == 0;
    em27_log *log = new_log(standard ? "standard input" : path, options);
    if (!log) {
        return NULL;
    }
    log->descriptor = standard ? dup(STDIN_FILENO) : open(path, O_RDONLY | O_CLOEXEC);
    struct stat facts;
    if (log->descriptor < 0 || fstat(log->descriptor, &facts) != 0) {
        em27_log_fail(log, "cannot open: %s", strerror(errno));
        return log;
    }
    log->status.bytes_total = S_ISREG(facts.st_mode) ? (uint64_t)facts.st_size : 0;
    start_reading(log);
    return log;
}

em27_log *em27_log_open_memory(const char *name, const void *bytes, size_t size,
                               const em27_log_options *options)
{
    em27_log *log = new_log(name, options);
    if (log) {
        log->memory = bytes;
        log->status.bytes_total = size;
        start_reading(log);
    }
    return log;
}

static void refuse_channel(em27_log *log)
{
    char names[EM27_LOG_MAX_CHANNELS * (EM27_LOG_CHANNEL_SIZE + 2)] = "";
    size_t used = 0;
    for (size_t i = 0; i < log->status.channel_count; i++) {
        used += (size_t)snprintf(names + used, sizeof names - used, "%s%s", i > 0 ? ", " : "",
                                 log->status.channels[i].name);
    }
    em27_log_fail(log, "has no channel '%.64s', only %s", log->options.channel, names);
}

static void finish(em27_log *log)
{
    log->state = NULL;
    report_damage(log);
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
            report_damage(log);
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
    if (!log->state || log->descriptor < 0 || log->status.bytes_total > 0 ||
        em27_stream_size(log->top) > 1) {
        return false;
    }
    return poll(&(struct pollfd){.fd = log->descriptor, .events = POLLIN}, 1, wait_ms) == 0;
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
    for (size_t i = 0; i < log->allocation_count; i++) {
        if (log->allocations[i].release) {
            log->allocations[i].release(log->allocations[i].memory);
        }
        free(log->allocations[i].memory);
    }
    if (log->descriptor >= 0) {
        close(log->descriptor);
    }
    free(log);
}
