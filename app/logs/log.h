/* Reads a CAN log frame by frame, in memory that does not grow with the file.
 *
 * The format is told by content: candump (log and screen forms), Vector ASC and BLF, PEAK TRC,
 * IXXAT MiniMon, pcap or pcapng, each also gzipped. What is damaged is skipped and reported, and
 * reading goes on behind it.
 *
 *     em27_log *log = em27_log_open("night.blf", &(em27_log_options){.warn = print});
 *     em27_log_record record;
 *     while (em27_log_next(log, &record)) { ... }
 *     if (em27_log_status_of(log)->failure) { ... }
 *     em27_log_close(log);
 */
#ifndef EM27_LOGS_LOG_H
#define EM27_LOGS_LOG_H

#include <stddef.h>

#include <em27/can.h>

#define EM27_LOG_MAX_CHANNELS 32
#define EM27_LOG_CHANNEL_SIZE 32
#define EM27_LOG_MAX_DATA 64

typedef struct em27_log em27_log;

typedef struct em27_log_record {
    /* Since 1970 if the log says when it was taken, or else since its start. A date with no zone is
     * read as local time. It may step backwards, as clocks do. */
    uint64_t time_us;
    uint64_t stamp_us; /* the same moment as a text log's own time column counts it */
    /* With SocketCAN's flags, and its error classes where the log has them. A remote frame's length
     * is the one asked for. */
    em27_frame frame;
    uint8_t channel; /* its place in em27_log_status.channels */
    /* Logged as CAN FD. A data frame is then not CANopen's: frame.length is 0, and its data is
     * below. An error or remote frame is as any other. */
    bool fd;
    uint8_t fd_length; /* 0 to 64 */
    uint8_t fd_data[EM27_LOG_MAX_DATA];
} em27_log_record;

typedef struct em27_log_options {
    const char *channel; /* gives only this channel's frames; NULL for all */
    /* Optional. Hears where and how much was skipped, as "night.asc:12: ...". Neighbouring damage
     * is reported once, and only the first twenty places are. */
    void (*warn)(void *context, const char *message);
    /* Optional. Called before waiting for a pipe, so that output can keep up with a live source. */
    void (*idle)(void *context);
    void *context;
} em27_log_options;

typedef struct em27_log_channel {
    char name[EM27_LOG_CHANNEL_SIZE]; /* as in the file, such as "can0" or "2"; printable ASCII */
    uint64_t frames;
} em27_log_channel;

typedef struct em27_log_status {
    const char *name;    /* of the file, for messages */
    const char *format;  /* such as "Vector BLF"; NULL for what is no log */
    const char *failure; /* why the input was refused, with its name; NULL if it was not */
    bool untimed;        /* a frame had no time stamp, and was given the time of the one before */
    uint64_t frames;     /* given so far */
    uint64_t damaged_places;
    uint64_t skipped_bytes;
    uint64_t bytes_read;  /* of the file as it is stored */
    uint64_t bytes_total; /* 0 for a pipe */
    size_t channel_count; /* met so far, chosen or not */
    em27_log_channel channels[EM27_LOG_MAX_CHANNELS];
} em27_log_status;

/* "-" is standard input. `options` may be NULL. Returns NULL only if memory runs out; a file that
 * cannot be opened or is no log gives a reader with no frames and a `failure`. */
em27_log *em27_log_open(const char *path, const em27_log_options *options);

/* The same for bytes, which like `name` must outlive the reader. */
em27_log *em27_log_open_memory(const char *name, const void *bytes, size_t size,
                               const em27_log_options *options);

/* Returns false at the end. Look at `failure` then: a read error, a packed file that is nothing
 * but filling, and a channel that is not there all show only on the way. */
bool em27_log_next(em27_log *log, em27_log_record *record);

/* Whether a pipe has nothing to give for so long, and em27_log_next() would wait. */
bool em27_log_is_idle(const em27_log *log, int wait_ms);

/* Stays current, and valid until the reader is closed. */
const em27_log_status *em27_log_status_of(const em27_log *log);

void em27_log_close(em27_log *log);

#endif
