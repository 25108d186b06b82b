/* A master of five devices, as an image to be weighed. The linker adds all its other calls. */
#include "../core/ring.h"
#include "line.h"

/* These stand for a peripheral's registers, which take no RAM. The linker places them. */
extern const em27_frame received;
extern const volatile uint32_t clock_us;
extern const volatile bool bus_off;

static const em27_master_config config = {
    .send = ring_send, .devices = line, .device_count = DEVICE_COUNT, .extruder_millirpm = 60000};

static em27_master master;
static em27_master_device devices[DEVICE_COUNT];

int main(void)
{
    em27_master_init(&master, &config, devices, DEVICE_COUNT, clock_us);
    for (;;) {
        em27_master_inputs inputs = {0};
        em27_master_outputs outputs;
        em27_master_receive(&master, &received, clock_us);
        em27_master_set_bus_off(&master, bus_off, clock_us);
        em27_master_update(&master, &inputs, &outputs, clock_us);
    }
}
