#include "client/lss_master.h"

#include <string.h>

#include "text/quantity.h"

enum {
    REQUEST_ID = 0x7E5,
    RESPONSE_ID = 0x7E4
};

enum {
    SWITCH_GLOBAL = 0x04,
    CONFIGURE_NODE_ID = 0x11,
    CONFIGURE_BIT_TIMING = 0x13,
    STORE = 0x17,
    SELECT_VENDOR = 0x40, /* and the next three for the other parts of the identity */
    SELECTED = 0x44,
    IDENTIFIED = 0x4F,
    FAST_SCAN = 0x51,
    INQUIRE_NODE_ID = 0x5E
};

#define PARTS 4
#define RESTART_SCAN 0x80
#define ATTEMPTS 3
#define STORE_PATIENCE 10 /* erasing flash takes its time */

/* Lets a device act on a frame that has no answer, and further devices give theirs. */
#define PAUSE_US (5 * EM27_MS)

/* By their position in the standard table of bit timings. */
static const uint32_t bitrates[] = {1000000, 800000, 500000, 250000, 125000,
                                    100000,  50000,  20000,  10000};

static em27_frame request_of(uint8_t command, uint32_t value)
{
    em27_frame request = {.id = REQUEST_ID, .length = 8, .data = {command}};
    em27_put_u32(request.data + 1, value);
    return request;
}

static void tell(em27_client *client, uint8_t command, uint32_t value)
{
    const em27_frame request = request_of(command, value);
    em27_client_send(client, &request);
    em27_client_wait(client, PAUSE_US);
}

static bool ask(em27_client *client, const em27_frame *request, uint8_t answer, uint64_t timeout_us,
                em27_frame *response)
{
    const uint64_t until_us = em27_monotonic_us() + timeout_us;
    em27_client_send(client, request);
    for (uint64_t now_us = until_us - timeout_us; now_us < until_us; now_us = em27_monotonic_us()) {
        if (!em27_client_await(client, RESPONSE_ID, until_us - now_us, response)) {
            return false;
        }
        if (response->length > 0 && response->data[0] == answer) {
            return true;
        }
    }
    return false;
}

/* Whether a device has `value` in that part of its identity, from `bit` upwards. */
static bool anyone_has(em27_client *client, uint32_t value, unsigned bit, unsigned part,
                       unsigned next_part, uint64_t timeout_us)
{
    em27_frame request = request_of(FAST_SCAN, value);
    request.data[5] = (uint8_t)bit;
    request.data[6] = (uint8_t)part;
    request.data[7] = (uint8_t)next_part;
    em27_frame response;
    return !em27_client_interrupted(client) &&
           ask(client, &request, IDENTIFIED, timeout_us, &response) &&
           em27_client_wait(client, timeout_us / 10);
}

/* Silence means a 1, so an answer that comes late spoils a part. Its last question finds that. */
static bool scan(em27_client *client, uint64_t timeout_us, em27_identity *identity)
{
    uint32_t parts[PARTS] = {0};
    for (unsigned part = 0; part < PARTS; part++) {
        for (unsigned bit = 32; bit-- > 0;) {
            if (!anyone_has(client, parts[part], bit, part, part, timeout_us)) {
                parts[part] |= 1U << bit;
            }
        }
        if (!anyone_has(client, parts[part], 0, part, (part + 1) % PARTS, 2 * timeout_us)) {
            return false;
        }
    }
    *identity = (em27_identity){parts[0], parts[1], parts[2], parts[3]};
    return true;
}

/* A device that is found stays selected and so keeps quiet, which lets the next one be heard. */
bool em27_lss_find(em27_client *client, em27_identity *found, size_t capacity, size_t *count,
                   em27_message *why)
{
    const uint64_t timeout_us = em27_client_timeout(client);
    uint64_t bit_timeout_us = timeout_us / 10;
    unsigned failures = 0;
    *count = 0;
    em27_lss_release(client);
    while (*count < capacity && failures < ATTEMPTS &&
           anyone_has(client, 0, RESTART_SCAN, 0, 0, timeout_us)) {
        if (!scan(client, bit_timeout_us, &found[*count])) {
            failures++;
            bit_timeout_us *= 3;
        } else if (*count > 0 && memcmp(&found[*count], &found[*count - 1], sizeof *found) == 0) {
            break;
        } else {
            ++*count;
        }
    }
    em27_lss_release(client);
    if (em27_client_interrupted(client)) {
        return em27_fail(why, "interrupted");
    }
    return failures < ATTEMPTS ||
           em27_fail(why, "a device answers the fast scan, but not in step with it; try a longer "
                          "--timeout, or give its --identity");
}

bool em27_lss_select(em27_client *client, const em27_identity *identity, em27_message *why)
{
    em27_lss_release(client);
    tell(client, SELECT_VENDOR, identity->vendor_id);
    tell(client, SELECT_VENDOR + 1, identity->product_code);
    tell(client, SELECT_VENDOR + 2, identity->revision);
    const em27_frame request = request_of(SELECT_VENDOR + 3, identity->serial_number);
    em27_frame response;
    return ask(client, &request, SELECTED, em27_client_timeout(client), &response) ||
           em27_fail(why, "no device of that identity answers over LSS");
}

uint8_t em27_lss_node_id(em27_client *client)
{
    const em27_frame request = request_of(INQUIRE_NODE_ID, 0);
    em27_frame response;
    return ask(client, &request, INQUIRE_NODE_ID, em27_client_timeout(client), &response) &&
                   response.data[1] <= EM27_MAX_NODE_ID
               ? response.data[1]
               : 0;
}

/* `task` completes "the device cannot ...". */
static bool configure(em27_client *client, uint8_t command, uint32_t value, const char *task,
                      em27_message *why)
{
    const em27_frame request = request_of(command, value);
    const uint64_t patience = command == STORE ? STORE_PATIENCE : 1;
    em27_frame response;
    if (!ask(client, &request, command, patience * em27_client_timeout(client), &response)) {
        return em27_fail(why, "the device does not answer when asked to %s", task);
    }
    const uint8_t error = response.data[1];
    if (error == 0) {
        return true;
    }
    em27_message_set(why, "the device cannot %s", task);
    if (error == UINT8_MAX) {
        return em27_fail_more(why, ": its maker's error %u", response.data[2]);
    }
    if (error == 2 && command == STORE) {
        return em27_fail_more(why, ": its memory has failed");
    }
    return error != 1 && em27_fail_more(why, ": error %u", error);
}

bool em27_lss_set_node_id(em27_client *client, uint8_t node_id, em27_message *why)
{
    return configure(client, CONFIGURE_NODE_ID, node_id, "take that node-ID", why);
}

bool em27_lss_set_bitrate(em27_client *client, uint32_t bitrate, em27_message *why)
{
    for (uint32_t position = 0; position < EM27_COUNT_OF(bitrates); position++) {
        if (bitrates[position] == bitrate) {
            return configure(client, CONFIGURE_BIT_TIMING, position << 8, "take that bit rate",
                             why);
        }
    }
    return em27_fail(why, "LSS cannot name %s", em27_bitrate_text(bitrate).text);
}

bool em27_lss_store(em27_client *client, em27_message *why)
{
    return configure(client, STORE, 0, "store its settings", why);
}

void em27_lss_release(em27_client *client)
{
    tell(client, SWITCH_GLOBAL, 0);
}
