/* Measures the product speed, 6008h, from the counts of an encoder.
 *
 * It divides whole pulses by the time between two of their edges, so the only error is that of the
 * time stamps. A measuring window lasts 100 ms, or until the next pulse if that takes longer. */
#ifndef EM27_DEVICE_ENCODER_H
#define EM27_DEVICE_ENCODER_H

#include <em27/device.h>

void em27_encoder_update(em27_encoder *encoder, const em27_encoder_inputs *inputs,
                         unsigned counter_bits, uint32_t pulses_per_m, uint32_t now_us);

#endif
