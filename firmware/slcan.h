/* In place of a CAN controller: frames as SLCAN on the board's serial port, where the other end
 * takes the firmware for an adapter. */
#ifndef FIRMWARE_SLCAN_H
#define FIRMWARE_SLCAN_H

#include <em27/can.h>

/* An em27_send_fn. */
bool slcan_send(void *context, const em27_frame *frame);

/* Moves bytes both ways. Returns true with each frame that has come whole. */
bool slcan_poll(em27_frame *frame);

#endif
