/* The interface of a CAN driver. A driver only moves frames and reports faults; the supervisor does
 * the queueing, the bus states and the reopening. */
#ifndef EM27_BUS_DRIVER_H
#define EM27_BUS_DRIVER_H

#include "bus/address.h"
#include "bus/status.h"
#include "os/loop.h"

/* This is the first member of each driver's state, which starts zeroed and survives a reopening. */
typedef struct em27_driver {
    em27_bus *bus;
    const em27_bus_address *address;
    em27_bus_counters *counters;

    /* The wanted rate, or 0 to keep what is set. An open replaces it with the real one. */
    uint32_t bitrate;
    bool listen_only;
    /* The rate is a guess, so the open must fail if the adapter cannot stay silent. */
    bool searching;
    /* An open sets this if the rate cannot be changed, so that no search starts. */
    bool fixed_bitrate;
    em27_message remark;

    /* The supervisor moves these from loop to loop, and ends both before it closes the driver. */
    em27_loop *loop;
    em27_fd_watch watch;
    em27_timer timer;
} em27_driver;

typedef struct em27_driver_type {
    size_t size;
    bool flushes_on_close; /* Closing it discards the frames that are stuck in it. */

    /* Starts to open, and calls em27_driver_ready() or em27_driver_failed(), now or later. Only the
     * first open may block. It is also called while open, to change the bit rate or the mode. */
    void (*open)(em27_driver *driver);
    /* Returns false if there is no room now. Each frame that it takes is reported with
     * em27_driver_sent(). */
    bool (*send)(em27_driver *driver, const em27_frame *frame);
    /* Tells whether a frame that it took is not yet on the bus. */
    bool (*busy)(const em27_driver *driver);
    /* A `final` close may block briefly, to leave the adapter in order. The driver may be closed
     * already. */
    void (*close)(em27_driver *driver, bool final);
} em27_driver_type;

extern const em27_driver_type em27_socketcan_driver;
extern const em27_driver_type em27_slcan_driver;
extern const em27_driver_type em27_socketcand_driver;

/* A driver reports to the supervisor through the calls below. */
void em27_driver_ready(em27_driver *driver);
void em27_driver_received(em27_driver *driver, const em27_frame *frame, uint64_t time_us);
void em27_driver_sent(em27_driver *driver, const em27_frame *frame, uint64_t time_us);

/* Reports that there is room again. Without it, the supervisor retries at growing intervals. */
void em27_driver_has_room(em27_driver *driver);

/* Reports whether the adapter accepted a frame, if the adapter says so. */
void em27_driver_acknowledged(em27_driver *driver, bool taken);

/* Reports a fault with its cause and remedy, but without the name of the bus. The supervisor closes
 * the driver later, from the loop, and ignores its reports until then. */
void em27_driver_failed(em27_driver *driver, em27_bus_state state, const char *format, ...)
    EM27_PRINTF(3, 4);

#endif
