/* How long a frame is on the wire (ISO 11898-1). */
#ifndef EM27_BUS_FRAME_LENGTH_H
#define EM27_BUS_FRAME_LENGTH_H

#include <em27/can.h>

/* Counts the bits from the start of this frame to the earliest start of the next, stuff bits
 * included. The first call fills static tables, so only one thread may use it. */
unsigned em27_frame_length(const em27_frame *frame);

#endif
