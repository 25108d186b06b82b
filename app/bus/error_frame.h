/* Error frames, by which a driver or a log reports a fault on the bus. */
#ifndef EM27_BUS_ERROR_FRAME_H
#define EM27_BUS_ERROR_FRAME_H

#include <em27/can.h>

#include "os/can_error.h" /* EM27_CAN_ERROR_BUS_OFF, EM27_CONTROLLER_PASSIVE and the like */

/* Makes the identifier of an error frame. The classes take the bits below the flags. */
static inline uint32_t em27_error_frame_id(uint32_t classes)
{
    return EM27_FRAME_ERROR | (classes & (EM27_FRAME_ERROR - 1));
}

#endif
