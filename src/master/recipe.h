/* The stages of the boot that write a device's maximum speed and its recipe. The recipe goes only
 * to a device that has not had it since it booted, so a reconnect undoes nothing that an operator
 * has set. A new recipe runs through the same stages while the device stays operational. */
#ifndef EM27_MASTER_RECIPE_H
#define EM27_MASTER_RECIPE_H

#include "master/boot_stage.h"

bool em27_boot_ask_maximum(em27_master_device *device);
void em27_boot_answer_maximum(em27_master_device *device, em27_abort abort, uint32_t value);

/* The settings below 2000h come before the mappings are read, since they may change them. */
bool em27_boot_ask_parameters(em27_master_device *device);
bool em27_boot_ask_recipe(em27_master_device *device);
void em27_boot_answer_recipe(em27_master_device *device, em27_abort abort, uint32_t value);

/* Notes that the recipe has been written and read back. */
void em27_recipe_finish(em27_master_device *device);

#endif
