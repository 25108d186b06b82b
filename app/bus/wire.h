/* SLCAN and socketcand as text. Both are streams: bytes go in one by one, however they were cut,
 * and whatever is malformed or too long costs only its own message. */
#ifndef EM27_BUS_WIRE_H
#define EM27_BUS_WIRE_H

#include <stddef.h>

#include <em27/can.h>

#define EM27_STANDARD_ID_MASK 0x7FFU
#define EM27_EXTENDED_ID_MASK 0x1FFFFFFFU

/* The longest message that is read, which holds a CAN FD frame, and the longest that is written. */
#define EM27_WIRE_LIMIT 255
#define EM27_WIRE_FRAME_SIZE 72

typedef enum em27_wire_kind {
    EM27_WIRE_NOTHING, /* the message is not complete yet */
    EM27_WIRE_FRAME,
    EM27_WIRE_FD_FRAME,
    EM27_WIRE_OK,
    EM27_WIRE_REFUSED,
    EM27_WIRE_WORDS, /* a command or an answer, for the caller to judge */
    EM27_WIRE_BAD
} em27_wire_kind;

/* Start with a zeroed one. `frame` and `text` hold the message that was last completed. */
typedef struct em27_wire_reader {
    em27_frame frame;
    char text[EM27_WIRE_LIMIT + 1]; /* without its delimiters */
    size_t length;
    bool inside;
    bool spoiled;
} em27_wire_reader;

typedef em27_wire_kind em27_wire_read_fn(em27_wire_reader *reader, char byte);

/* "t705105\r". An adapter's reports of its state ("sb256256") and of errors ("e1a") become error
 * frames. */
em27_wire_read_fn em27_slcan_read;

/* "< frame 705 1.000000 05 >" from a server, and "< send 705 1 5 >" from a client. */
em27_wire_read_fn em27_socketcand_read;

/* Each writes one message without a terminator, and returns its end. */
char *em27_slcan_put(char *out, const em27_frame *frame);
char *em27_socketcand_put_send(char *out, const em27_frame *frame);
char *em27_socketcand_put_frame(char *out, const em27_frame *frame, uint64_t time_us);

/* The parts that all text forms share: three or eight digits, and two digits a byte. */
char *em27_wire_put_id(char *out, const em27_frame *frame);
char *em27_wire_put_data(char *out, const em27_frame *frame);

#endif
