/* The driver for SLCAN adapters. Its handshake closes the channel, sets the bit rate and opens it
 * again. Lawicel's adapters and their clones answer each command, and others answer none. The
 * CANable firmware answers only "V", and has its own command for listen-only mode. */
#include <string.h>
#include <strings.h>

#include "bus/drivers/text_driver.h"
#include "canopen/bitrates.h"
#include "text/quantity.h"

/* An adapter that takes longer counts as one that never answers. */
#define FIRST_ANSWER_US (100 * EM27_MS)
#define ANSWER_US EM27_SECOND
#define FIRST_FRAME_US (300 * EM27_MS)
#define FIRST_COMMANDS 3

typedef struct slcan {
    em27_text_driver stream;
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
    em27_text_driver *stream = &adapter->stream;
    adapter->step = OPENING;
    if (adapter->is_canable) {
        em27_text_driver_command(stream, stream->driver.listen_only ? "M1\rO\r" : "M0\rO\r", 0);
    } else {
        em27_text_driver_command(stream, "O\r", ANSWER_US);
    }
    if (!adapter->answers) {
        em27_text_driver_ready(stream);
    }
}

static void open_in_mode(slcan *adapter)
{
    em27_text_driver *stream = &adapter->stream;
    if (!stream->driver.listen_only || adapter->is_canable) {
        open_channel(adapter);
        return;
    }
    adapter->step = OPENING_TO_LISTEN;
    em27_text_driver_command(stream, "L\r", adapter->answers ? ANSWER_US : FIRST_FRAME_US);
    if (!adapter->answers && stream->driver.searching) {
        em27_text_driver_ready(stream);
    }
}

static void do_without_listen_only(slcan *adapter)
{
    em27_driver *driver = &adapter->stream.driver;
    if (driver->searching) {
        em27_driver_failed(driver, EM27_BUS_DOWN,
                           "the adapter has no listen-only mode, and trying bit rates without one "
                           "would disturb the line; give the rate with --bitrate");
        return;
    }
    if (adapter->answers || driver->address->kind == EM27_BUS_SLCAN_SERIAL) {
        em27_message_set(
            &driver->remark,
            "%s shows no listen-only mode: it sends no frames, but acknowledges those of "
            "others",
            driver->address->text);
    }
    open_channel(adapter);
}

static void set_bitrate(slcan *adapter)
{
    em27_text_driver *stream = &adapter->stream;
    const unsigned position = em27_bitrate_position(stream->driver.bitrate);
    if (position == EM27_BITRATE_COUNT) {
        open_in_mode(adapter);
        return;
    }
    _Static_assert(EM27_BITRATE_COUNT == 9, "S0 to S8 are the known rates, the slowest first");
    adapter->step = SETTING_BITRATE;
    em27_text_driver_command(stream, (const char[]){'S', (char)('8' - position), '\r', '\0'},
                             adapter->answers ? ANSWER_US : 0);
}

static void begin(em27_text_driver *stream)
{
    slcan *adapter = (slcan *)stream;
    adapter->step = CLOSING;
    adapter->answers = false;
    adapter->first_answers = 0;
    adapter->is_canable = false;
    /* "N" only asks for the serial number. It goes first because it is no hexadecimal digit, and so
     * invalidates a frame that was left unfinished in the adapter. "C" could complete that frame.
     */
    em27_text_driver_command(stream, "N\rC\rV\r", FIRST_ANSWER_US);
}

static void on_message_while_closing(slcan *adapter, em27_codec_result kind)
{
    const char *text = adapter->stream.reader.text;
    if (kind == EM27_CODEC_OK || kind == EM27_CODEC_REFUSED) {
        adapter->answers = true;
        if (++adapter->first_answers <= FIRST_COMMANDS) {
            em27_text_driver_command(&adapter->stream, "", FIRST_ANSWER_US);
        }
    } else if (kind == EM27_CODEC_TEXT && (strstr(text, "canable") || strstr(text, "cantact"))) {
        adapter->is_canable = true;
        adapter->answers = false;
        set_bitrate(adapter);
    } else if (kind == EM27_CODEC_TEXT && text[0] == 'V' && text[1] != '\0') {
        set_bitrate(adapter); /* The version is the last answer of this step. */
    }
}

static void on_refusal(slcan *adapter)
{
    em27_driver *driver = &adapter->stream.driver;
    if (adapter->step == OPENING_TO_LISTEN) {
        do_without_listen_only(adapter);
    } else if (adapter->step == SETTING_BITRATE && driver->searching) {
        /* The channel stays closed, and the search goes on. */
        em27_text_driver_ready(&adapter->stream);
    } else if (adapter->step == SETTING_BITRATE) {
        em27_driver_failed(driver, EM27_BUS_DOWN, "the adapter refuses %s",
                           em27_bitrate_text(driver->bitrate).text);
    } else {
        em27_driver_failed(driver, EM27_BUS_DOWN, "the adapter refuses to open; %s",
                           driver->bitrate == 0 ? "give it a rate with --bitrate"
                                                : "unplug it and plug it in again");
    }
}

static void on_message(em27_text_driver *stream, em27_codec_result kind)
{
    slcan *adapter = (slcan *)stream;
    if (stream->phase == EM27_CONNECTION_READY) {
        const bool acknowledged =
            kind == EM27_CODEC_OK ||
            (kind == EM27_CODEC_TEXT && strcasecmp(stream->reader.text, "z") == 0);
        if (acknowledged || kind == EM27_CODEC_REFUSED) {
            em27_driver_acknowledged(&stream->driver, acknowledged);
        }
    } else if (adapter->step == CLOSING) {
        on_message_while_closing(adapter, kind);
    } else if (kind == EM27_CODEC_REFUSED && adapter->answers) {
        on_refusal(adapter);
    } else if (kind == EM27_CODEC_OK && adapter->step == SETTING_BITRATE) {
        open_in_mode(adapter);
    } else if ((kind == EM27_CODEC_OK && adapter->answers) ||
               (kind == EM27_CODEC_FRAME && adapter->step != SETTING_BITRATE)) {
        em27_text_driver_ready(stream);
    }
}

static void time_out(em27_text_driver *stream)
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
        em27_text_driver_ready(stream);
        break;
    }
}

static void open_driver(em27_driver *driver)
{
    static const em27_text_protocol protocol = {.read = em27_slcan_read,
                                                .put = em27_slcan_put,
                                                .begin = begin,
                                                .on_message = on_message,
                                                .time_out = time_out,
                                                .close_command = "C\r"};
    em27_text_driver_open(driver, &protocol);
}

const em27_driver_type em27_slcan_driver = {.size = sizeof(slcan),
                                            .flushes_on_close = true,
                                            .open = open_driver,
                                            .send = em27_text_driver_send,
                                            .busy = em27_text_driver_busy,
                                            .close = em27_text_driver_close};
