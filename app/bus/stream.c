#include "bus/stream.h"

#include <errno.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <unistd.h>

#include "os/serial.h"

#define CONNECT_US (3 * EM27_SECOND)
#define PARTING_US (200 * EM27_MS)
#define INPUT_SIZE 2048

/* What may wait in a serial driver, out of our reach: 25 ms at 115200 baud. */
#define SERIAL_BACKLOG 288

#define EMPTY_FRAME_BITS 47U
#define ADAPTER_QUEUE_BITS 800U /* eight long frames */

static bool is_serial(const em27_stream *stream)
{
    return stream->link.address->kind == EM27_BUS_SLCAN_SERIAL;
}

static void watch(em27_stream *stream, int events)
{
    em27_loop_watch(stream->link.loop, &stream->link.watch, stream->fd, events);
}

static void lose_peer(em27_stream *stream, int error)
{
    if (is_serial(stream)) {
        em27_link_failed(&stream->link, EM27_BUS_DOWN, "the adapter is unplugged");
    } else if (error == 0 || error == EPIPE || error == ECONNRESET) {
        em27_link_failed(&stream->link, EM27_BUS_DOWN, "the peer has closed the connection");
    } else {
        em27_link_failed(&stream->link, EM27_BUS_DOWN, "the connection is lost: %s",
                         strerror(error));
    }
}

static void write_unsent(em27_stream *stream)
{
    const ssize_t written =
        is_serial(stream) ? write(stream->fd, stream->unsent, stream->unsent_size)
                          : send(stream->fd, stream->unsent, stream->unsent_size, MSG_NOSIGNAL);
    if (written >= 0) {
        stream->unsent_size -= (size_t)written;
        memmove(stream->unsent, stream->unsent + written, stream->unsent_size);
    } else if (errno != EAGAIN) {
        lose_peer(stream, errno);
    }
    watch(stream, stream->unsent_size > 0 ? POLLIN | POLLOUT : POLLIN);
}

void em27_stream_ask(em27_stream *stream, const char *command, uint64_t patience_us)
{
    const size_t length = strlen(command);
    em27_loop_set_timer(stream->link.loop, &stream->link.timer, em27_monotonic_us() + patience_us);
    if (length > 0 && length <= sizeof stream->unsent - stream->unsent_size) {
        memcpy(stream->unsent + stream->unsent_size, command, length);
        stream->unsent_size += length;
        write_unsent(stream);
    }
}

void em27_stream_ready(em27_stream *stream)
{
    em27_loop_cancel_timer(stream->link.loop, &stream->link.timer);
    stream->phase = EM27_STREAM_READY;
    em27_link_ready(&stream->link);
}

static void take_message(em27_stream *stream, em27_wire_kind kind, uint64_t time_us)
{
    const bool was_ready = stream->phase == EM27_STREAM_READY;
    if (kind != EM27_WIRE_FRAME || !was_ready) {
        stream->dialect->hear(stream, kind);
    }
    /* What an adapter sends before it is set up may have lain in it since an earlier program. */
    if (kind == EM27_WIRE_FRAME && (stream->phase == EM27_STREAM_READY || !is_serial(stream))) {
        em27_link_received(&stream->link, &stream->reader.frame, time_us);
    }
    stream->link.counters->fd_frames += kind == EM27_WIRE_FD_FRAME;
    stream->link.counters->bad_lines +=
        kind == EM27_WIRE_BAD || (kind == EM27_WIRE_REFUSED && was_ready);
}

static void read_input(em27_stream *stream)
{
    char input[INPUT_SIZE];
    const ssize_t size = is_serial(stream) ? read(stream->fd, input, sizeof input)
                                           : em27_tcp_read(stream->fd, input, sizeof input);
    if (size == 0 || (size < 0 && errno != EAGAIN)) {
        lose_peer(stream, size == 0 ? 0 : errno);
    }
    const uint64_t time_us = em27_wall_us();
    for (ssize_t i = 0; i < size; i++) {
        const em27_wire_kind kind = stream->dialect->read(&stream->reader, input[i]);
        if (kind != EM27_WIRE_NOTHING) {
            take_message(stream, kind, time_us);
        }
    }
}

static void greet(em27_stream *stream)
{
    stream->phase = EM27_STREAM_GREETING;
    watch(stream, POLLIN);
    stream->dialect->begin(stream);
}

/* Tries the host's addresses from `stream->endpoint` on. `error` is that of the one before. */
static void connect_next(em27_stream *stream, int error)
{
    em27_link *link = &stream->link;
    while (stream->endpoint < stream->endpoints.count) {
        stream->fd = em27_tcp_connect(&stream->endpoints.items[stream->endpoint++]);
        if (stream->fd >= 0) {
            stream->phase = EM27_STREAM_CONNECTING;
            watch(stream, POLLOUT);
            em27_loop_set_timer(link->loop, &link->timer, em27_monotonic_us() + CONNECT_US);
            return;
        }
        error = errno;
    }
    em27_link_failed(link, EM27_BUS_DOWN,
                     "%s; check the host and the port, and that the server there is running",
                     strerror(error));
}

