/* What the formats share. To add one, write a file that defines an em27_binary_format (below) or an
 * em27_text_format (rows.h), and list it in log.c or rows.c. */
#ifndef EM27_LOGS_READER_H
#define EM27_LOGS_READER_H

#include <linux/can.h>
#include <linux/can/error.h>

#include "logs/log.h"
#include "logs/stream.h"

#define EM27_US_PER_S UINT64_C(1000000)

/* The end of the year 9999. A later time is damage. */
#define EM27_LOG_LAST_TIME_US (UINT64_C(253402300800) * EM27_US_PER_S)

typedef struct em27_binary_format {
    const char *name;
    bool (*recognises)(em27_stream *stream);
    /* Returns the format's state, from em27_log_allocate(), or NULL if the log has failed. */
    void *(*open)(em27_log *log, em27_stream *stream);
    /* Fills in a zeroed record. */
    bool (*next)(void *state, em27_log_record *record);
} em27_binary_format;

extern const em27_binary_format em27_blf_format;
extern const em27_binary_format em27_pcap_format;
extern const em27_binary_format em27_pcapng_format;
extern const em27_binary_format em27_rows_format; /* all text formats */

/* Zeroed memory that lives as long as the log. `release` may be NULL; it is called before the
 * memory is freed. Fails the log and returns NULL if there is none. */
void *em27_log_allocate(em27_log *log, size_t size, void (*release)(void *memory));
em27_stream *em27_log_new_stream(em27_log *log, em27_stream_read_fn *read, void *context);

/* The unpacked form of a stream, or the stream itself if it is not gzipped. NULL on failure. */
em27_stream *em27_log_gunzip(em27_log *log, em27_stream *stream);

/* Counts bytes that came out of a decompressor. Fails the log and returns false for a bomb. */
bool em27_log_unpacked(em27_log *log, size_t size);

void em27_log_set_format(em27_log *log, const char *name);

/* Refuses the input. The first reason stands. */
void em27_log_fail(em27_log *log, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* Notes skipped bytes. `line` is 0 in a binary file, where `offset` tells the place. */
void em27_log_damaged(em27_log *log, uint64_t line, uint64_t offset, uint64_t size,
                      const char *reason);

void em27_log_untimed(em27_log *log);

/* Each returns false, for the caller to report as damage, if it is not possible. */
bool em27_log_set_channel(em27_log *log, em27_log_record *record, const char *name, size_t size);
bool em27_log_set_channel_number(em27_log *log, em27_log_record *record, unsigned number);
bool em27_log_set_id(em27_log_record *record, uint32_t id, bool extended);

/* For a record whose `fd` is settled. Data past what such a frame holds is left out. */
void em27_log_set_data(em27_log_record *record, const uint8_t *bytes, size_t size);
void em27_log_set_remote(em27_log_record *record, unsigned length);

/* For formats that have no error classes. */
void em27_log_set_error(em27_log_record *record);

/* The bytes that a CAN FD length code stands for. */
unsigned em27_log_fd_length(unsigned code);

typedef struct em27_log_date {
    unsigned year;
    unsigned month; /* from 1 */
    unsigned day;
    uint64_t time_us; /* since midnight */
} em27_log_date;

/* Microseconds since 1970 of a local date, or 0 if there is no such date. */
uint64_t em27_log_date_us(const em27_log_date *date);

#endif
