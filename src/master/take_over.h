/* Taking over a line that may be running, with no bump: the line speed and the ratios come from
 * what the machines are doing. */
#ifndef EM27_MASTER_TAKE_OVER_H
#define EM27_MASTER_TAKE_OVER_H

#include "master/line.h"

/* Watches the extruder's screw in each update, until the master is ready. */
void em27_take_over_watch(em27_master *master);

/* Runs in each cycle once all devices have booted. Returns false while the master has to watch the
 * screws for longer, and true once it has taken the line over. */
bool em27_take_over(em27_master *master);

#endif
