/* The line that is measured: one device of each kind, on node-IDs 2 to 6. */
#ifndef BENCH_MASTER_LINE_H
#define BENCH_MASTER_LINE_H

#include <em27/master.h>

#define DEVICE_COUNT 5U

static const em27_master_device_config line[DEVICE_COUNT] = {
    {.node_id = 2, .kind = EM27_COEXTRUDER_SIMPLE, .confirmed = true, .speed.value = 30000},
    {.node_id = 3, .kind = EM27_COEXTRUDER_ADVANCED, .confirmed = true, .speed.value = 30000},
    {.node_id = 4, .kind = EM27_CALIBRATION_TABLE, .confirmed = true},
    {.node_id = 5, .kind = EM27_PULLER, .confirmed = true, .speed.value = 6000},
    {.node_id = 6, .kind = EM27_CORRUGATOR, .confirmed = true, .speed.value = 6000},
};

#endif
