/* What is on a bus: gathered by reading or by listening, and written in three forms. */
#ifndef EM27_CLIENT_NETWORK_SCAN_H
#define EM27_CLIENT_NETWORK_SCAN_H

#include "client/client.h"
#include "decode/frames/decoder.h"
#include "profile/identification.h"
#include "profile/layout.h"
#include "text/writer.h"

#define EM27_NETWORK_SCAN_TEXT_SIZE 256 /* a longer name is cut */

/* What is read of every node. */
typedef enum em27_fact {
    EM27_FACT_DEVICE_TYPE,
    EM27_FACT_ERROR_REGISTER,
    EM27_FACT_VENDOR_ID,
    EM27_FACT_PRODUCT_CODE,
    EM27_FACT_REVISION,
    EM27_FACT_SERIAL_NUMBER,
    EM27_FACT_NAME,
    EM27_FACT_SOFTWARE_VERSION,
    EM27_FACT_CONFIGURATION, /* only of a known kind */
    EM27_FACT_CONFIGURATION_2,
    EM27_FACT_COUNT
} em27_fact;

typedef struct em27_scanned_node {
    em27_heard_node heard;
    bool fell_silent;
    em27_identification identification;
    em27_kind kind;
    em27_kind guessed_kind; /* from its frames, where it was not asked */
    bool is_master;
    bool has[EM27_FACT_COUNT];
    uint8_t facts[EM27_FACT_COUNT]
                 [EM27_NETWORK_SCAN_TEXT_SIZE + 1]; /* with zeros after the value */
} em27_scanned_node;

typedef struct em27_network_scan {
    const char *bus;
    uint32_t bitrate;   /* or 0 */
    const char *master; /* as in em27_heard */
    bool asked;
    unsigned count;
    em27_scanned_node nodes[EM27_MAX_NODE_ID + 1];
} em27_network_scan;

/* Reads all nodes side by side, into a zeroed network scan. */
void em27_network_scan_ask(em27_network_scan *scan, em27_client *client);

/* Adds what the client has heard, and what the decoder made of the frames of others. */
void em27_network_scan_conclude(em27_network_scan *scan, em27_client *client,
                                const em27_decoder *decoder);

void em27_network_scan_write_text(em27_writer *writer, const em27_network_scan *scan);
void em27_network_scan_write_json(em27_writer *writer, const em27_network_scan *scan);
void em27_network_scan_write_line_file(em27_writer *writer, const em27_network_scan *scan);

static inline uint32_t em27_network_scan_number(const em27_scanned_node *node, em27_fact fact)
{
    return em27_get_u32(node->facts[fact]);
}

#endif
