#include "web/http/stream_buffer.h"

#include <inttypes.h>
#include <stdlib.h>

void em27_stream_buffer_keep(em27_stream_buffer *buffer, em27_mail *mail)
{
    em27_mail **slot = &buffer->state;
    if (mail->kind == EM27_MAIL_STATE) {
        buffer->state_withheld = true;
    } else {
        slot = &buffer->events[mail->number % EM27_STREAM_BUFFER_EVENTS];
        buffer->last_event = mail->number;
    }
    free(*slot);
    *slot = mail;
}

bool em27_stream_buffer_release(em27_stream_buffer *buffer)
{
    const bool released = buffer->state_withheld;
    buffer->state_count += released;
    buffer->state_withheld = false;
    return released;
}

void em27_stream_buffer_free(em27_stream_buffer *buffer)
{
    free(buffer->state);
    for (size_t i = 0; i < EM27_STREAM_BUFFER_EVENTS; i++) {
        free(buffer->events[i]);
    }
}

em27_stream_cursor em27_stream_buffer_cursor(const em27_stream_buffer *buffer,
                                             const char *last_event_id, bool wants_state)
{
    const size_t length = strlen(buffer->run);
    int64_t number = 0;
    const bool ours = last_event_id != NULL && strncmp(last_event_id, buffer->run, length) == 0 &&
                      last_event_id[length] == '-' &&
                      em27_parse_integer(last_event_id + length + 1, 0, (int64_t)buffer->last_event,
                                         &number, NULL);
    return (em27_stream_cursor){.wants_state = wants_state,
                                .last_event = ours ? (uint64_t)number : 0};
}

static const em27_mail *next_event(const em27_stream_buffer *buffer, em27_stream_cursor *cursor)
{
    if (buffer->last_event - cursor->last_event > EM27_STREAM_BUFFER_EVENTS) {
        cursor->last_event = buffer->last_event - EM27_STREAM_BUFFER_EVENTS;
    }
    while (cursor->last_event < buffer->last_event) {
        const em27_mail *event = buffer->events[++cursor->last_event % EM27_STREAM_BUFFER_EVENTS];
        if (event != NULL && event->number == cursor->last_event) {
            return event;
        }
    }
    return NULL;
}

static void write_message(em27_writer *writer, const char *type, const em27_mail *mail)
{
    em27_write(writer, "event: ");
    em27_write(writer, type);
    em27_write(writer, "\ndata: ");
    em27_write_bytes(writer, mail->text, mail->size);
    em27_write(writer, "\n\n");
}

bool em27_stream_buffer_read(const em27_stream_buffer *buffer, em27_stream_cursor *cursor,
                             em27_writer *writer)
{
    /* A new reader gets a state first. After that events go first, so that they never starve. */
    const bool state_due = cursor->wants_state && cursor->state_count != buffer->state_count;
    const em27_mail *event =
        state_due && cursor->state_count == 0 ? NULL : next_event(buffer, cursor);
    if (event != NULL) {
        em27_write_format(writer, "id: %s-%" PRIu64 "\n", buffer->run, event->number);
        write_message(writer, "event", event);
    } else if (state_due) {
        cursor->state_count = buffer->state_count;
        write_message(writer, "state", buffer->state);
    }
    return event != NULL || state_due;
}
