/* Blocking SDO transfers over a node's default channel.
 *
 * Each returns 0, the node's abort code, or the client's own: EM27_ABORT_TIMEOUT if the node does
 * not answer, and EM27_ABORT_NO_MEMORY for a value that is longer than `capacity`. Afterwards
 * em27_client.transfers[node] has the details, such as the number of bytes read. */
#ifndef EM27_CLIENT_SDO_H
#define EM27_CLIENT_SDO_H

#include "client/client.h"

em27_abort em27_client_read(em27_client *client, unsigned node, unsigned index, unsigned sub,
                            void *bytes, uint32_t capacity);
em27_abort em27_client_write(em27_client *client, unsigned node, unsigned index, unsigned sub,
                             const void *bytes, uint32_t size);

/* Reads a number of 1 to 4 bytes, and keeps the low `size` bytes of a longer expedited response.
 * After an abort `value` is 0. */
em27_abort em27_client_read_number(em27_client *client, unsigned node, unsigned index, unsigned sub,
                                   uint32_t size, uint32_t *value);

typedef struct em27_sdo_read {
    uint8_t node;
    uint16_t index;
    uint8_t sub;
    void *bytes;
    uint32_t capacity;
    uint32_t size; /* This and the next are the results. */
    em27_abort result;
} em27_sdo_read;

/* Reads from several nodes in parallel, and from each node in the order of the list. Once a node
 * has timed out, its remaining reads are not sent, and get EM27_ABORT_TIMEOUT too. */
void em27_client_read_many(em27_client *client, em27_sdo_read *reads, size_t count);

/* Tells whether a node answers over SDO at all. */
bool em27_client_probe(em27_client *client, unsigned node);

#endif
