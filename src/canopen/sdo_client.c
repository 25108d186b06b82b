#include "canopen/sdo_client.h"

#include "canopen/protocol.h"

enum {
    IDLE,
    INITIATING_UPLOAD,
    UPLOADING,
    INITIATING_DOWNLOAD,
    DOWNLOADING
};

enum {
    EXPEDITED_BYTES = 4,
    SEGMENT_BYTES = 7
};

static void transmit(em27_sdo_client *client)
{
    em27_frame frame = {.id = EM27_ID_SDO_REQUEST + (uint32_t)client->node_id, .length = 8};
    em27_put_u64(frame.data, em27_get_u64(client->request));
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
    em27_put_u32(client->request + 4, data);
}

static void begin(em27_sdo_client *client, unsigned index, unsigned sub, uint32_t capacity)
{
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

static bool finish(em27_sdo_client *client, em27_abort code)
{
    client->abort = code;
    client->state = IDLE;
    return true;
}

static bool refuse(em27_sdo_client *client, em27_abort code)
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
    if (size == 0 || size > EXPEDITED_BYTES) {
        compose(client, command, size);
    } else {
        compose(client, command | EM27_SDO_EXPEDITED | (EXPEDITED_BYTES - size) << 2, 0);
        for (; client->size < size; client->size++) {
            client->request[4 + client->size] = data[client->size];
        }
    }
    request(client, INITIATING_DOWNLOAD, now_us);
}

/* Appends as much as fits. Returns whether that was all. */
static bool store(em27_sdo_client *client, const uint8_t *bytes, unsigned count)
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
    const unsigned count = left < SEGMENT_BYTES ? left : SEGMENT_BYTES;
    const unsigned last = count == left ? EM27_SDO_LAST_SEGMENT : 0;
    em27_put_u64(client->request, client->toggle | (SEGMENT_BYTES - count) << 1 | last);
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
            return refuse(client, EM27_ABORT_COMMAND);
        }
        client->announced = size_given ? em27_get_u32(frame->data + 4) : UINT32_MAX;
        return ask_for_segment(client, now_us);
    }
    const unsigned present = frame->length - 4U;
    const unsigned count = size_given ? em27_sdo_expedited_size(command) : present;
    if (count > present || count == 0) {
        return refuse(client, EM27_ABORT_COMMAND);
    }
    client->size_known = size_given;
    store(client, frame->data + 4, count);
    return finish(client, 0);
}

static bool segment_uploaded(em27_sdo_client *client, const em27_frame *frame, uint32_t now_us)
{
    const bool last = (frame->data[0] & EM27_SDO_LAST_SEGMENT) != 0;
    const bool size_given = client->announced != UINT32_MAX;
    unsigned count = em27_sdo_segment_size(frame->data[0]);
    /* 7.2.4.3.7: a segment need not give its size, so the last one may end in padding. */
    if (last && size_given && count == SEGMENT_BYTES && client->announced - client->size < count) {
        count = client->announced - client->size;
    }
    /* Empty segments could go on for ever. */
    if (count >= frame->length || (count == 0 && !last)) {
        return refuse(client, EM27_ABORT_COMMAND);
    }
    if (!store(client, frame->data + 1, count)) {
        return refuse(client, EM27_ABORT_NO_MEMORY);
    }
    if (client->size > client->announced) {
        return refuse(client, EM27_ABORT_TOO_LONG);
    }
    if (!last) {
        return ask_for_segment(client, now_us);
    }
    return size_given && client->size < client->announced ? refuse(client, EM27_ABORT_TOO_SHORT)
                                                          : finish(client, 0);
}

/* An abort must end a transfer as a failure even if its code is 0. One that has lost its code is a
 * garbled frame, not the device's verdict. */
static bool aborted(em27_sdo_client *client, const em27_frame *frame)
{
    const em27_abort code = frame->length == 8 ? em27_get_u32(frame->data + 4) : EM27_ABORT_COMMAND;
    return finish(client, code != 0 ? code : EM27_ABORT_GENERAL);
}

static bool has_our_multiplexer(const em27_sdo_client *client, const em27_frame *frame)
{
    return frame->length >= 4 && em27_get_u16(frame->data + 1) == client->index &&
           frame->data[3] == client->sub;
}

/* Whatever is not the response to this request is a late one to an earlier request. */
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
        return aborted(client, frame);
    }
    if (specifier != expected) {
        return refuse(client, EM27_ABORT_COMMAND);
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
        return aborted(client, frame);
    }
    if (specifier == EM27_SDO_UPLOAD_RESPONSE || specifier == EM27_SDO_DOWNLOAD_RESPONSE) {
        return false; /* late, or repeated by the bus */
    }
    if (specifier !=
        (upload ? EM27_SDO_UPLOAD_SEGMENT_RESPONSE : EM27_SDO_DOWNLOAD_SEGMENT_RESPONSE)) {
        return refuse(client, EM27_ABORT_COMMAND);
    }
    if ((frame->data[0] & EM27_SDO_TOGGLE) != client->toggle) {
        return refuse(client, EM27_ABORT_TOGGLE);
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
        return refuse(client, EM27_ABORT_TIMEOUT);
    }
    if (client->unsent) {
        transmit(client);
    }
    return false;
}

void em27_sdo_cancel(em27_sdo_client *client, em27_abort code)
{
    if (client->state != IDLE && code != 0) {
        refuse(client, code);
    }
    client->state = IDLE;
}
