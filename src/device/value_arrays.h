/* The way of the profile's values between the dictionary and the machine. */
#ifndef EM27_DEVICE_VALUE_ARRAYS_H
#define EM27_DEVICE_VALUE_ARRAYS_H

#include <em27/device.h>

#include "profile/arithmetic.h"

/* For arrays of int16_t and of uint16_t alike. */
void em27_copy_values(void *to, const void *from, size_t count);

/* Parts 3 and 5 end their temperatures at absolute zero. */
void em27_copy_temperatures(int16_t *to, const int16_t *from, size_t count);

/* `option` is the record's first, that of its controllers. */
void em27_set_record_declare(em27_device *device, em27_set_record *record, unsigned option,
                             uint8_t count);
void em27_set_record_output(const em27_device *device, const em27_set_record *record,
                            em27_set_point *objects);

/* For an array whose first `mapped` elements exist even without sensors, since a PDO carries them.
 * `option` counts the further ones. Returns the array's length. */
uint8_t em27_mapped_array_declare(em27_device *device, unsigned option, uint8_t count,
                                  uint8_t mapped);

#endif
