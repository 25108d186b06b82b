/* Checks one device against CiA 301 and CiA 420. It blocks, and reaches the bus only through a
 * client, so it runs on a real bus and on a virtual one alike.
 *
 * device_check.c runs the stages of stages/ in order, and cleans up. The stages make the verdicts.
 * What they share in order to drive the device is in run/, which never calls a stage. */
#ifndef EM27_CHECK_DEVICE_CHECK_H
#define EM27_CHECK_DEVICE_CHECK_H

#include "check/options.h"
#include "check/report.h"
#include "client/client.h"

/* Fills in a zeroed report, which the caller frees in any case. Returns false if it refuses to
 * check, with the cause in `why`; it has then written nothing to the device. Most of its waits are
 * multiples of the client's time-out. It uses the client's observer meanwhile.
 *
 * However the run ends, it stops all that it started and restores all that it changed, as far as
 * the device can still be reached. `why` is empty unless the machine may still be running. */
bool em27_check_device(em27_client *client, const em27_check_options *options,
                       em27_check_report *report, em27_message *why);

#endif
