/* SLCAN adapters. Lawicel's and those like them answer each command. Others answer none, and the
 * CANable's firmware answers only "V" and has its own command for listening. */
#include <string.h>
#include <strings.h>

#include "bus/stream.h"
#include "text/quantity.h"

#define FIRST_ANSWER_US (100 * EM27_MS) /* an adapter that takes longer is taken to give none */
#define ANSWER_US EM27_SECOND
#define FIRST_FRAME_US (300 * EM27_MS)
#define FIRST_COMMANDS 3

/* In the order of the digit that follows "S". */
static const uint32_t bitrates[] = {10000,  20000,  50000,  100000, 125000,
                                    250000, 500000, 800000, 1000000};

typedef struct slcan {
    em27_stream stream;
    enum {
        CLOSING,
        SETTING_BITRATE,
        OPENING_TO_LISTEN,
        OPENING
    } step;
    bool answers;
    unsigned first_answers;
    bool is_canable;
} slcan;

static void open_channel(slcan *adapter)
{
    em27_stream *stream = &adapter->stream;
    adapter->step = OPENING;
    if (adapter->is_canable) {
        em27_stream_ask(stream, stream->link.listen_only ? "M1\rO\r" : "M0\rO\r", 0);
    } else {
        em27_stream_ask(stream, "O\r", ANSWER_US);
    }
    if (!adapter->answers) {
        em27_stream_ready(stream);
    }
}

static void open_in_mode(slcan *adapter)
{
    em27_stream *stream = &adapter->stream;
    if (!stream->link.listen_only || adapter->is_canable) {
        open_channel(adapter);
        return;
    }
    adapter->step = OPENING_TO_LISTEN;
    em27_stream_ask(stream, "L\r", adapter->answers ? ANSWER_US : FIRST_FRAME_US);
    if (!adapter->answers && stream->link.searching) {
        em27_stream_ready(stream);
    }
}

static void do_without_listen_only(slcan *adapter)
{
    em27_link *link = &adapter->stream.link;
    if (link->searching) {
        em27_link_failed(link, EM27_BUS_DOWN,
                         "the adapter has no listen-only mode, and trying bit rates without one "
                         "would disturb the line; give the rate with --bitrate");
        return;
    }
    if (adapter->answers || link->address->kind == EM27_BUS_SLCAN_SERIAL) {
        em27_message_set(
            &link->remark,
            "%s shows no listen-only mode: it sends no frames, but acknowledges those of "
            "others",
            link->address->text);
    }
    open_channel(adapter);
}

static void set_bitrate(slcan *adapter)
{
    em27_stream *stream = &adapter->stream;
    for (size_t code = 0; code < sizeof bitrates / sizeof bitrates[0]; code++) {
        if (bitrates[code] == stream->link.bitrate) {
            adapter->step = SETTING_BITRATE;
            em27_stream_ask(stream, (const char[]){'S', (char)('0' + code), '\r', '\0'},
                            adapter->answers ? ANSWER_US : 0);
            return;
        }
    }
    open_in_mode(adapter);
}

static void begin(em27_stream *stream)
{
    slcan *adapter = (slcan *)stream;
    adapter->step = CLOSING;
    adapter->answers = false;
    adapter->first_answers = 0;
    adapter->is_canable = false;
    /* "N" only asks for a serial number. Being no hexadecimal digit, it spoils a frame that was
     * left unfinished in the adapter, whereas "C" could complete it. */
    em27_stream_ask(stream, "N\rC\rV\r", FIRST_ANSWER_US);
}

static void hear_while_closing(slcan *adapter, em27_wire_kind kind)
{
    const char *text = adapter->stream.reader.text;
    if (kind == EM27_WIRE_OK || kind == EM27_WIRE_REFUSED) {
        adapter->answers = true;
        if (++adapter->first_answers <= FIRST_COMMANDS) {
            em27_stream_ask(&adapter->stream, "", FIRST_ANSWER_US);
        }
    } else if (kind == EM27_WIRE_WORDS && (strstr(text, "canable") || strstr(text, "cantact"))) {
        adapter->is_canable = true;
        adapter->answers = false;
        set_bitrate(adapter);
    } else if (kind == EM27_WIRE_WORDS && text[0] == 'V' && text[1] != '\0') {
        set_bitrate(adapter); /* that was the last answer of this step */
    }
}

static void hear_refusal(slcan *adapter)
{
    em27_link *link = &adapter->stream.link;
    if (adapter->step == OPENING_TO_LISTEN) {
        do_without_listen_only(adapter);
    } else if (adapter->step == SETTING_BITRATE && link->searching) {
        em27_stream_ready(&adapter->stream); /* it stays closed, and the search goes on */
    } else if (adapter->step == SETTING_BITRATE) {
        em27_link_failed(link, EM27_BUS_DOWN, "the adapter refuses %s",
                         em27_bitrate_text(link->bitrate).text);
    } else {
        em27_link_failed(link, EM27_BUS_DOWN, "the adapter refuses to open; %s",
                         link->bitrate == 0 ? "give it a rate with --bitrate"
                                            : "unplug it and plug it in again");
    }
}

static void hear(em27_stream *stream, em27_wire_kind kind)
{
    slcan *adapter = (slcan *)stream;
    if (stream->phase == EM27_STREAM_READY) {
        const bool acknowledged =
            kind == EM27_WIRE_OK ||
            (kind == EM27_WIRE_WORDS && strcasecmp(stream->reader.text, "z") == 0);
        if (acknowledged || kind == EM27_WIRE_REFUSED) {
            em27_link_answered(&stream->link, acknowledged);
        }
    } else if (adapter->step == CLOSING) {
        hear_while_closing(adapter, kind);
    } else if (kind == EM27_WIRE_REFUSED && adapter->answers) {
        hear_refusal(adapter);
    } else if (kind == EM27_WIRE_OK && adapter->step == SETTING_BITRATE) {
        open_in_mode(adapter);
    } else if ((kind == EM27_WIRE_OK && adapter->answers) ||
               (kind == EM27_WIRE_FRAME && adapter->step != SETTING_BITRATE)) {
        em27_stream_ready(stream);
    }
}

static void time_out(em27_stream *stream)
{
    slcan *adapter = (slcan *)stream;
    switch (adapter->step) {
    case CLOSING:
        set_bitrate(adapter);
        break;
    case SETTING_BITRATE:
        open_in_mode(adapter);
        break;
    case OPENING_TO_LISTEN:
        do_without_listen_only(adapter);
        break;
    case OPENING:
        em27_stream_ready(stream);
        break;
    }
}

static void open_link(em27_link *link)
{
    static const em27_dialect dialect = {.read = em27_slcan_read,
                                         .put = em27_slcan_put,
                                         .begin = begin,
                                         .hear = hear,
                                         .time_out = time_out,
                                         .farewell = "C\r"};
    em27_stream_open(link, &dialect);
}

const em27_link_type em27_slcan_link = {.size = sizeof(slcan),
                                        .flushes_on_close = true,
                                        .open = open_link,
                                        .send = em27_stream_send,
                                        .busy = em27_stream_busy,
                                        .close = em27_stream_close};
