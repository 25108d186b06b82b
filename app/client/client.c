#include "client/client.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "canopen/sdo_client.h"
#include "text/memory.h"

#define NODE_COUNT (EM27_MAX_NODE_ID + 1)
#define SDO_FRAME_BITS 135U
#define TICK_US (10 * EM27_MS) /* for a request that found no room */

/* Transfers with nodes that answer pace themselves, and so many fit into any adapter's queue. */
#define SIDE_BY_SIDE 6

struct em27_client {
    em27_client_options options;
    em27_loop *loop;
    em27_bus *bus;
    em27_client_tap_fn *tap;
    void *tap_context;
    em27_heard heard;
    bool signal_pending;

    uint32_t awaited_id;
    em27_frame *awaited; /* NULL once it has come */
    em27_sdo_client transfers[NODE_COUNT];
};

static uint32_t core_time(void)
{
    return (uint32_t)em27_monotonic_us();
}

static void on_received(void *context, const em27_frame *frame, uint64_t time_us)
{
    em27_client *client = context;
    em27_heard_note(&client->heard, frame);
    if (client->tap != NULL) {
        client->tap(client->tap_context, frame, time_us, false);
    }
    if (client->awaited != NULL && frame->id == client->awaited_id) {
        *client->awaited = *frame;
        client->awaited = NULL;
    }
    const uint32_t node = frame->id - EM27_ID_SDO_RESPONSE;
    if (node < NODE_COUNT) {
        em27_sdo_receive(&client->transfers[node], frame, core_time());
    }
}

static void on_sent(void *context, const em27_frame *frame, uint64_t time_us)
{
    em27_client *client = context;
    if (client->tap != NULL) {
        client->tap(client->tap_context, frame, time_us, true);
    }
}

static void on_changed(void *context, em27_bus_state before, em27_bus_state now,
                       const char *message)
{
    (void)before;
    (void)now;
    const em27_client *client = context;
    if (client->options.report != NULL) {
        client->options.report(client->options.context, message);
    }
}

static void on_signal(void *context)
{
    ((em27_client *)context)->signal_pending = true;
}

em27_client *em27_client_open(const em27_client_options *options, em27_message *why)
{
    em27_client *client = em27_allocate(1, sizeof *client);
    client->options = *options;
    if (options->timeout_us == 0) {
        client->options.timeout_us = EM27_CLIENT_TIMEOUT_US;
    }
    client->loop = em27_loop_create();
    if (client->loop == NULL) {
        em27_message_set(why, "cannot wait for the bus: %s", strerror(errno));
    } else {
        em27_loop_catch_signals(client->loop, on_signal, client);
        const em27_bus_handler handler = {
            .received = on_received, .sent = on_sent, .changed = on_changed, .context = client};
        client->bus = em27_bus_open(client->loop, &options->bus, &handler, why);
    }
    if (client->bus == NULL) {
        em27_client_close(client);
        return NULL;
    }
    return client;
}

void em27_client_close(em27_client *client)
{
    if (client != NULL) {
        em27_bus_close(client->bus);
        em27_loop_destroy(client->loop);
        free(client);
    }
}

em27_bus *em27_client_bus(em27_client *client)
{
    return client->bus;
}

void em27_client_tap(em27_client *client, em27_client_tap_fn *tap, void *context)
{
    client->tap = tap;
    client->tap_context = context;
}

bool em27_client_send(em27_client *client, const em27_frame *frame)
{
    return em27_bus_send(client->bus, frame);
}

bool em27_client_nmt(em27_client *client, em27_nmt_command command, unsigned node)
{
    const em27_frame frame = {EM27_ID_NMT, 2, {(uint8_t)command, (uint8_t)node}};
    return em27_client_send(client, &frame);
}

bool em27_client_step(em27_client *client, uint64_t until_us)
{
    if (!client->signal_pending) {
        em27_loop_step(client->loop, until_us);
    }
    const bool signalled = client->signal_pending;
    client->signal_pending = false;
    return !signalled && em27_monotonic_us() < until_us;
}

