/* The stages of the boot that find out what a device is. They write nothing. */
#ifndef EM27_MASTER_BOOT_IDENTITY_H
#define EM27_MASTER_BOOT_IDENTITY_H

#include "master/boot_stage.h"

bool em27_boot_ask_identity(em27_master_device *device);
void em27_boot_answer_identity(em27_master_device *device, em27_abort abort, uint32_t value);
bool em27_boot_ask_name(em27_master_device *device);
void em27_boot_answer_name(em27_master_device *device, em27_abort abort, uint32_t value);
bool em27_boot_ask_kind(em27_master_device *device);
void em27_boot_answer_kind(em27_master_device *device, em27_abort abort, uint32_t value);
bool em27_boot_ask_layout(em27_master_device *device);
void em27_boot_answer_layout(em27_master_device *device, em27_abort abort, uint32_t value);
bool em27_boot_ask_options(em27_master_device *device);
void em27_boot_answer_options(em27_master_device *device, em27_abort abort, uint32_t value);

#endif
