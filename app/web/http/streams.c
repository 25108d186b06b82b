/* GET /api/v1/events. A connection with nothing to read is suspended. One that does not read is not
 * asked for more, and times out. */
#include <stdlib.h>

#include "os/loop.h"
#include "text/memory.h"
#include "web/http/site.h"

#define BLOCK_SIZE (32 * 1024)

/* Only a write shows that a suspended client has gone. It also keeps proxies from giving up. */
#define LONGEST_SILENCE_US (5 * EM27_SECOND)

/* A crowd gets fewer states each, so that it costs little more than a dozen clients do. */
#define PAUSE_PER_STREAM_US (20 * EM27_MS)
#define LONGEST_PAUSE_US (900 * EM27_MS)

struct em27_event_stream {
    em27_site *site;
    struct MHD_Connection *connection;
    em27_bookmark bookmark;
    em27_writer message;
    size_t sent; /* of the message */
    uint64_t written_us;
    bool suspended;
    em27_event_stream *next;
};

static bool has_unsent(em27_event_stream *stream)
{
    if (stream->sent < em27_writer_size(&stream->message)) {
        return true;
    }
    stream->sent = 0;
    em27_writer_clear(&stream->message);
    const uint64_t now_us = em27_monotonic_us();
    if (!em27_journal_read(&stream->site->journal, &stream->bookmark, &stream->message)) {
        if (now_us - stream->written_us < LONGEST_SILENCE_US) {
            return false;
        }
        em27_write(&stream->message, ":\n\n");
    }
    stream->written_us = now_us;
    return true;
}

static ssize_t read_stream(void *context, uint64_t position, char *out, size_t room)
{
    (void)position;
    em27_event_stream *stream = context;
    if (!has_unsent(stream)) {
        if (stream->site->closing) {
            return MHD_CONTENT_READER_END_OF_STREAM;
        }
        stream->suspended = true;
        MHD_suspend_connection(stream->connection);
        return 0;
    }
    const size_t left = em27_writer_size(&stream->message) - stream->sent;
    const size_t size = left < room ? left : room;
    memcpy(out, stream->message.start + stream->sent, size);
    stream->sent += size;
    return (ssize_t)size;
}

static void free_stream(void *context)
{
    em27_event_stream *stream = context;
    em27_event_stream **link = &stream->site->streams;
    while (*link != stream) {
        link = &(*link)->next;
    }
    *link = stream->next;
    stream->site->stream_count--;
    em27_writer_close(&stream->message);
    free(stream);
}

enum MHD_Result em27_site_open_stream(em27_site *site, em27_http_request *request)
{
    const char *state = em27_http_parameter(request, "state");
    bool wants_state = true;
    if (state != NULL && !em27_parse_switch(state, &wants_state, NULL)) {
        return em27_respond_error(request, MHD_HTTP_BAD_REQUEST, "'state' is on or off");
    }
    if (site->stream_count == EM27_MAX_STREAMS) {
        return em27_respond_error(request, MHD_HTTP_SERVICE_UNAVAILABLE,
                                  "200 event streams are open, which is the limit");
    }
    em27_event_stream *stream = em27_allocate(1, sizeof *stream);
    stream->site = site;
    stream->connection = request->connection;
    stream->bookmark = em27_journal_bookmark(
        &site->journal, em27_http_header(request, "Last-Event-ID"), wants_state);
    stream->written_us = em27_monotonic_us();
    em27_writer_open_memory(&stream->message);
    em27_write(&stream->message, "retry: 1000\n");
    stream->next = site->streams;
    site->streams = stream;
    site->stream_count++;

    struct MHD_Response *response = MHD_create_response_from_callback(
        MHD_SIZE_UNKNOWN, BLOCK_SIZE, read_stream, stream, free_stream);
    if (response == NULL) {
        free_stream(stream);
        return MHD_NO;
    }
    MHD_add_response_header(response, "X-Accel-Buffering", "no"); /* for nginx */
    return em27_respond(request, MHD_HTTP_OK, "text/event-stream", response);
}

static void pace_states(em27_site *site)
{
    const uint64_t now_us = em27_monotonic_us();
    if ((site->closing || now_us >= site->release_due_us) && em27_journal_release(&site->journal)) {
        const uint64_t pause_us = site->stream_count * PAUSE_PER_STREAM_US;
        site->release_due_us = now_us + (pause_us < LONGEST_PAUSE_US ? pause_us : LONGEST_PAUSE_US);
    }
}

void em27_site_wake_streams(em27_site *site)
{
    pace_states(site);
    for (em27_event_stream *stream = site->streams; stream != NULL; stream = stream->next) {
        if (stream->suspended && (site->closing || has_unsent(stream))) {
            stream->suspended = false;
            MHD_resume_connection(stream->connection);
        }
    }
}
