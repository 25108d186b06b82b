/* Starting and stopping the line, one group of actuators after the other. */
#ifndef EM27_MASTER_SEQUENCE_H
#define EM27_MASTER_SEQUENCE_H

#include "master/line.h"

void em27_sequence_cycle(em27_master *master);

/* Tells whether the actuator is one of those that a line stop stops. */
bool em27_sequence_stops(const em27_master_device *device, unsigned actuator);

#endif