bool em27_client_wait(em27_client *client, uint64_t duration_us)
{
    const uint64_t until_us = em27_monotonic_us() + duration_us;
    while (em27_client_step(client, until_us)) {
    }
    return em27_monotonic_us() >= until_us;
}

bool em27_client_await(em27_client *client, uint32_t id, uint64_t timeout_us, em27_frame *frame)
{
    const uint64_t until_us = em27_monotonic_us() + timeout_us;
    em27_frame unwanted;
    client->awaited_id = id;
    client->awaited = frame != NULL ? frame : &unwanted;
    while (em27_client_step(client, until_us) && client->awaited != NULL) {
    }
    const bool came = client->awaited == NULL;
    client->awaited = NULL;
    return came;
}

bool em27_client_interrupted(const em27_client *client)
{
    return em27_loop_signal(client->loop) != 0;
}

const em27_heard *em27_client_heard(const em27_client *client)
{
    return &client->heard;
}

const em27_heard *em27_client_listen(em27_client *client, uint64_t duration_us)
{
    const uint64_t until_us = em27_monotonic_us() + duration_us;
    while (client->heard.master == NULL && em27_client_step(client, until_us)) {
    }
    return &client->heard;
}

uint32_t em27_client_timeout(const em27_client *client)
{
    return client->options.timeout_us;
}

uint32_t em27_client_set_timeout(em27_client *client, uint32_t timeout_us)
{
    const uint32_t before = client->options.timeout_us;
    client->options.timeout_us = timeout_us;
    return before;
}

static em27_sdo_client *prepare(em27_client *client, unsigned node)
{
    em27_sdo_client *transfer = &client->transfers[node % NODE_COUNT];
    *transfer = (em27_sdo_client){.send = em27_bus_send,
                                  .context = client->bus,
                                  .timeout_us = client->options.timeout_us,
                                  .node_id = (uint8_t)node};
    return transfer;
}

static uint32_t length_of(size_t size)
{
    return size < UINT32_MAX ? (uint32_t)size : UINT32_MAX;
}

static em27_abort finish(em27_client *client, em27_sdo_client *transfer)
{
    while (em27_sdo_busy(transfer)) {
        em27_loop_step(client->loop, em27_monotonic_us() + TICK_US);
        em27_sdo_poll(transfer, core_time());
    }
    return transfer->abort;
}

em27_abort em27_client_read(em27_client *client, unsigned node, unsigned index, unsigned sub,
                            void *bytes, size_t capacity, size_t *size)
{
    em27_sdo_client *transfer = prepare(client, node);
    em27_sdo_upload(transfer, index, sub, bytes, length_of(capacity), core_time());
    const em27_abort result = finish(client, transfer);
    *size = transfer->size;
    return result;
}

bool em27_client_size_was_given(const em27_client *client, unsigned node)
{
    return client->transfers[node % NODE_COUNT].size_known;
}

em27_abort em27_client_write(em27_client *client, unsigned node, unsigned index, unsigned sub,
                             const void *bytes, size_t size)
{
    em27_sdo_client *transfer = prepare(client, node);
    em27_sdo_download(transfer, index, sub, bytes, length_of(size), core_time());
    return finish(client, transfer);
}

em27_abort em27_client_read_number(em27_client *client, unsigned node, unsigned index, unsigned sub,
                                   size_t size, uint32_t *value)
{
    uint8_t bytes[4] = {0};
    const em27_abort result =
        em27_client_read(client, node, index, sub, bytes, size < 4 ? size : 4, &size);
    *value = result == 0 ? em27_get_u32(bytes) : 0;
    return result;
}

