/* The state of an SDO client. Nothing under em27/detail is public. */
#ifndef EM27_DETAIL_SDO_CLIENT_STATE_H
#define EM27_DETAIL_SDO_CLIENT_STATE_H

#include <em27/can.h>

typedef struct em27_sdo_client {
    em27_send_fn *send;
    void *context;
    uint32_t timeout_us; /* for each response */
    uint8_t node_id;

    /* The result, once the transfer has ended. */
    em27_abort abort;
    uint32_t size;   /* bytes in the buffer, after an abort too */
    bool size_known; /* false after an expedited upload that gave no size */
    bool answered;   /* the server sent something, if only an abort */
    bool gave_up;    /* the abort is the client's own */

    uint8_t state;
    uint8_t toggle;
    uint8_t sub;
    uint16_t index;
    bool unsent;
    uint8_t request[8];
    union {
        uint8_t *buffer;
        const uint8_t *source;
    };
    uint32_t capacity;
    uint32_t announced;
    uint32_t due_us;
} em27_sdo_client;

#endif
