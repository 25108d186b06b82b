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
    /* Receives a frame from a client, whose number is from 1 to EM27_SERVER_MAX_CLIENTS. Other
     * clients get the frame only when it comes back through em27_server_send(). Return false if the
     * bus has no room: the frame is offered again shortly, and that client is not read meanwhile.
     */
    bool (*received)(void *context, const em27_frame *frame, unsigned client);
    /* This is optional. It is told when a client connects, leaves or falls behind. */
    void (*report)(void *context, const char *message);
    void *context;
} em27_server_handler;

em27_server *em27_server_create(em27_loop *loop, const em27_server_handler *handler);
void em27_server_destroy(em27_server *server);

/* Listens on one more address, "slcan://HOST:PORT" or "socketcand://HOST:PORT/can0", up to eight in
 * all. Port 0 takes a free port. Returns the address with its real port, which lives as long as the
 * server, or NULL with the cause. */
const char *em27_server_listen(em27_server *server, const char *address, em27_message *why);

/* Passes a frame that was on the bus to every client except `sender`, which is 0 for a frame of the
 * simulated line. It may be called from `received`. */
void em27_server_send(em27_server *server, const em27_frame *frame, uint64_t time_us,
                      unsigned sender);

#endif
