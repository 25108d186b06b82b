/* Feeds one device's RPDO from the values and signals of another. */
#ifndef EM27_MASTER_WIRES_H
#define EM27_MASTER_WIRES_H

#include "master/cache.h"

void em27_wires_feed(em27_master_device *device);

#endif
