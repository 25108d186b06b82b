/* What a caller or a recipe may write to a device. */
#ifndef EM27_MASTER_WRITE_RULES_H
#define EM27_MASTER_WRITE_RULES_H

#include "master/cache.h"

/* The master relies on these communication parameters staying as it has found or set them. */
bool em27_master_relies_on(unsigned index);

em27_reason em27_write_check(const em27_master_device *device, const em27_cached_object *cached,
                             int64_t number);

/* Puts a number that has passed the check into the RPDO. */
void em27_write_to_rpdo(em27_master_device *device, em27_cached_object *cached, int64_t number);

#endif