static void end_connecting(em27_stream *stream, int error)
{
    if (error == 0) {
        greet(stream);
        return;
    }
    em27_loop_unwatch(stream->link.loop, &stream->link.watch);
    em27_stream_close(&stream->link, false);
    connect_next(stream, error);
}

static void serve(void *context, int events)
{
    em27_stream *stream = context;
    if (stream->phase == EM27_STREAM_CONNECTING) {
        end_connecting(stream, em27_tcp_connect_error(stream->fd));
        return;
    }
    if (events != POLLOUT) {
        read_input(stream);
    }
    if ((events & POLLOUT) != 0 && stream->unsent_size > 0) {
        write_unsent(stream);
        em27_link_has_room(&stream->link);
    }
}

static void time_out(void *context)
{
    em27_stream *stream = context;
    struct pollfd answer = {.fd = stream->fd, .events = (short)stream->link.watch.events};
    const em27_stream_phase phase = stream->phase;
    if (phase != EM27_STREAM_CLOSED && poll(&answer, 1, 0) > 0) {
        serve(stream, answer.revents); /* it is we who are late */
    }
    if (stream->link.timer.armed || stream->phase != phase) {
        return;
    }
    if (phase == EM27_STREAM_CONNECTING) {
        end_connecting(stream, ETIMEDOUT);
    } else if (phase == EM27_STREAM_GREETING) {
        stream->dialect->time_out(stream);
    }
}

void em27_stream_open(em27_link *link, const em27_dialect *dialect)
{
    em27_stream *stream = (em27_stream *)link;
    stream->dialect = dialect;
    link->watch.ready = serve;
    link->watch.context = stream;
    link->timer.fire = time_out;
    link->timer.context = stream;

    em27_message why;
    if (stream->phase != EM27_STREAM_CLOSED) {
        greet(stream);
    } else if (is_serial(stream)) {
        stream->fd = em27_serial_open(link->address->place, link->address->baud, &why);
        if (stream->fd >= 0) {
            greet(stream);
        } else {
            em27_link_failed(link, EM27_BUS_DOWN, "%s", why.text);
        }
    } else if (stream->endpoints.count > 0 ||
               em27_tcp_resolve(link->address->place, link->address->port, &stream->endpoints,
                                &why)) {
        stream->endpoint = 0;
        connect_next(stream, 0);
    } else {
        em27_link_failed(link, EM27_BUS_DOWN, "%s", why.text);
    }
}

/* USB is faster than CAN, and an adapter drops what its queue cannot hold. */
static bool reserve_room(em27_stream *stream, const em27_frame *frame)
{
    const uint64_t now_us = em27_monotonic_us();
    const uint64_t bit_ns = 1000 * EM27_SECOND / stream->link.bitrate;
    const uint64_t start_us = stream->wire_free_us > now_us ? stream->wire_free_us : now_us;
    int backlog = 0;
    if (start_us - now_us > ADAPTER_QUEUE_BITS * bit_ns / 1000 ||
        (ioctl(stream->fd, TIOCOUTQ, &backlog) == 0 && backlog > SERIAL_BACKLOG)) {
        return false;
    }
    stream->wire_free_us = start_us + (EMPTY_FRAME_BITS + 8U * frame->length) * bit_ns / 1000;
    return true;
}

bool em27_stream_send(em27_link *link, const em27_frame *frame)
{
    em27_stream *stream = (em27_stream *)link;
    if (stream->unsent_size > 0 || (is_serial(stream) && !reserve_room(stream, frame))) {
        return false;
    }
    stream->unsent_size = (size_t)(stream->dialect->put(stream->unsent, frame) - stream->unsent);
    const uint64_t time_us = em27_wall_us();
    write_unsent(stream);
    em27_link_sent(link, frame, time_us);
    return true;
}

bool em27_stream_busy(const em27_link *link)
{
    return ((const em27_stream *)link)->unsent_size > 0;
}

void em27_stream_close(em27_link *link, bool for_good)
{
    em27_stream *stream = (em27_stream *)link;
    if (stream->phase == EM27_STREAM_CLOSED) {
        return;
    }
    const bool tidy = for_good && stream->phase == EM27_STREAM_READY && stream->unsent_size == 0;
    if (is_serial(stream)) {
        em27_serial_close(stream->fd, tidy ? stream->dialect->farewell : NULL);
    } else {
        em27_tcp_close(stream->fd, tidy ? PARTING_US : 0);
    }
    stream->phase = EM27_STREAM_CLOSED;
    stream->reader = (em27_wire_reader){0};
    stream->unsent_size = 0;
}
