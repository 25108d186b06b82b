/* A client of socketcand, in its raw mode. */
#include <stdio.h>
#include <string.h>

#include "bus/stream.h"

#define ANSWER_US (3 * EM27_SECOND)

typedef struct socketcand {
    em27_stream stream;
    enum {
        AWAITING_HI,
        OPENING,
        SWITCHING_TO_RAW
    } step;
} socketcand;

static void begin(em27_stream *stream)
{
    ((socketcand *)stream)->step = AWAITING_HI;
    em27_stream_ask(stream, "", ANSWER_US);
}

static void hear(em27_stream *stream, em27_wire_kind kind)
{
    socketcand *client = (socketcand *)stream;
    const char *channel = stream->link.address->channel;
    if (stream->phase == EM27_STREAM_READY) {
        return;
    }
    if (kind == EM27_WIRE_REFUSED) {
        em27_link_failed(&stream->link, EM27_BUS_DOWN,
                         "the server answers '%s'; check that it offers an interface named %s",
                         stream->reader.text, channel);
    } else if (client->step == AWAITING_HI && strcmp(stream->reader.text, "hi") == 0) {
        char command[EM27_WIRE_FRAME_SIZE];
        snprintf(command, sizeof command, "< open %s >", channel);
        client->step = OPENING;
        em27_stream_ask(stream, command, ANSWER_US);
    } else if (client->step == OPENING && kind == EM27_WIRE_OK) {
        client->step = SWITCHING_TO_RAW;
        em27_stream_ask(stream, "< rawmode >", ANSWER_US);
    } else if (client->step == SWITCHING_TO_RAW &&
               (kind == EM27_WIRE_OK || kind == EM27_WIRE_FRAME)) {
        em27_stream_ready(stream);
    }
}

static void time_out(em27_stream *stream)
{
    em27_link_failed(&stream->link, EM27_BUS_DOWN,
                     "the peer does not answer as socketcand does; if it speaks SLCAN, write "
                     "slcan://HOST:PORT");
}

static void open_link(em27_link *link)
{
    static const em27_dialect dialect = {.read = em27_socketcand_read,
                                         .put = em27_socketcand_put_send,
                                         .begin = begin,
                                         .hear = hear,
                                         .time_out = time_out};
    if (link->bitrate != 0) {
        em27_message_set(&link->remark, "%s keeps the bit rate that is set at its server",
                         link->address->text);
        link->bitrate = 0;
    }
    link->fixed_bitrate = true;
    em27_stream_open(link, &dialect);
}

const em27_link_type em27_socketcand_link = {.size = sizeof(socketcand),
                                             .flushes_on_close = true,
                                             .open = open_link,
                                             .send = em27_stream_send,
                                             .busy = em27_stream_busy,
                                             .close = em27_stream_close};
