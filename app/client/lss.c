#include "client/lss.h"

#include <string.h>

#include "canopen/bitrates.h"
#include "canopen/lss_protocol.h"
#include "text/quantity.h"

#define SCAN_ATTEMPTS 3
#define STORE_TIMEOUT_FACTOR 10 /* A device may have to erase flash first. */

/* This gives a device the time to act on a request that has no response. */
#define PAUSE_US (5 * EM27_MS)

typedef struct awaited_response {
    uint8_t specifier;
    bool came;
    em27_frame frame;
} awaited_response;

/* `arguments` holds the seven bytes after the command specifier, the first lowest. */
static void send_request(em27_client *client, unsigned specifier, uint64_t arguments)
{
    const em27_frame request = em27_frame_of(EM27_ID_LSS_REQUEST, 8, specifier | arguments << 8);
    em27_client_send(client, &request);
}

static void send_unconfirmed(em27_client *client, unsigned specifier, uint32_t argument)
{
    send_request(client, specifier, argument);
    em27_client_wait(client, PAUSE_US);
}

static void on_received(void *context, const em27_frame *frame)
{
    awaited_response *awaited = context;
    if (!awaited->came && frame->id == EM27_ID_LSS_RESPONSE && frame->length > 0 &&
        frame->data[0] == awaited->specifier) {
        awaited->came = true;
        awaited->frame = *frame;
    }
}

static awaited_response await_response(em27_client *client, uint8_t specifier, uint64_t timeout_us)
{
    const uint64_t until_us = em27_client_now(client) + timeout_us;
    awaited_response awaited = {.specifier = specifier};
    EM27_ASSERT(client->observer.received == NULL);
    client->observer = (em27_client_observer){on_received, .context = &awaited};
    while (!awaited.came && em27_client_keep_waiting(client, until_us)) {
    }
    client->observer = (em27_client_observer){0};
    return awaited;
}

/* Asks whether any device has `value` in that part of its identity, from `bit` upwards. The wait
 * after a response keeps those of further devices from being taken for the next one. */
static bool any_device_has(em27_client *client, uint32_t value, uint64_t bit, uint64_t part,
                           uint64_t next_part, uint64_t timeout_us)
{
    if (em27_client_interrupted(client)) {
        return false;
    }
    send_request(client, EM27_LSS_FAST_SCAN, value | bit << 32 | part << 40 | next_part << 48);
    return await_response(client, EM27_LSS_IDENTIFIED, timeout_us).came &&
           em27_client_wait(client, timeout_us / 10);
}

/* Silence means that a bit is 1, so a late response gives a wrong bit. The last request for each
 * part asks for the whole value, and detects that. */
static bool fast_scan(em27_client *client, uint64_t timeout_us, em27_identity *identity)
{
    uint32_t parts[EM27_LSS_IDENTITY_PARTS] = {0};
    for (unsigned part = 0; part < EM27_LSS_IDENTITY_PARTS; part++) {
        for (unsigned bit = 32; bit-- > 0;) {
            if (!any_device_has(client, parts[part], bit, part, part, timeout_us)) {
                parts[part] |= 1U << bit;
            }
        }
        const unsigned next_part = (part + 1) % EM27_LSS_IDENTITY_PARTS;
        if (!any_device_has(client, parts[part], 0, part, next_part, 2 * timeout_us)) {
            return false;
        }
    }
    *identity = (em27_identity){parts[0], parts[1], parts[2], parts[3]};
    return true;
}

/* A device that has been found stays selected, and so keeps quiet while the next one is scanned. */
bool em27_lss_find(em27_client *client, em27_identity *found, size_t capacity, size_t *count,
                   em27_message *why)
{
    uint64_t bit_timeout_us = client->timeout_us / 10;
    unsigned failures = 0;
    *count = 0;
    em27_lss_release(client);
    while (*count < capacity && failures < SCAN_ATTEMPTS &&
           any_device_has(client, 0, EM27_LSS_SCAN_RESTART, 0, 0, client->timeout_us)) {
        if (!fast_scan(client, bit_timeout_us, &found[*count])) {
            failures++;
            bit_timeout_us *= 3;
        } else if (*count > 0 && memcmp(&found[*count], &found[*count - 1], sizeof *found) == 0) {
            break; /* This device goes on answering although it is selected. */
        } else {
            ++*count;
        }
    }
    em27_lss_release(client);
    if (em27_client_interrupted(client)) {
        return em27_fail(why, "interrupted");
    }
    return failures < SCAN_ATTEMPTS ||
           em27_fail(why, "a device answers the fast scan, but not in step with it; try a longer "
                          "--timeout, or give its --identity");
}

