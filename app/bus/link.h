/* Between the bus and its back ends. A link moves frames and tells when it breaks; queueing,
 * states, messages and reopening are the bus's. To add a back end, add a link type. */
#ifndef EM27_BUS_LINK_H
#define EM27_BUS_LINK_H

#include <stddef.h>

#include "bus/bus.h"

/* The first member of each back end's state, which starts zeroed and outlasts a reopening. */
typedef struct em27_link {
    em27_bus *bus;
    const em27_bus_address *address;
    em27_bus_counters *counters;

    uint32_t bitrate; /* the one wanted, or 0 for whatever is set; an open puts the real one here */
    bool listen_only;
    bool searching;     /* the rate is a guess, so the open must fail if it cannot stay silent */
    bool fixed_bitrate; /* set by an open: there is none to search for */
    em27_message remark;

    /* The bus moves these from loop to loop, and ends both before it closes the link. */
    em27_loop *loop;
    em27_fd_watch watch;
    em27_timer timer;
} em27_link;

typedef struct em27_link_type {
    size_t size;
    bool flushes_on_close; /* so that closing it gets rid of frames that are stuck */

    /* Begins to open, and ends in em27_link_ready or em27_link_failed, now or later. Only the first
     * may block. It is also called on an open link, to change its bit rate or mode. */
    void (*open)(em27_link *link);
    /* Returns false if it has no room now. A frame that it takes ends in em27_link_sent. */
    bool (*send)(em27_link *link, const em27_frame *frame);
    /* Whether a frame that it took is not out yet. */
    bool (*busy)(const em27_link *link);
    /* With `for_good` it may block a little, to leave the adapter tidy. It may be closed already.
     */
    void (*close)(em27_link *link, bool for_good);
} em27_link_type;

extern const em27_link_type em27_socketcan_link;
extern const em27_link_type em27_slcan_link;
extern const em27_link_type em27_socketcand_link;

void em27_link_ready(em27_link *link);
void em27_link_received(em27_link *link, const em27_frame *frame, uint64_t time_us);
void em27_link_sent(em27_link *link, const em27_frame *frame, uint64_t time_us);

/* It has room again. Without this call the bus tries at growing intervals. */
void em27_link_has_room(em27_link *link);

/* Whether the adapter took a frame, where it tells. */
void em27_link_answered(em27_link *link, bool taken);

/* Gives the cause and the mend, without the name of the bus. The link is closed later, from the
 * loop; until then its reports are ignored. */
void em27_link_failed(em27_link *link, em27_bus_state state, const char *format, ...)
    EM27_PRINTF(3, 4);

#endif
