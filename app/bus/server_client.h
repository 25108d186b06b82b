/* The protocol state of one client of the server, for which the server acts as an SLCAN adapter or
 * as socketcand. It does no I/O. */
#ifndef EM27_BUS_SERVER_CLIENT_H
#define EM27_BUS_SERVER_CLIENT_H

#include "bus/address.h"
#include "bus/codec.h"

/* Start with `address` set, and the rest zero. */
typedef struct em27_server_client {
    const em27_bus_address *address;
    em27_codec_reader reader;
    bool receives_frames; /* The frames of the bus are forwarded to it. */
    bool closed;
    bool listen_only;
    bool stamps;
    bool has_channel;
} em27_server_client;

/* What the server must do after a byte from the client. */
typedef struct em27_server_action {
    const em27_frame *frame; /* for the bus; valid until the next byte */
    const char *reply;
    bool pause; /* The reply must reach the client before any frame, in a read of its own. */
    bool hang_up;
} em27_server_action;

const char *em27_server_client_greeting(const em27_server_client *peer);
em27_server_action em27_server_client_read(em27_server_client *peer, char byte);

/* Writes a frame for this client, in at most EM27_CODEC_FRAME_SIZE bytes. Returns the end. */
char *em27_server_client_put(const em27_server_client *peer, char *out, const em27_frame *frame,
                             uint64_t time_us);

#endif
