/* The adapter that the server plays for one client, in either protocol. It does no I/O. */
#ifndef EM27_BUS_GUEST_H
#define EM27_BUS_GUEST_H

#include "bus/address.h"
#include "bus/wire.h"

/* Start with `address` set, and the rest zero. */
typedef struct em27_guest {
    const em27_bus_address *address;
    em27_wire_reader reader;
    bool hears; /* frames of the bus go to it */
    bool closed;
    bool listen_only;
    bool stamps;
    bool has_channel;
} em27_guest;

/* What one byte from the client has brought about. */
typedef struct em27_guest_step {
    const em27_frame *frame; /* for the bus; valid until the next byte */
    const char *reply;
    bool pause; /* the client needs the reply alone, before any frame */
    bool hang_up;
} em27_guest_step;

const char *em27_guest_greeting(const em27_guest *guest);
em27_guest_step em27_guest_read(em27_guest *guest, char byte);

/* Writes a frame as the client wants it, in at most EM27_WIRE_FRAME_SIZE bytes. Returns the end. */
char *em27_guest_put(const em27_guest *guest, char *out, const em27_frame *frame, uint64_t time_us);

#endif
