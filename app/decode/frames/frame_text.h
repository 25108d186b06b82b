/* Words for frames whose content is a code. */
#ifndef EM27_DECODE_FRAMES_FRAME_TEXT_H
#define EM27_DECODE_FRAMES_FRAME_TEXT_H

#include "decode/frames/decoder.h"

#define EM27_DESCRIPTION_SIZE 256

/* "EMCY 0x8130: heartbeat error; register 0x11, data 0100000000" */
void em27_describe_emcy(char *text, const em27_frame *frame, const em27_decoded *decoded);

/* "bus-off", from SocketCAN's error classes. */
void em27_describe_error_frame(char *text, const em27_frame *frame);

/* "switch state global" */
void em27_describe_lss(char *text, const em27_frame *frame);

/* "2025-01-28 10:47:15.120" */
void em27_describe_time_stamp(char *text, const em27_frame *frame);

#endif
