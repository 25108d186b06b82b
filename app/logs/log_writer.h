/* Writes frames to a log in candump's format, from a thread of its own. */
#ifndef EM27_LOGS_LOG_WRITER_H
#define EM27_LOGS_LOG_WRITER_H

#include <stddef.h>

#include <em27/can.h>

#include "text/message.h"

typedef struct em27_log_writer em27_log_writer;

typedef struct em27_log_writer_options {
    const char *path;
    const char *channel; /* NULL for "can0" */
    /* Before the log passes this size it becomes PATH.1, that one PATH.2, and so on; a log found at
     * the start moves on in the same way. With 0 there is one file, and it is overwritten. */
    uint64_t rotate_bytes;
    unsigned keep; /* older files; 0 for 9 */
    bool lossless; /* wait for a slow disk: for the virtual clock */
    /* This is optional. em27_log_writer_write() calls it once when frames begin to be lost, with
     * the cause, and once when the log works again. */
    void (*report)(void *context, const char *message);
    void *context;
} em27_log_writer_options;

em27_log_writer *em27_log_writer_open(const em27_log_writer_options *options, em27_message *why);

/* This is an em27_frame_fn whose context is the log writer; with NULL it does nothing. The frame
 * reaches the file within about 100 ms. The file holds only whole lines, even on a full disk. */
void em27_log_writer_write(void *log_writer, const em27_frame *frame, uint64_t time_us);

/* Writes the rest and frees the writer. Returns false with the cause if any frame was lost. NULL is
 * ignored. */
bool em27_log_writer_close(em27_log_writer *log_writer, em27_message *why);

#endif
