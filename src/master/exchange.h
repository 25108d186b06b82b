/* The exchange of a device's PDOs: its TPDOs go into the cache, and what the gate passes goes out.
 */
#ifndef EM27_MASTER_EXCHANGE_H
#define EM27_MASTER_EXCHANGE_H

#include "master/cache.h"

/* Returns whether the frame was one of the device's TPDOs. */
bool em27_exchange_receive(em27_master_device *device, const em27_frame *frame);

void em27_exchange_send(em27_master_device *device);

/* Writes the stops that stand over SDO, for a device that no RPDO can carry them to. */
void em27_exchange_write_stops(em27_master_device *device);

/* Holds back each RPDO that has a value which the master does not know, since sending a guess would
 * overwrite what the device holds. With `report`, an event names each such value. */
void em27_exchange_withhold(em27_master_device *device, bool report);

#endif
