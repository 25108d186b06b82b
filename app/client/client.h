/* A blocking CANopen client for tools that do one thing after another. It owns a bus and a loop,
 * and catches SIGINT and SIGTERM. Frames are received only during its calls, and none is missed. */
#ifndef EM27_CLIENT_CLIENT_H
#define EM27_CLIENT_CLIENT_H

#include <stddef.h>

#include "bus/bus.h"
#include "canopen/protocol.h"
#include "client/node_activity.h"

typedef struct em27_client em27_client;

#define EM27_CLIENT_TIMEOUT_US 500000U

typedef struct em27_client_options {
    em27_bus_options bus;
    uint32_t timeout_us; /* for each SDO reply; 0 for EM27_CLIENT_TIMEOUT_US */
    void (*report)(void *context, const char *message); /* optional: news of the bus itself */
    void *context;
} em27_client_options;

em27_client *em27_client_open(const em27_client_options *options, em27_message *why);
void em27_client_close(em27_client *client);

em27_bus *em27_client_bus(em27_client *client);

/* The tap sees every frame in order: ours as they are sent, the others as they arrive. It may send,
 * but not wait. `time_us` is on em27_wall_us's clock. NULL removes it. */
typedef void em27_client_tap_fn(void *context, const em27_frame *frame, uint64_t time_us, bool own);
void em27_client_tap(em27_client *client, em27_client_tap_fn *tap, void *context);

/* Neither waits. Node 0 is all nodes. */
bool em27_client_send(em27_client *client, const em27_frame *frame);
bool em27_client_nmt(em27_client *client, em27_nmt_command command, unsigned node);

/* Lets time pass. Returns false if a signal ended it early. */
bool em27_client_wait(em27_client *client, uint64_t duration_us);

/* For other waits: `while (!done && em27_client_step(client, until_us)) {}`. Lets the next thing
 * happen, and returns false once that time on em27_monotonic_us's clock has come, or at a signal.
 */
bool em27_client_step(em27_client *client, uint64_t until_us);

/* Waits for the next data frame with that identifier. Returns false at the time-out or a signal. */
bool em27_client_await(em27_client *client, uint32_t id, uint64_t timeout_us, em27_frame *frame);

/* Whether a signal has come. It ends only the wait in progress, or else the next one, and never an
 * SDO transfer; so a tool can still put back what it changed. */
bool em27_client_interrupted(const em27_client *client);

/* What was heard since the open. */
const em27_heard *em27_client_heard(const em27_client *client);

/* Listens for `duration_us`, or until a master is heard, and sends nothing. */
#define EM27_CLIENT_LISTEN_US (300 * EM27_MS)
const em27_heard *em27_client_listen(em27_client *client, uint64_t duration_us);

/* SDO over a node's default channel. Each returns 0, the node's abort code, or our own:
 * EM27_ABORT_TIMEOUT for silence, EM27_ABORT_NO_MEMORY for a value beyond `capacity`. */
em27_abort em27_client_read(em27_client *client, unsigned node, unsigned index, unsigned sub,
                            void *bytes, size_t capacity, size_t *size);
em27_abort em27_client_write(em27_client *client, unsigned node, unsigned index, unsigned sub,
                             const void *bytes, size_t size);

/* Reads a number of 1 to 4 bytes. It keeps the low `size` bytes of a longer reply. */
em27_abort em27_client_read_number(em27_client *client, unsigned node, unsigned index, unsigned sub,
                                   size_t size, uint32_t *value);

/* False if the node's last read was expedited and gave no size, so that it may end in rubbish. */
bool em27_client_size_was_given(const em27_client *client, unsigned node);

/* The second returns the time-out that held until now. */
uint32_t em27_client_timeout(const em27_client *client);
uint32_t em27_client_set_timeout(em27_client *client, uint32_t timeout_us);

/* Reads with several nodes side by side; those of one node go in their order. After a node's first
 * time-out, its other reads get that code unasked. */
typedef struct em27_client_reading {
    uint8_t node;
    uint16_t index;
    uint8_t sub;
    void *bytes;
    size_t capacity;
    size_t size;       /* result */
    em27_abort result; /* result */
} em27_client_reading;

void em27_client_read_many(em27_client *client, em27_client_reading *readings, size_t count);

/* Whether a node answers over SDO at all. */
bool em27_client_probe(em27_client *client, unsigned node);

#endif
