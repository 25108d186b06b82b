#include "check/client_link.h"

typedef struct client_link {
    em27_client *client;
    em27_check_hear_fn *hear;
    void *listener;
    bool lost;
} client_link;

static void tap(void *context, const em27_frame *frame, uint64_t time_us, bool own)
{
    (void)time_us;
    const client_link *link = context;
    if (!own && link->hear) {
        link->hear(link->listener, frame);
    }
}

static bool send_frame(void *context, const em27_frame *frame)
{
    return em27_client_send(((client_link *)context)->client, frame);
}

static uint64_t now_us(void *context)
{
    (void)context;
    return em27_monotonic_us();
}

static void step(void *context, uint64_t until_us, em27_check_hear_fn *hear, void *listener)
{
    client_link *link = context;
    link->hear = hear;
    link->listener = listener;
    em27_client_step(link->client, until_us);
    /* A stalled bus is no outage: that is how a missing node shows. */
    const em27_bus_state state = em27_bus_state_of(em27_client_bus(link->client));
    link->lost |= state == EM27_BUS_OFF || state == EM27_BUS_DOWN;
}

static const char *trouble(void *context)
{
    const client_link *link = context;
    if (em27_client_interrupted(link->client)) {
        return "interrupted";
    }
    return link->lost ? "the connection to the bus was lost" : NULL;
}

bool em27_check_over_client(em27_client *client, const em27_check_options *options,
                            em27_check_report *report, em27_message *why)
{
    client_link state = {.client = client};
    const em27_check_link link = {send_frame, now_us, step, trouble, &state};
    em27_client_tap(client, tap, &state);
    const bool checked = em27_check_device(&link, options, report, why);
    em27_client_tap(client, NULL, NULL);
    return checked;
}
