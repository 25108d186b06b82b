/* The main drive of pullers, corrugators and co-extruders.
 *
 * The machine gives speeds in a unit of which `per_unit` make one unit of 6001h and 6003h. */
#ifndef EM27_DEVICE_DRIVE_H
#define EM27_DEVICE_DRIVE_H

#include "device/device_kind.h"

/* Takes the machine's speed and load into 6000h and 6006h. */
void em27_drive_measure(em27_drive *drive, const em27_drive_inputs *inputs, int32_t speed,
                        uint32_t per_unit);

/* The status signals of the two speed keys. */
em27_signals em27_drive_keys(em27_device *device, em27_drive *drive,
                             const em27_drive_inputs *inputs);

/* A speed, capped at 6001h. */
int32_t em27_drive_cap(const em27_drive *drive, int64_t speed, uint32_t per_unit);

/* Between a speed and its share of 6003h. */
int32_t em27_drive_speed_of(const em27_drive *drive, int16_t share, uint32_t per_unit);
int16_t em27_drive_share_of(const em27_drive *drive, int32_t speed, uint32_t per_unit);

#endif
