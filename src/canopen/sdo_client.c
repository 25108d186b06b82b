#include "canopen/sdo_client.h"

#include "canopen/protocol.h"

/* The states say which response is awaited. em27_sdo_busy() relies on IDLE being 0. */
enum {
    IDLE,
    INITIATING_UPLOAD,
    UPLOADING,
    INITIATING_DOWNLOAD,
    DOWNLOADING
};

static void transmit(em27_sdo_client *client)
{
    em27_frame frame = em27_frame_of(EM27_ID_SDO_REQUEST + (uint32_t)client->node_id, 8,
                                     em27_get_u64(client->request));
    client->unsent = !client->send(client->context, &frame);
}

static void request(em27_sdo_client *client, uint8_t state, uint32_t now_us)
{
    client->state = state;
    client->due_us = now_us + client->timeout_us;
    transmit(client);
}

static void compose(em27_sdo_client *client, unsigned command, uint32_t data)
{
    client->request[0] = (uint8_t)command;
    em27_put_u16(client->request + 1, client->index);
    client->request[3] = client->sub;
    em27_put_u32(client->request + EM27_SDO_HEADER_BYTES, data);
}

static void begin(em27_sdo_client *client, unsigned index, unsigned sub, uint32_t capacity)
{
    EM27_ASSERT(client->send && client->timeout_us <= INT32_MAX);
    client->index = (uint16_t)index;
    client->sub = (uint8_t)sub;
    client->capacity = capacity;
    client->abort = 0;
    client->size = 0;
    client->size_known = true;
    client->answered = false;
    client->gave_up = false;
    client->toggle = 0;
}

/* This and the handlers below return whether the transfer has ended. */
static bool finish(em27_sdo_client *client, em27_abort code)
{
    client->abort = code;
    client->state = IDLE;
    return true;
}

static bool send_abort(em27_sdo_client *client, em27_abort code)
{
    client->gave_up = true;
    compose(client, EM27_SDO_ABORT, code);
    transmit(client);
    return finish(client, code);
}

void em27_sdo_upload(em27_sdo_client *client, unsigned index, unsigned sub, uint8_t *buffer,
                     uint32_t capacity, uint32_t now_us)
{
    begin(client, index, sub, capacity);
    client->buffer = buffer;
    compose(client, EM27_SDO_UPLOAD, 0);
    request(client, INITIATING_UPLOAD, now_us);
}

void em27_sdo_download(em27_sdo_client *client, unsigned index, unsigned sub, const uint8_t *data,
                       uint32_t size, uint32_t now_us)
{
    const unsigned command = EM27_SDO_DOWNLOAD | EM27_SDO_SIZE_GIVEN;
    begin(client, index, sub, size);
    client->source = data;
    if (size == 0 || size > EM27_SDO_EXPEDITED_BYTES) {
        compose(client, command, size);
    } else {
        compose(client, command | EM27_SDO_EXPEDITED | (EM27_SDO_EXPEDITED_BYTES - size) << 2, 0);
        em27_copy(client->request + EM27_SDO_HEADER_BYTES, data, size);
        client->size = size;
    }
    request(client, INITIATING_DOWNLOAD, now_us);
}

/* Appends as many bytes to the buffer as fit, and returns whether all did. */
static bool append(em27_sdo_client *client, const uint8_t *bytes, unsigned count)
{
    for (; count > 0 && client->size < client->capacity; count--) {
        client->buffer[client->size++] = *bytes++;
    }
    return count == 0;
}

static bool ask_for_segment(em27_sdo_client *client, uint32_t now_us)
{
    em27_put_u64(client->request, EM27_SDO_UPLOAD_SEGMENT | (unsigned)client->toggle);
    request(client, UPLOADING, now_us);
    return false;
}

static bool send_segment(em27_sdo_client *client, uint32_t now_us)
{
    const uint32_t left = client->capacity - client->size;
    const unsigned count = left < EM27_SDO_SEGMENT_BYTES ? left : EM27_SDO_SEGMENT_BYTES;
    const unsigned last = count == left ? EM27_SDO_LAST_SEGMENT : 0;
    em27_put_u64(client->request, client->toggle | (EM27_SDO_SEGMENT_BYTES - count) << 1 | last);
    for (unsigned i = 0; i < count; i++) {
        client->request[1 + i] = client->source[client->size++];
    }
    request(client, DOWNLOADING, now_us);
    return false;
}

static bool upload_initiated(em27_sdo_client *client, const em27_frame *frame, uint32_t now_us)
{
    const uint8_t command = frame->data[0];
    const bool size_given = (command & EM27_SDO_SIZE_GIVEN) != 0;
    if ((command & EM27_SDO_EXPEDITED) == 0) {
        if (size_given && frame->length < 8) {
            return send_abort(client, EM27_ABORT_COMMAND);
        }
        client->announced =
            size_given ? em27_get_u32(frame->data + EM27_SDO_HEADER_BYTES) : UINT32_MAX;
        return ask_for_segment(client, now_us);
    }
    const unsigned present = frame->length - EM27_SDO_HEADER_BYTES;
    const unsigned count = size_given ? em27_sdo_expedited_size(command) : present;
    if (count > present || count == 0) {
        return send_abort(client, EM27_ABORT_COMMAND);
    }
    client->size_known = size_given;
    append(client, frame->data + EM27_SDO_HEADER_BYTES, count);
    return finish(client, 0);
}

