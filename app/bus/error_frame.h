/* Error frames, by which a driver or a log reports a fault on the bus. */
#ifndef EM27_BUS_ERROR_FRAME_H
#define EM27_BUS_ERROR_FRAME_H

#include <em27/can.h>

#include "os/can_error.h" /* EM27_CAN_ERROR_BUS_OFF, EM27_CONTROLLER_PASSIVE and the like */

/* Tells whether an error frame reports one of these states of the controller. */
static inline bool em27_reports_controller_state(const em27_frame *frame, unsigned states)
{
    return (frame->id & EM27_CAN_ERROR_CONTROLLER) != 0 && (frame->data[1] & states) != 0;
}

#endif
