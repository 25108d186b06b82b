/* Keeps the latest state and events for the event streams, and writes them as server-sent events.
 * Each reader has a cursor, and no queue of its own. A slow reader skips states, and misses events
 * only once they have been overwritten. */
#ifndef EM27_WEB_HTTP_STREAM_BUFFER_H
#define EM27_WEB_HTTP_STREAM_BUFFER_H

#include "text/writer.h"
#include "web/mailbox.h"

#define EM27_STREAM_BUFFER_EVENTS 1000

/* Start with a zeroed one that has its `run`. */
typedef struct em27_stream_buffer {
    const char *run;
    em27_mail *state;
    bool state_withheld;  /* `state` is not released yet. */
    uint64_t state_count; /* So many states have been released. */
    em27_mail *events[EM27_STREAM_BUFFER_EVENTS];
    uint64_t last_event;
} em27_stream_buffer;

typedef struct em27_stream_cursor {
    bool wants_state;
    uint64_t state_count;
    uint64_t last_event;
} em27_stream_cursor;

/* Takes over a state or an event. */
void em27_stream_buffer_keep(em27_stream_buffer *buffer, em27_mail *mail);

/* Lets all readers have the latest state. Returns false if they could have it already. */
bool em27_stream_buffer_release(em27_stream_buffer *buffer);
void em27_stream_buffer_free(em27_stream_buffer *buffer);

/* Returns a cursor after the event of that ID. For NULL or an ID of another run, it is at the
 * start. */
em27_stream_cursor em27_stream_buffer_cursor(const em27_stream_buffer *buffer,
                                             const char *last_event_id, bool wants_state);

/* Writes the next message that the reader lacks. Returns false if there is none. */
bool em27_stream_buffer_read(const em27_stream_buffer *buffer, em27_stream_cursor *cursor,
                             em27_writer *writer);

#endif
