/* The state of an SDO client. Nothing under em27/detail is public. */
#ifndef EM27_DETAIL_SDO_CLIENT_STATE_H
#define EM27_DETAIL_SDO_CLIENT_STATE_H

#include <em27/can.h>

typedef struct em27_sdo_client {
    em27_send_fn *send;
    void *context;
    uint32_t timeout_us; /* It applies to each response. */
    uint8_t node_id;

    /* These are the result, once the transfer has ended. */
    em27_abort abort;
    uint32_t size;   /* The bytes that were transferred, also after an abort. */
    bool size_known; /* It is false after an expedited upload that gave no size. */
    bool answered;   /* The server has sent something, even if only an abort. */
    bool gave_up;    /* The client has sent the abort, and not the server. */

    uint8_t state;
    uint8_t toggle;
    uint8_t sub;
    uint16_t index;
    bool unsent; /* `request` has found no room in the transmit queue yet. */
    uint8_t request[8];
    union {
        uint8_t *buffer;
        const uint8_t *source;
    };
    uint32_t capacity;  /* The room in `buffer`, or the size of `source`. */
    uint32_t announced; /* The size that the server has indicated, or UINT32_MAX. */
    uint32_t due_us;
} em27_sdo_client;

#endif
