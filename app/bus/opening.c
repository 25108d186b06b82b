/* Opening and closing a bus. Both block, so they run it in a loop of their own. */
#include <errno.h>
#include <string.h>

#include "bus/state.h"
#include "text/quantity.h"

#define CLOSING_US (500 * EM27_MS)
#define SIGNAL_CHECK_US (100 * EM27_MS)

/* The likeliest first. */
static const uint32_t bitrates[] = {250000, 125000, 500000, 1000000, 50000,
                                    100000, 20000,  800000, 10000};

/* A quick round hears a running line. A slow one hears a heartbeat of one a second. */
static const uint64_t search_rounds_us[] = {250 * EM27_MS, 1100 * EM27_MS};

static bool open_link(em27_bus *bus)
{
    bus->link->remark.text[0] = '\0';
    bus->untold.count = 0;
    bus->state = EM27_BUS_UP;
    em27_bus_open_link(bus);
    while (bus->phase == EM27_LINK_OPENING && em27_loop_signal(bus->home) == 0) {
        em27_loop_step(bus->link->loop, em27_monotonic_us() + SIGNAL_CHECK_US);
    }
    if (em27_loop_signal(bus->home) != 0) {
        return em27_fail(&bus->cause, "interrupted");
    }
    return bus->phase == EM27_LINK_READY;
}

/* One sound frame is proof, since it has passed its checksum. */
static bool hears_a_frame(em27_bus *bus, uint64_t duration_us)
{
    const uint64_t until_us = em27_monotonic_us() + duration_us;
    const uint64_t before = bus->counters.received;
    while (bus->phase == EM27_LINK_READY && bus->counters.received == before &&
           em27_monotonic_us() < until_us) {
        em27_loop_step(bus->link->loop, until_us);
    }
    return bus->counters.received != before;
}

static bool search_bitrate(em27_bus *bus)
{
    em27_link *link = bus->link;
    link->searching = true;
    link->listen_only = true;
    for (size_t round = 0; round < 2; round++) {
        for (size_t i = 0; i < sizeof bitrates / sizeof bitrates[0]; i++) {
            link->bitrate = bitrates[i];
            if (!open_link(bus)) {
                return false;
            }
            if (hears_a_frame(bus, search_rounds_us[round])) {
                link->searching = false;
                return true;
            }
        }
    }
    return em27_fail(&bus->cause, "nothing was heard at any bit rate; check the cable and that the "
                                  "line is switched on, or give the rate with --bitrate");
}

/* An interface that is up already may be right, and others may be using it. */
static bool works_as_it_is(em27_bus *bus)
{
    const em27_bus_kind kind = bus->address.kind;
    return (kind == EM27_BUS_SOCKETCAN || kind == EM27_BUS_SOCKETCAND) && open_link(bus) &&
           (bus->link->fixed_bitrate || hears_a_frame(bus, search_rounds_us[1]));
}

static bool open_at_any_bitrate(em27_bus *bus)
{
    em27_link *link = bus->link;
    const bool listen_only = link->listen_only;
    if (!works_as_it_is(bus)) {
        if (link->fixed_bitrate || !search_bitrate(bus)) {
            return false;
        }
        link->listen_only = listen_only;
        if (!open_link(bus)) {
            return false;
        }
    }
    if (link->bitrate != 0 && link->remark.text[0] == '\0') {
        em27_message_set(&link->remark, "%s runs at %s", bus->address.text,
                         em27_bitrate_text(link->bitrate).text);
    }
    return true;
}

static bool open_as_asked(em27_bus *bus, const em27_bus_options *options)
{
    em27_link *link = bus->link;
    link->listen_only = options->listen_only;
    if (options->bitrate == EM27_BITRATE_AUTO) {
        return open_at_any_bitrate(bus);
    }
    link->bitrate = options->bitrate;
    if (link->bitrate == 0 && bus->address.kind == EM27_BUS_SLCAN_SERIAL) {
        link->bitrate = options->usual_bitrate != 0 ? options->usual_bitrate : EM27_DEFAULT_BITRATE;
    }
    return open_link(bus);
}

em27_bus *em27_bus_open(em27_loop *loop, const em27_bus_options *options,
                        const em27_bus_handler *handler, em27_message *why)
{
    em27_bus_address address;
    if (!em27_bus_address_parse(options->address, &address, why)) {
        return NULL;
    }
    em27_loop *own_loop = em27_loop_create();
    if (own_loop == NULL) {
        em27_message_set(why, "cannot open %s: %s", address.text, strerror(errno));
        return NULL;
    }
    em27_bus *bus = em27_bus_create(&address, own_loop);
    bus->home = loop;
    if (open_as_asked(bus, options)) {
        bus->handler = *handler;
        bus->in_service = true;
        em27_bus_move(bus, loop);
    } else {
        em27_message_set(why, "cannot open %s: %s", address.text, bus->cause.text);
        em27_bus_destroy(bus);
        bus = NULL;
    }
    em27_loop_destroy(own_loop);
    return bus;
}

static bool is_sending(const em27_bus *bus)
{
    return bus->phase == EM27_LINK_READY && (bus->outgoing.count > 0 || bus->type->busy(bus->link));
}

void em27_bus_close(em27_bus *bus)
{
    if (bus == NULL) {
        return;
    }
    bus->handler.received = NULL;
    bus->handler.changed = NULL;
    em27_loop *own_loop = em27_loop_create();
    if (own_loop != NULL) {
        em27_bus_move(bus, own_loop);
        const uint64_t until_us = em27_monotonic_us() + CLOSING_US;
        while ((is_sending(bus) || bus->untold.count > 0) && em27_monotonic_us() < until_us) {
            em27_loop_step(own_loop, until_us);
        }
    }
    em27_bus_destroy(bus);
    em27_loop_destroy(own_loop);
}
