/* How long a frame is on the wire (ISO 11898-1). */
#ifndef EM27_BUS_FRAME_LENGTH_H
#define EM27_BUS_FRAME_LENGTH_H

#include <em27/can.h>

/* Tables that take the checksum and the bit stuffing a byte at a time. */
typedef struct em27_frame_ruler {
    uint16_t crc[256];
    uint8_t stuffing[8][256]; /* by run: the next run, plus 8 for each stuff bit */
} em27_frame_ruler;

void em27_frame_ruler_init(em27_frame_ruler *ruler);

/* Bits from the start of this frame to the earliest start of the next, stuff bits included. */
unsigned em27_frame_length(const em27_frame_ruler *ruler, const em27_frame *frame);

#endif
