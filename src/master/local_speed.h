/* What people do to a drive's speed at the machine: its keys, a puller's local mode, and a set
 * value that an advanced co-extruder takes from its own panel. Each becomes the drive's new ratio.
 */
#ifndef EM27_MASTER_LOCAL_SPEED_H
#define EM27_MASTER_LOCAL_SPEED_H

#include "master/cache.h"
#include "master/gate.h"

/* Counts that are this close are taken as the same, since sensors are noisy. */
#define EM27_NOISE_COUNTS 5U

/* A drive may round its set value to 0.1 % or to ten bits, and echo what it really uses. */
#define EM27_ROUNDING_COUNTS 10U

static inline bool em27_is_echo_of(int32_t echo, int32_t set_value)
{
    return em27_distance(echo, set_value) <= EM27_ROUNDING_COUNTS;
}

/* Reports a running drive that is left off its share, since no command allows it to move there. */
void em27_report_if_off_share(const em27_master_device *device, int32_t echo);

int32_t em27_echo_of(const em27_master_device *device);

/* Looks at a drive whose PDOs begin, for a change that was made while they did not flow. */
void em27_local_speed_attach(em27_master_device *device);

/* Only a change of 6002h undoes a value from the panel, so that value is sent as 6002h before the
 * next one. This notes that it is being sent. */
void em27_local_speed_pass_through(em27_set_value *drive);

/* Nothing confirms that pass, and its RPDO may be lost, so it is repeated a few times until the
 * echo moves. If a repeat is due, this uses one up and returns true. */
bool em27_local_speed_take_repeat(em27_set_value *drive);

/* Runs in each cycle of a drive that has a ratio. A line speed of 0 allows no new ratio, so then
 * the counts by which a key moves the set value are returned instead. Otherwise the result is 0.
 * While `has_scale` is false, the echo of a puller in local mode may be of either 6003h. */
int32_t em27_local_speed_follow(em27_master_device *device, int32_t echo, bool has_scale);

#endif
