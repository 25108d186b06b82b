#include "device/value_arrays.h"

#include "profile/layout.h"

#define ABSOLUTE_ZERO_DECICELSIUS (-2732)

void em27_copy_values(void *to, const void *from, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        ((uint16_t *)to)[i] = ((const uint16_t *)from)[i];
    }
}

void em27_copy_temperatures(int16_t *to, const int16_t *from, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        to[i] =
            (int16_t)(from[i] < ABSOLUTE_ZERO_DECICELSIUS ? ABSOLUTE_ZERO_DECICELSIUS : from[i]);
    }
}

void em27_set_record_declare(em27_device *device, em27_set_record *record, unsigned option,
                             uint8_t count)
{
    device->options[option] = count > 0;
    device->options[option + 1] = count;
    record->highest_sub = (uint8_t)(count + 1);
}

void em27_set_record_output(const em27_device *device, const em27_set_record *record,
                            em27_set_point *objects)
{
    em27_signals on = 0;
    if (record->controllers != 0) {
        on = em27_layout_decode(device->layout, EM27_WORD_CONTROLLERS, record->controllers);
    }
    for (unsigned i = 0; i + 1 < record->highest_sub; i++) {
        objects[i].on = (on & EM27_SIGNAL(EM27_CONTROLLER_1 + i)) != 0;
        objects[i].value = record->values[i];
    }
}

uint8_t em27_mapped_array_declare(em27_device *device, unsigned option, uint8_t count,
                                  uint8_t mapped)
{
    uint8_t length = count > mapped ? count : mapped;
    device->options[option] = (uint8_t)(length - mapped);
    return length;
}
