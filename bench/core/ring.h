/* Where the benchmarks send their frames: a ring of four, as a CAN driver would have. */
#ifndef BENCH_CORE_RING_H
#define BENCH_CORE_RING_H

#include <em27/can.h>

#define RING_LENGTH 4U

typedef struct frame_ring {
    em27_frame frames[RING_LENGTH];
    uint32_t count; /* of all frames so far */
} frame_ring;

extern frame_ring ring;

bool ring_send(void *context, const em27_frame *frame);

#endif