bool em27_lss_select(em27_client *client, const em27_identity *identity, em27_message *why)
{
    em27_lss_release(client);
    send_unconfirmed(client, EM27_LSS_SELECT_VENDOR, identity->vendor_id);
    send_unconfirmed(client, EM27_LSS_SELECT_VENDOR + 1, identity->product_code);
    send_unconfirmed(client, EM27_LSS_SELECT_VENDOR + 2, identity->revision);
    send_request(client, EM27_LSS_SELECT_SERIAL_NUMBER, identity->serial_number);
    return await_response(client, EM27_LSS_SELECTED, client->timeout_us).came ||
           em27_fail(why, "no device of that identity answers over LSS");
}

uint8_t em27_lss_node_id(em27_client *client)
{
    send_request(client, EM27_LSS_INQUIRE_NODE_ID, 0);
    const uint8_t node_id =
        await_response(client, EM27_LSS_INQUIRE_NODE_ID, client->timeout_us).frame.data[1];
    return node_id <= EM27_MAX_NODE_ID ? node_id : 0;
}

/* `task` completes "the device cannot ...". `if_unsupported` follows that if the device answers
 * EM27_LSS_NOT_SUPPORTED. */
static bool configure(em27_client *client, uint8_t specifier, uint32_t argument, const char *task,
                      const char *if_unsupported, em27_message *why)
{
    const uint64_t factor = specifier == EM27_LSS_STORE ? STORE_TIMEOUT_FACTOR : 1;
    send_request(client, specifier, argument);
    const awaited_response response =
        await_response(client, specifier, factor * client->timeout_us);
    if (!response.came) {
        return em27_fail(why, "the device does not answer when asked to %s", task);
    }
    const uint8_t error = response.frame.data[1];
    if (error == EM27_LSS_DONE) {
        return true;
    }
    em27_message_set(why, "the device cannot %s", task);
    if (error == UINT8_MAX) {
        return em27_fail_more(why, ": its maker's error %u", response.frame.data[2]);
    }
    if (error == EM27_LSS_STORAGE_FAILED && specifier == EM27_LSS_STORE) {
        return em27_fail_more(why, ": its memory has failed");
    }
    return error == EM27_LSS_NOT_SUPPORTED ? em27_fail_more(why, "%s", if_unsupported)
                                           : em27_fail_more(why, ": error %u", error);
}

bool em27_lss_set_node_id(em27_client *client, uint8_t node_id, em27_message *why)
{
    return configure(client, EM27_LSS_CONFIGURE_NODE_ID, node_id, "take that node-ID", "", why);
}

bool em27_lss_set_bitrate(em27_client *client, uint32_t bitrate, em27_message *why)
{
    const unsigned position = em27_bitrate_position(bitrate);
    EM27_ASSERT(position < EM27_BITRATE_COUNT);
    const em27_message reason =
        em27_message_of(": %s is not a bit rate of CiA 301, so a device need not support it",
                        em27_bitrate_text(bitrate).text);
    /* The first byte chooses the standard table of bit timings, and the second a row of it. */
    return configure(client, EM27_LSS_CONFIGURE_BIT_TIMING, position << 8, "take that bit rate",
                     em27_is_standard_bitrate(bitrate) ? "" : reason.text, why);
}

bool em27_lss_store(em27_client *client, em27_message *why)
{
    return configure(client, EM27_LSS_STORE, 0, "store its settings", "", why);
}

void em27_lss_release(em27_client *client)
{
    send_unconfirmed(client, EM27_LSS_SWITCH_GLOBAL, EM27_LSS_TO_WAITING);
}
