/* The driver for a socketcand server. Its handshake opens an interface and switches to raw mode. */
#include <stdio.h>
#include <string.h>

#include "bus/drivers/text_driver.h"

#define ANSWER_US (3 * EM27_SECOND)

typedef struct socketcand {
    em27_text_driver stream;
    enum {
        AWAITING_HI,
        OPENING,
        SWITCHING_TO_RAW
    } step;
} socketcand;

static void begin(em27_text_driver *stream)
{
    ((socketcand *)stream)->step = AWAITING_HI;
    em27_text_driver_command(stream, "", ANSWER_US);
}

static void on_message(em27_text_driver *stream, em27_codec_result kind)
{
    socketcand *client = (socketcand *)stream;
    const char *channel = stream->driver.address->channel;
    if (stream->phase == EM27_CONNECTION_READY) {
        return;
    }
    if (kind == EM27_CODEC_REFUSED) {
        em27_driver_failed(&stream->driver, EM27_BUS_DOWN,
                           "the server answers '%s'; check that it offers an interface named %s",
                           stream->reader.text, channel);
    } else if (client->step == AWAITING_HI && strcmp(stream->reader.text, "hi") == 0) {
        char command[EM27_CODEC_FRAME_SIZE];
        snprintf(command, sizeof command, "< open %s >", channel);
        client->step = OPENING;
        em27_text_driver_command(stream, command, ANSWER_US);
    } else if (client->step == OPENING && kind == EM27_CODEC_OK) {
        client->step = SWITCHING_TO_RAW;
        em27_text_driver_command(stream, "< rawmode >", ANSWER_US);
    } else if (client->step == SWITCHING_TO_RAW &&
               (kind == EM27_CODEC_OK || kind == EM27_CODEC_FRAME)) {
        em27_text_driver_ready(stream);
    }
}

static void time_out(em27_text_driver *stream)
{
    em27_driver_failed(&stream->driver, EM27_BUS_DOWN,
                       "the peer does not answer as socketcand does; if it speaks SLCAN, write "
                       "slcan://HOST:PORT");
}

static void open_driver(em27_driver *driver)
{
    static const em27_text_protocol protocol = {.read = em27_socketcand_read,
                                                .put = em27_socketcand_put_send,
                                                .begin = begin,
                                                .on_message = on_message,
                                                .time_out = time_out};
    if (driver->bitrate != 0) {
        em27_message_set(&driver->remark, "%s keeps the bit rate that is set at its server",
                         driver->address->text);
        driver->bitrate = 0;
    }
    driver->fixed_bitrate = true;
    em27_text_driver_open(driver, &protocol);
}

const em27_driver_type em27_socketcand_driver = {.size = sizeof(socketcand),
                                                 .flushes_on_close = true,
                                                 .open = open_driver,
                                                 .send = em27_text_driver_send,
                                                 .busy = em27_text_driver_busy,
                                                 .close = em27_text_driver_close};
