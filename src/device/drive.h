/* The main drive of pullers, corrugators and co-extruders.
 *
 * A speed is in the unit of the machine's inputs and outputs, and `per_unit` of those make one unit
 * of 6001h and 6003h. A share is a speed in 0.01 % of one of these two maximums. */
#ifndef EM27_DEVICE_DRIVE_H
#define EM27_DEVICE_DRIVE_H

#include "device/device_kind.h"

/* Takes the machine's speed and load into 6000h and 6006h. */
void em27_drive_measure(em27_drive *drive, const em27_drive_inputs *inputs, int32_t speed,
                        uint32_t per_unit);

/* Gives the status signals of the two speed keys. */
em27_signals em27_drive_keys(em27_device *device, em27_drive *drive,
                             const em27_drive_inputs *inputs);

/* Limits a speed to the real maximum, 6001h, in both directions. */
int32_t em27_drive_cap(const em27_drive *drive, int64_t speed, uint32_t per_unit);

/* These convert between a speed and its share of the set maximum, 6003h. */
int32_t em27_drive_speed_of(const em27_drive *drive, int16_t share, uint32_t per_unit);
int16_t em27_drive_share_of(const em27_drive *drive, int32_t speed, uint32_t per_unit);

#endif
