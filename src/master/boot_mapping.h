/* The stage of the boot that learns a device's PDOs. Their contents are the device's choice. The
 * master only sees to it that those of the profile are switched on and come with every SYNC. */
#ifndef EM27_MASTER_BOOT_MAPPING_H
#define EM27_MASTER_BOOT_MAPPING_H

#include "master/boot_stage.h"

bool em27_boot_ask_mapping(em27_master_device *device);
void em27_boot_answer_mapping(em27_master_device *device, em27_abort abort, uint32_t value);

#endif
