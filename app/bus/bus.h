/* A real bus behind one interface: SocketCAN, SLCAN or socketcand.
 *
 * Once open, a bus looks after itself. After bus-off, a downed interface, an unplugged adapter or a
 * restarted peer it says so once, reopens, and carries on. Nothing here blocks after the open, and
 * handlers are called only from the loop, never from inside a call of this header. A handler may
 * send, but not close the bus. */
#ifndef EM27_BUS_BUS_H
#define EM27_BUS_BUS_H

#include <em27/can.h>

#include "bus/address.h"
#include "canopen/bitrates.h"
#include "os/loop.h"

#define EM27_BITRATE_AUTO UINT32_MAX

typedef struct em27_bus em27_bus;

typedef struct em27_bus_options {
    const char *address;
    /* In bit/s. EM27_BITRATE_AUTO listens for it, without disturbing the line. With 0 an interface
     * or a network adapter keeps the rate that it has, and a serial one gets `usual_bitrate`. */
    uint32_t bitrate;
    uint32_t usual_bitrate; /* such as the line file's; 0 for EM27_DEFAULT_BITRATE */
    bool listen_only;       /* sends nothing; where the adapter can, not even an acknowledge */
} em27_bus_options;

typedef enum em27_bus_state {
    EM27_BUS_UP,
    EM27_BUS_STALLED, /* frames do not get out: nobody acknowledges, or the adapter takes none */
    EM27_BUS_OFF,     /* the controller has left the bus after too many errors */
    EM27_BUS_DOWN     /* the interface is down, the adapter unplugged or the peer gone */
} em27_bus_state;

/* `time_us` is on em27_wall_us's clock, and from the kernel where that stamps frames. */
typedef void em27_frame_fn(void *context, const em27_frame *frame, uint64_t time_us);

/* Each function is optional. */
typedef struct em27_bus_handler {
    /* Everyone else's classic frames: extended, remote and error frames too, with their flags. An
     * error frame has SocketCAN's content. CAN FD frames are only counted. */
    em27_frame_fn *received;
    /* Our own frames, once they are out, for a log or a process image of the bus. */
    em27_frame_fn *sent;
    /* The message names the bus, the cause and the mend. On the way back to EM27_BUS_UP, `before`
     * tells whether a device owes its bus-off EMCY. Frames may have been lost in every state. */
    void (*changed)(void *context, em27_bus_state before, em27_bus_state now, const char *message);
    void *context;
} em27_bus_handler;

typedef struct em27_bus_counters {
    uint64_t received;
    uint64_t sent;
    uint64_t dropped; /* ours, refused or gone stale */
    uint64_t error_frames;
    uint64_t fd_frames;
    uint64_t bad_lines; /* of SLCAN or socketcand, and commands that the adapter refused */
    uint64_t overruns;  /* frames lost because we read too late */
    uint64_t outages;
} em27_bus_counters;

/* Blocks for as long as connecting takes, a few seconds at most, without running `loop`. Returns
 * NULL and the cause with its mend if the bus cannot be opened. */
em27_bus *em27_bus_open(em27_loop *loop, const em27_bus_options *options,
                        const em27_bus_handler *handler, em27_message *why);

/* Gives queued frames up to half a second to get out, and frees. Of the handlers only `sent` may
 * still be called. NULL is fine. */
void em27_bus_close(em27_bus *bus);

/* An em27_send_fn whose context is the bus. The frame goes out at once if it can, and else waits in
 * a bounded queue. One that has waited for EM27_BUS_STALE_US is dropped, so an old control word
 * never follows an outage. Returns false if the queue is full or the bus cannot send. */
bool em27_bus_send(void *bus, const em27_frame *frame);

#define EM27_BUS_STALE_US (100 * EM27_MS)

em27_bus_state em27_bus_state_of(const em27_bus *bus);
const em27_bus_counters *em27_bus_counters_of(const em27_bus *bus);
const em27_bus_address *em27_bus_address_of(const em27_bus *bus);

/* The rate that was set, found or read from the interface; 0 if it is not known. */
uint32_t em27_bus_bitrate(const em27_bus *bus);

/* What the user should be told after the open, such as the bit rate found, or that the adapter
 * still acknowledges while it listens; else NULL. */
const char *em27_bus_remark(const em27_bus *bus);

#endif
