/* Opens a virtual bus to other programs, over SLCAN and socketcand on TCP. A client that stops
 * reading loses its own frames and delays nobody. */
#ifndef EM27_BUS_SERVER_H
#define EM27_BUS_SERVER_H

#include <em27/can.h>

#include "bus/address.h"
#include "os/loop.h"

#define EM27_SERVER_MAX_CLIENTS 64

typedef struct em27_server em27_server;

typedef struct em27_server_handler {
    /* A frame from a client, numbered from 1 to EM27_SERVER_MAX_CLIENTS. Other clients hear it only
     * once it comes back through em27_server_send. Return false if the bus has no room: the frame
     * is offered again shortly, and that client is not read meanwhile. */
    bool (*received)(void *context, const em27_frame *frame, unsigned client);
    /* Optional: a client came, left or fell behind. */
    void (*report)(void *context, const char *message);
    void *context;
} em27_server_handler;

em27_server *em27_server_create(em27_loop *loop, const em27_server_handler *handler);
void em27_server_destroy(em27_server *server);

/* Adds "slcan://HOST:PORT" or "socketcand://HOST:PORT/can0"; up to eight. Port 0 takes a free one.
 * Returns the address with its real port, valid as long as the server, or NULL and the cause. */
const char *em27_server_listen(em27_server *server, const char *address, em27_message *why);

/* Hands a frame that was on the bus to every client but `sender`, which is 0 for the line's own.
 * It may be called from `received`. */
void em27_server_send(em27_server *server, const em27_frame *frame, uint64_t time_us,
                      unsigned sender);

#endif
