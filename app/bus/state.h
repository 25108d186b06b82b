/* The inside of a bus, shared by its life in the loop (bus.c) and the blocking ends (opening.c). */
#ifndef EM27_BUS_STATE_H
#define EM27_BUS_STATE_H

#include "bus/link.h"

#define EM27_QUEUE_SIZE 512 /* two requests to every node, and a cycle of a long line */

typedef struct em27_queued_frame {
    em27_frame frame;
    uint64_t time_us;
    bool own;
} em27_queued_frame;

typedef struct em27_frame_queue {
    em27_queued_frame items[EM27_QUEUE_SIZE];
    size_t first;
    size_t count;
} em27_frame_queue;

typedef enum em27_link_phase {
    EM27_LINK_CLOSED,
    EM27_LINK_OPENING,
    EM27_LINK_READY,
    EM27_LINK_FAILED /* and not closed yet */
} em27_link_phase;

struct em27_bus {
    em27_bus_address address;
    em27_bus_handler handler;
    em27_bus_counters counters;
    const em27_link_type *type;
    em27_link *link;
    em27_link_phase phase;
    const em27_loop *home; /* the caller's loop */
    bool in_service;       /* in that loop, between the open and the close */

    em27_bus_state state;
    em27_bus_state announced;
    em27_message cause;
    uint64_t trouble_us; /* the latest sign of it */
    uint64_t probation_us;
    bool heard_since_trouble;
    unsigned refusals; /* in a row */
    uint64_t reopen_delay_us;
    uint64_t blocked_since_us; /* 0 while the link takes frames */

    em27_frame_queue outgoing;
    em27_frame_queue untold; /* for the handler, in the order of the bus */
    em27_timer retry;
    em27_timer news;
    em27_timer mend;
};

/* Makes a closed bus for a parsed address. */
em27_bus *em27_bus_create(const em27_bus_address *address, em27_loop *loop);
void em27_bus_destroy(em27_bus *bus);

void em27_bus_open_link(em27_bus *bus);

/* Moves every timer and watch of the bus. */
void em27_bus_move(em27_bus *bus, em27_loop *loop);

#endif
