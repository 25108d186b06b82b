/* A passive SDO client (CiA 301 7.2.4): one expedited or segmented transfer at a time, over the
 * default channel of one server.
 *
 * Zero the struct and set `send`, `context`, `node_id` and `timeout_us`. Begin a transfer, then
 * pass in frames and poll until one of those two calls returns true. `abort` is then 0, the
 * server's code, or the one that the client sent. A time-out gives EM27_ABORT_TIMEOUT. */
#ifndef EM27_CANOPEN_SDO_CLIENT_H
#define EM27_CANOPEN_SDO_CLIENT_H

#include <em27/detail/sdo_client_state.h>

/* Reads an object into `buffer`. An expedited response is cut to `capacity`, so give a number's
 * own width: some servers answer with four bytes for every number. A longer segmented value ends
 * in EM27_ABORT_NO_MEMORY, with its beginning in the buffer. */
void em27_sdo_upload(em27_sdo_client *client, unsigned index, unsigned sub, uint8_t *buffer,
                     uint32_t capacity, uint32_t now_us);

/* Writes an object. More than four bytes must stay in place until the transfer ends. */
void em27_sdo_download(em27_sdo_client *client, unsigned index, unsigned sub, const uint8_t *data,
                       uint32_t size, uint32_t now_us);

/* Takes any frame. Returns true if it ended the transfer. */
bool em27_sdo_receive(em27_sdo_client *client, const em27_frame *frame, uint32_t now_us);

/* Repeats a request that found no room in the transmit queue. From `due_us` on it ends the transfer
 * with a time-out, and then returns true. */
bool em27_sdo_poll(em27_sdo_client *client, uint32_t now_us);

/* Ends a transfer, if there is one, and tells the server why unless `code` is 0. */
void em27_sdo_cancel(em27_sdo_client *client, em27_abort code);

static inline bool em27_sdo_busy(const em27_sdo_client *client)
{
    return client->state != 0;
}

#endif
