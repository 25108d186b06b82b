/* One drive's 6002h and 6007h. The drive wishes for its share of the line speed, and each command
 * tells the gate how fast it may get there. */
#ifndef EM27_MASTER_SET_VALUE_H
#define EM27_MASTER_SET_VALUE_H

#include "master/gate.h"
#include "master/ratio.h"

/* A percentage counts from the recipe's maximum, even while that is still to be written. */
int64_t em27_recipe_ratio(const em27_master_device *device,
                          const em27_master_device_config *recipe);

/* Takes over what the drive holds, when its PDOs begin. */
void em27_set_value_attach(em27_master_device *device);

/* Gives a drive its first ratio: the recipe's, or if it runs, the one at which it has `present`
 * counts. */
void em27_set_value_place(em27_master_device *device, int32_t present);

/* Gives the drive's limit in counts at a set maximum, which may promise more than the machine can
 * do. */
int32_t em27_set_value_limit(const em27_master_device *device, uint32_t scale);

/* Gives the drive's present share of the line speed, and its measured speed, in counts of 6002h. */
int32_t em27_set_value_share(const em27_master_device *device);
int32_t em27_set_value_actual(const em27_master_device *device);

/* Tells whether the measured speed is more than a little away from that many counts. */
bool em27_speeds_differ(int32_t actual, int32_t counts);

typedef enum em27_change {
    EM27_CHANGE_OVER_TIME,
    EM27_CHANGE_WITH_THE_LINE,  /* at once, by as much as the line speed */
    EM27_CHANGE_AT_ONCE,        /* together with the other drives */
    EM27_CHANGE_AT_RESTING_RAMP /* at once, but a screw takes it at its resting ramp */
} em27_change;

/* Allows the change that a command has just made to the line speed or to the drive's ratio. */
void em27_set_value_plan(em27_master_device *device, em27_change change, int32_t share_before);

/* Tells whether a running drive is not seen to get its set values, so that they must not move on.
 */
bool em27_set_value_lags(const em27_master_device *device);

/* Fills in the drive's part of a wish that has its signals already. */
void em27_set_value_wish(em27_master_device *device, em27_wish *wish);

/* Puts what the gate has passed into the RPDO. */
void em27_set_value_put(em27_master_device *device, const em27_gate *gate);

#endif
