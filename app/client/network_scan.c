#include "client/network_scan.h"

#include <stdlib.h>
#include <string.h>

#include "profile/kinds.h"
#include "text/memory.h"

#define NO_FACT EM27_FACT_COUNT

static const struct {
    uint16_t index;
    uint8_t sub;
    uint16_t size;
} places[] = {
    [EM27_FACT_DEVICE_TYPE] = {EM27_INDEX_DEVICE_TYPE, 0, 4},
    [EM27_FACT_ERROR_REGISTER] = {EM27_INDEX_ERROR_REGISTER, 0, 1},
    [EM27_FACT_VENDOR_ID] = {EM27_INDEX_IDENTITY, 1, 4},
    [EM27_FACT_PRODUCT_CODE] = {EM27_INDEX_IDENTITY, 2, 4},
    [EM27_FACT_REVISION] = {EM27_INDEX_IDENTITY, 3, 4},
    [EM27_FACT_SERIAL_NUMBER] = {EM27_INDEX_IDENTITY, 4, 4},
    [EM27_FACT_NAME] = {EM27_INDEX_DEVICE_NAME, 0, EM27_NETWORK_SCAN_TEXT_SIZE},
    [EM27_FACT_SOFTWARE_VERSION] = {0x100A, 0, EM27_NETWORK_SCAN_TEXT_SIZE},
};

/* Questions that go out together. One that is for no fact serves the identification. */
typedef struct round_of_questions {
    em27_network_scan *scan;
    em27_client_reading readings[EM27_MAX_NODE_ID * EM27_FACT_COUNT];
    em27_fact facts[EM27_MAX_NODE_ID * EM27_FACT_COUNT];
    uint8_t answers[EM27_MAX_NODE_ID + 1][4];
    size_t count;
} round_of_questions;

static void add(round_of_questions *work, unsigned node, em27_fact fact, unsigned index,
                unsigned sub, size_t size)
{
    uint8_t *bytes = fact == NO_FACT ? memset(work->answers[node], 0, sizeof work->answers[node])
                                     : work->scan->nodes[node].facts[fact];
    work->facts[work->count] = fact;
    work->readings[work->count++] = (em27_client_reading){.node = (uint8_t)node,
                                                          .index = (uint16_t)index,
                                                          .sub = (uint8_t)sub,
                                                          .bytes = bytes,
                                                          .capacity = size};
}

static void add_fact(round_of_questions *work, unsigned node, em27_fact fact)
{
    add(work, node, fact, places[fact].index, places[fact].sub, places[fact].size);
}

/* Returns false if there was nothing to ask. */
static bool ask(round_of_questions *work, em27_client *client)
{
    const size_t count = em27_client_interrupted(client) ? 0 : work->count;
    em27_client_read_many(client, work->readings, count);
    for (size_t i = 0; i < count; i++) {
        const em27_client_reading *reading = &work->readings[i];
        em27_scanned_node *node = &work->scan->nodes[reading->node];
        if (reading->result == EM27_ABORT_TIMEOUT) {
            node->fell_silent = true;
        } else if (work->facts[i] == NO_FACT) {
            em27_identify_answer(&node->identification, reading->result == 0,
                                 em27_get_u32(reading->bytes));
            node->kind = em27_sole_kind(node->identification.kinds);
        } else {
            node->has[work->facts[i]] =
                reading->result == 0 || reading->size == EM27_NETWORK_SCAN_TEXT_SIZE;
        }
    }
    work->count = 0;
    return count > 0;
}

static void add_identifying_questions(round_of_questions *work)
{
    for (unsigned id = 1; id <= EM27_MAX_NODE_ID; id++) {
        const em27_scanned_node *node = &work->scan->nodes[id];
        uint16_t index = 0;
        uint8_t sub = 0;
        uint8_t size = 0;
        if (!node->fell_silent &&
            (uint16_t)em27_network_scan_number(node, EM27_FACT_DEVICE_TYPE) ==
                EM27_PROFILE_NUMBER &&
            em27_identify_question(&node->identification, &index, &sub, &size)) {
            add(work, id, NO_FACT, index, sub, size);
        }
    }
}

static void add_other_facts(round_of_questions *work, unsigned id)
{
    const em27_kind kind = work->scan->nodes[id].kind;
    if (kind == EM27_CALIBRATION_TABLE) {
        add(work, id, EM27_FACT_CONFIGURATION, EM27_INDEX_CONFIGURATION, 1, 4);
        add(work, id, EM27_FACT_CONFIGURATION_2, EM27_INDEX_CONFIGURATION, 2, 4);
    } else if (kind != EM27_KIND_UNKNOWN) {
        add(work, id, EM27_FACT_CONFIGURATION, EM27_INDEX_CONFIGURATION, 0, 4);
    }
    for (unsigned fact = EM27_FACT_ERROR_REGISTER; fact < EM27_COUNT_OF(places); fact++) {
        add_fact(work, id, fact);
    }
}

void em27_network_scan_ask(em27_network_scan *scan, em27_client *client)
{
    round_of_questions *work = em27_allocate(1, sizeof *work);
    work->scan = scan;
    scan->asked = true;
    for (unsigned id = 1; id <= EM27_MAX_NODE_ID; id++) {
        add_fact(work, id, EM27_FACT_DEVICE_TYPE);
    }
    while (ask(work, client)) {
        add_identifying_questions(work);
    }
    for (unsigned id = 1; id <= EM27_MAX_NODE_ID; id++) {
        if (!scan->nodes[id].fell_silent) {
            add_other_facts(work, id);
        }
    }
    ask(work, client);
    free(work);
}

void em27_network_scan_conclude(em27_network_scan *scan, em27_client *client,
                                const em27_decoder *decoder)
{
    const em27_heard *heard = em27_client_heard(client);
    scan->bus = em27_bus_address_of(em27_client_bus(client))->text;
    scan->bitrate = em27_bus_bitrate(em27_client_bus(client));
    scan->master = heard->master;
    for (unsigned id = 1; id <= EM27_MAX_NODE_ID; id++) {
        scan->nodes[id].heard = heard->nodes[id];
        scan->count += heard->nodes[id].present;
        const em27_known_node *known = em27_decoder_node(decoder, id);
        if (known != NULL && !scan->nodes[id].has[EM27_FACT_DEVICE_TYPE]) {
            scan->nodes[id].guessed_kind =
                known->profile ? known->profile->kind : EM27_KIND_UNKNOWN;
            scan->nodes[id].is_master = known->is_master;
        }
    }
}
