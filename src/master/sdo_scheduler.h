/* Decides what each device's SDO channel does next. In this order it serves the status and stops
 * that no PDO carries, the boot, pending reads and writes, the caller's requests, and polling. */
#ifndef EM27_MASTER_SDO_SCHEDULER_H
#define EM27_MASTER_SDO_SCHEDULER_H

#include "master/line.h"

void em27_scheduler_receive(em27_master_device *device, const em27_frame *frame);
void em27_scheduler_cycle(em27_master *master);

#endif
