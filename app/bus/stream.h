/* What SLCAN and socketcand share: a link over a stream of bytes, on a serial port or TCP. */
#ifndef EM27_BUS_STREAM_H
#define EM27_BUS_STREAM_H

#include "bus/link.h"
#include "bus/wire.h"
#include "os/tcp.h"

typedef struct em27_stream em27_stream;

typedef struct em27_dialect {
    em27_wire_read_fn *read;
    char *(*put)(char *out, const em27_frame *frame);
    void (*begin)(em27_stream *stream); /* the stream is connected */
    /* Every message but a frame; frames too until the stream is ready. */
    void (*hear)(em27_stream *stream, em27_wire_kind kind);
    void (*time_out)(em27_stream *stream);
    const char *farewell; /* to a serial adapter */
} em27_dialect;

typedef enum em27_stream_phase {
    EM27_STREAM_CLOSED,
    EM27_STREAM_CONNECTING,
    EM27_STREAM_GREETING,
    EM27_STREAM_READY
} em27_stream_phase;

struct em27_stream {
    em27_link link;
    const em27_dialect *dialect;
    em27_stream_phase phase;
    int fd;
    em27_endpoints endpoints;
    size_t endpoint;
    em27_wire_reader reader;
    char unsent[2 * EM27_WIRE_FRAME_SIZE];
    size_t unsent_size;
    uint64_t wire_free_us; /* when the adapter should have sent all that it was given */
};

/* The members of an em27_link_type, whose link begins with an em27_stream. */
void em27_stream_open(em27_link *link, const em27_dialect *dialect);
bool em27_stream_send(em27_link *link, const em27_frame *frame);
bool em27_stream_busy(const em27_link *link);
void em27_stream_close(em27_link *link, bool for_good);

/* For the dialect's greeting: sends a short command, and gives the answer so much time. */
void em27_stream_ask(em27_stream *stream, const char *command, uint64_t patience_us);
void em27_stream_ready(em27_stream *stream);

#endif
