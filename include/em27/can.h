/* Frames and time: all that passes between em27 and the platform it runs on.
 *
 * The libraries are passive. Frames and the time go in through calls, frames come out through a
 * callback, and the caller owns all state. There is no heap, global, clock or I/O. Calls on one
 * object must not overlap, so none may come from an interrupt or from inside the send callback.
 * Separate objects share nothing.
 *
 * Every `now_us` is a free-running count of microseconds. It may start anywhere and wrap. */
#ifndef EM27_CAN_H
#define EM27_CAN_H

#include <stdbool.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Flags in em27_frame.id, with SocketCAN's values. The libraries ignore a flagged frame. */
#define EM27_FRAME_EXTENDED 0x80000000U
#define EM27_FRAME_REMOTE 0x40000000U
#define EM27_FRAME_ERROR 0x20000000U

#define EM27_MAX_NODE_ID 127

/* A classic CAN frame. */
typedef struct em27_frame {
    uint32_t id;
    uint8_t length; /* 0 to 8 */
    uint8_t data[8];
} em27_frame;

/* Queues a copy of the frame for the bus, without blocking. Returns false if there is no room. */
typedef bool em27_send_fn(void *context, const em27_frame *frame);

/* A node's NMT state, as its heartbeat gives it. */
typedef enum em27_nmt_state {
    EM27_INITIALISING = 0x00,
    EM27_STOPPED = 0x04,
    EM27_OPERATIONAL = 0x05,
    EM27_PRE_OPERATIONAL = 0x7F
} em27_nmt_state;

/* Object 1018h. */
typedef struct em27_identity {
    uint32_t vendor_id;
    uint32_t product_code;
    uint32_t revision;
    uint32_t serial_number;
} em27_identity;

/* Why an SDO transfer was refused (CiA 301 table 22); 0 for success. A peer may send others. */
typedef uint32_t em27_abort;

#define EM27_ABORT_TOGGLE 0x05030000U
#define EM27_ABORT_TIMEOUT 0x05040000U
#define EM27_ABORT_COMMAND 0x05040001U
#define EM27_ABORT_NO_MEMORY 0x05040005U
#define EM27_ABORT_UNSUPPORTED 0x06010000U
#define EM27_ABORT_WRITE_ONLY 0x06010001U
#define EM27_ABORT_READ_ONLY 0x06010002U
#define EM27_ABORT_NO_OBJECT 0x06020000U
#define EM27_ABORT_NOT_MAPPABLE 0x06040041U
#define EM27_ABORT_PDO_TOO_LONG 0x06040042U
#define EM27_ABORT_INCOMPATIBLE 0x06040043U
#define EM27_ABORT_HARDWARE 0x06060000U
#define EM27_ABORT_LENGTH 0x06070010U
#define EM27_ABORT_TOO_LONG 0x06070012U
#define EM27_ABORT_TOO_SHORT 0x06070013U
#define EM27_ABORT_NO_SUB_INDEX 0x06090011U
#define EM27_ABORT_VALUE 0x06090030U
#define EM27_ABORT_TOO_HIGH 0x06090031U
#define EM27_ABORT_TOO_LOW 0x06090032U
#define EM27_ABORT_GENERAL 0x08000000U
#define EM27_ABORT_NOT_STORED 0x08000020U
#define EM27_ABORT_LOCAL_CONTROL 0x08000021U
#define EM27_ABORT_DEVICE_STATE 0x08000022U
#define EM27_ABORT_NO_DATA 0x08000024U

#ifdef __cplusplus
}
#endif

#endif
