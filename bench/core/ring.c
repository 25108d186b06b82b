#include "ring.h"

frame_ring ring;

bool ring_send(void *context, const em27_frame *frame)
{
    (void)context;
    ring.frames[ring.count++ % RING_LENGTH] = *frame;
    return true;
}
