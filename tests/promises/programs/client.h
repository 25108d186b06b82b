/* The other end of one device's bus, with frames written from CiA 301. */
#ifndef PROMISES_CLIENT_H
#define PROMISES_CLIENT_H

#include <em27/device.h>

#include "check.h"

typedef struct client {
    em27_device *device;
    uint8_t node_id;
    uint32_t now_us;
    em27_frame last[0x800]; /* by identifier */
} client;

static inline bool keep_frame(void *context, const em27_frame *frame)
{
    ((client *)context)->last[frame->id] = *frame;
    return true;
}

static inline uint32_t number_at(const uint8_t *bytes, unsigned size)
{
    uint32_t number = 0;
    while (size-- > 0) {
        number = number << 8 | bytes[size];
    }
    return number;
}

/* `data` goes least significant byte first. */
static inline em27_frame frame_of(uint32_t id, uint8_t length, uint64_t data)
{
    em27_frame frame = {.id = id, .length = length};
    for (unsigned i = 0; i < length; i++) {
        frame.data[i] = (uint8_t)(data >> 8 * i);
    }
    return frame;
}

static inline void tell(client *bus, uint32_t id, uint8_t length, uint64_t data)
{
    const em27_frame frame = frame_of(id, length, data);
    em27_device_receive(bus->device, &frame, bus->now_us);
}

static inline void nmt(client *bus, unsigned command)
{
    tell(bus, 0x000, 2, command | (unsigned)bus->node_id << 8);
}

static inline const uint8_t *sdo(client *bus, unsigned command, unsigned index, unsigned sub,
                                 uint32_t value)
{
    em27_frame *response = &bus->last[0x580 + bus->node_id];
    response->length = 0;
    tell(bus, 0x600U + bus->node_id, 8, command | index << 8 | sub << 24 | (uint64_t)value << 32);
    CHECK(response->length == 8);
    return response->data;
}

/* Returns a value of up to four bytes, or the abort code. */
static inline uint32_t upload(client *bus, unsigned index, unsigned sub)
{
    const uint8_t *response = sdo(bus, 0x40, index, sub, 0);
    return number_at(response + 4, 4 - (response[0] >> 2 & 3U));
}

static inline em27_abort download(client *bus, unsigned index, unsigned sub, unsigned size,
                                  uint32_t value)
{
    const uint8_t *response = sdo(bus, 0x23 | (4 - size) << 2, index, sub, value);
    return response[0] == 0x60 ? 0 : number_at(response + 4, 4);
}

#endif
