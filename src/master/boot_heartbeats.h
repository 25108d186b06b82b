/* The stages of the boot that set up a device's heartbeats: its own in 1017h, and its entry for the
 * master's in 1016h. */
#ifndef EM27_MASTER_BOOT_HEARTBEATS_H
#define EM27_MASTER_BOOT_HEARTBEATS_H

#include "master/boot_stage.h"

bool em27_boot_ask_producer(em27_master_device *device);
void em27_boot_answer_producer(em27_master_device *device, em27_abort abort, uint32_t value);
bool em27_boot_ask_consumer(em27_master_device *device);
void em27_boot_answer_consumer(em27_master_device *device, em27_abort abort, uint32_t value);

/* Gives the master's entry for 1016h. */
uint32_t em27_consumer_entry(const em27_master *master);

#endif
