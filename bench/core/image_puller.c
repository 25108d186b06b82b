/* A puller with all behaviour and every option, as an image to be weighed. */
#include <em27/puller.h>

#include "ring.h"

/* These stand for a peripheral's registers, which take no RAM. The linker places them. */
extern const em27_frame received;
extern const volatile uint32_t clock_us;
extern const volatile bool bus_off;

static uint16_t second_words[2];
static const em27_entry entries[] = {
    {0x2000, 0, EM27_UNSIGNED16, EM27_RW | EM27_MAPPABLE, .offset = 0},
    {0x2001, 0, EM27_UNSIGNED16, EM27_RO | EM27_MAPPABLE, .offset = sizeof(uint16_t)},
};
static const em27_dictionary objects = {.entries = entries, .count = 2, .data = second_words};

static const em27_puller_config config = {
    .device = {.send = ring_send,
               .node_id = 5,
               .identity = {1, 2, 3, 4},
               .name = "em27 benchmark",
               .function = {true, true, true},
               .objects = &objects},
    .haul_off = {.max_speed_mm_min = 20000,
                 .pulses_per_m = 5000,
                 .height_count = 10,
                 .pressure_count = 10,
                 .second_control_word = {0x2000, 0},
                 .second_status_word = {0x2001, 0}},
    .track_diameter_count = 10,
    .max_pressure_decibar = 60,
    .load_control = true,
    .diameter_adaptation = true,
};

int main(void)
{
    static em27_puller puller;
    em27_puller_init(&puller, &config, clock_us);
    for (;;) {
        em27_puller_inputs inputs = {0};
        em27_puller_outputs outputs;
        em27_device_receive(&puller.device, &received, clock_us);
        em27_device_set_bus_off(&puller.device, bus_off, clock_us);
        em27_puller_update(&puller, &inputs, &outputs, clock_us);
    }
}