static bool segment_uploaded(em27_sdo_client *client, const em27_frame *frame, uint32_t now_us)
{
    const bool last = (frame->data[0] & EM27_SDO_LAST_SEGMENT) != 0;
    const bool size_given = client->announced != UINT32_MAX;
    unsigned count = em27_sdo_segment_size(frame->data[0]);
    /* A segment need not give its size (7.2.4.3.7), so the last one may end in padding. */
    if (last && size_given && count == EM27_SDO_SEGMENT_BYTES &&
        client->announced - client->size < count) {
        count = client->announced - client->size;
    }
    /* An empty segment is refused unless it is the last, since such segments could never end. */
    if (count >= frame->length || (count == 0 && !last)) {
        return send_abort(client, EM27_ABORT_COMMAND);
    }
    if (!append(client, frame->data + 1, count)) {
        return send_abort(client, EM27_ABORT_NO_MEMORY);
    }
    if (client->size > client->announced) {
        return send_abort(client, EM27_ABORT_TOO_LONG);
    }
    if (!last) {
        return ask_for_segment(client, now_us);
    }
    return size_given && client->size < client->announced ? send_abort(client, EM27_ABORT_TOO_SHORT)
                                                          : finish(client, 0);
}

/* An abort ends a transfer as a failure even if its code is 0. If the frame is too short to hold a
 * code, it counts as a protocol error, so that the caller may ask again. */
static bool receive_abort(em27_sdo_client *client, const em27_frame *frame)
{
    const em27_abort code =
        frame->length == 8 ? em27_get_u32(frame->data + EM27_SDO_HEADER_BYTES) : EM27_ABORT_COMMAND;
    return finish(client, code != 0 ? code : EM27_ABORT_GENERAL);
}

static bool has_our_multiplexer(const em27_sdo_client *client, const em27_frame *frame)
{
    return frame->length >= EM27_SDO_HEADER_BYTES &&
           em27_get_u16(frame->data + 1) == client->index && frame->data[3] == client->sub;
}

/* A response that does not fit this request is taken for a late one to an earlier, and ignored. */
static bool receive_initiation(em27_sdo_client *client, const em27_frame *frame, uint32_t now_us)
{
    const unsigned specifier = frame->data[0] & EM27_SDO_SPECIFIER;
    const bool upload = client->state == INITIATING_UPLOAD;
    const unsigned expected = upload ? EM27_SDO_UPLOAD_RESPONSE : EM27_SDO_DOWNLOAD_RESPONSE;
    if (!has_our_multiplexer(client, frame) ||
        (specifier < EM27_SDO_ABORT && specifier != expected)) {
        return false;
    }
    client->answered = true;
    if (specifier == EM27_SDO_ABORT) {
        return receive_abort(client, frame);
    }
    if (specifier != expected) {
        return send_abort(client, EM27_ABORT_COMMAND);
    }
    if (upload) {
        return upload_initiated(client, frame, now_us);
    }
    return (client->request[0] & EM27_SDO_EXPEDITED) != 0 ? finish(client, 0)
                                                          : send_segment(client, now_us);
}

static bool receive_segment(em27_sdo_client *client, const em27_frame *frame, uint32_t now_us)
{
    const unsigned specifier = frame->data[0] & EM27_SDO_SPECIFIER;
    const bool upload = client->state == UPLOADING;
    if (specifier == EM27_SDO_ABORT) {
        return receive_abort(client, frame);
    }
    if (specifier == EM27_SDO_UPLOAD_RESPONSE || specifier == EM27_SDO_DOWNLOAD_RESPONSE) {
        return false; /* It is a late initiate response, or one that the bus has repeated. */
    }
    if (specifier !=
        (upload ? EM27_SDO_UPLOAD_SEGMENT_RESPONSE : EM27_SDO_DOWNLOAD_SEGMENT_RESPONSE)) {
        return send_abort(client, EM27_ABORT_COMMAND);
    }
    if ((frame->data[0] & EM27_SDO_TOGGLE) != client->toggle) {
        return send_abort(client, EM27_ABORT_TOGGLE);
    }
    client->toggle ^= EM27_SDO_TOGGLE;
    if (upload) {
        return segment_uploaded(client, frame, now_us);
    }
    return client->size == client->capacity ? finish(client, 0) : send_segment(client, now_us);
}

bool em27_sdo_receive(em27_sdo_client *client, const em27_frame *frame, uint32_t now_us)
{
    if (client->state == IDLE || client->unsent || frame->length == 0 || frame->length > 8 ||
        frame->id != EM27_ID_SDO_RESPONSE + (uint32_t)client->node_id) {
        return false;
    }
    return client->state == UPLOADING || client->state == DOWNLOADING
               ? receive_segment(client, frame, now_us)
               : receive_initiation(client, frame, now_us);
}

bool em27_sdo_poll(em27_sdo_client *client, uint32_t now_us)
{
    if (client->state == IDLE) {
        return false;
    }
    if (em27_time_reached(now_us, client->due_us)) {
        return send_abort(client, EM27_ABORT_TIMEOUT);
    }
    if (client->unsent) {
        transmit(client);
    }
    return false;
}

void em27_sdo_cancel(em27_sdo_client *client, em27_abort code)
{
    if (client->state != IDLE && code != 0) {
        send_abort(client, code);
    }
    client->state = IDLE;
}