/* The state of em27_client_read_many. */
typedef struct batch {
    em27_client *client;
    em27_client_reading *readings;
    size_t count;
    size_t next[NODE_COUNT]; /* the node's reading that is under way or due; `count` if none */
    bool begun[NODE_COUNT];
    unsigned answering; /* transfers under way with nodes that are known to be there */
    uint64_t probe_us;  /* when a node that may be missing can be asked */
} batch;

static void advance(batch *work, unsigned node, size_t from)
{
    while (from < work->count && work->readings[from].node != node) {
        from++;
    }
    work->next[node] = from;
    work->begun[node] = false;
}

static void collect(batch *work, unsigned node)
{
    em27_sdo_client *transfer = &work->client->transfers[node];
    const uint32_t now_us = core_time();
    if (!work->client->heard.nodes[node].present && em27_time_reached(now_us, transfer->due_us)) {
        em27_sdo_cancel(transfer, 0); /* nobody is there to hear an abort */
        transfer->abort = EM27_ABORT_TIMEOUT;
    }
    em27_sdo_poll(transfer, now_us);
    if (em27_sdo_busy(transfer)) {
        work->answering += work->client->heard.nodes[node].present;
        return;
    }
    work->readings[work->next[node]].size = transfer->size;
    work->readings[work->next[node]].result = transfer->abort;
    advance(work, node, transfer->abort == EM27_ABORT_TIMEOUT ? work->count : work->next[node] + 1);
}

static void begin(batch *work, unsigned node)
{
    em27_client *client = work->client;
    const uint64_t now_us = em27_monotonic_us();
    if (client->heard.nodes[node].present) {
        if (work->answering >= SIDE_BY_SIDE) {
            return;
        }
        work->answering++;
    } else if (now_us >= work->probe_us) {
        /* A third of the bus at most. */
        const uint32_t bitrate = em27_bus_bitrate(client->bus);
        const uint64_t gap_us =
            3 * EM27_SECOND * SDO_FRAME_BITS / (bitrate != 0 ? bitrate : EM27_DEFAULT_BITRATE);
        work->probe_us = now_us - work->probe_us < 4 * gap_us ? work->probe_us + gap_us : now_us;
    } else {
        return;
    }
    const em27_client_reading *reading = &work->readings[work->next[node]];
    em27_sdo_upload(prepare(client, node), reading->index, reading->sub, reading->bytes,
                    length_of(reading->capacity), (uint32_t)now_us);
    work->begun[node] = true;
}

/* Returns whether anything is left to do. */
static bool carry_on(batch *work)
{
    bool left = false;
    work->answering = 0;
    for (unsigned node = 0; node < NODE_COUNT; node++) {
        if (work->begun[node]) {
            collect(work, node);
        }
    }
    for (unsigned node = 0; node < NODE_COUNT; node++) {
        if (!work->begun[node] && work->next[node] < work->count) {
            begin(work, node);
        }
        left |= work->next[node] < work->count;
    }
    return left;
}

void em27_client_read_many(em27_client *client, em27_client_reading *readings, size_t count)
{
    batch work = {.client = client, .readings = readings, .count = count};
    for (size_t i = 0; i < count; i++) {
        readings[i].size = 0;
        readings[i].result = EM27_ABORT_TIMEOUT;
    }
    for (unsigned node = 0; node < NODE_COUNT; node++) {
        advance(&work, node, 0);
    }
    while (carry_on(&work)) {
        const uint64_t now_us = em27_monotonic_us();
        em27_loop_step(client->loop, work.probe_us > now_us ? work.probe_us : now_us + TICK_US);
    }
}

bool em27_client_probe(em27_client *client, unsigned node)
{
    uint8_t bytes[4];
    em27_client_reading probe = {.node = (uint8_t)node,
                                 .index = EM27_INDEX_DEVICE_TYPE,
                                 .bytes = bytes,
                                 .capacity = sizeof bytes};
    em27_client_read_many(client, &probe, 1);
    return probe.result != EM27_ABORT_TIMEOUT;
}
