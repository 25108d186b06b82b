/* The compared device as an image, to be weighed. It makes every call that the node has for it. */
#include "device.h"

/* These stand for a peripheral's registers, which take no RAM. The linker places them. */
extern const em27_frame received;
extern const volatile uint32_t clock_us;
extern const volatile bool bus_off;

int main(void)
{
    device_init(clock_us);
    for (;;) {
        em27_node_receive(&node, &received, clock_us);
        em27_node_set_bus_off(&node, bus_off, clock_us);
        em27_node_poll(&node, clock_us);
    }
}
