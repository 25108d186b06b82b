/* Fills in the process image of a line from decoded frames, be they live or from a log: its devices
 * with their signals and values, the extruder, the bus, and the analysis's events. */
#ifndef EM27_DECODE_ANALYSIS_MONITOR_H
#define EM27_DECODE_ANALYSIS_MONITOR_H

#include "decode/analysis/analysis.h"

typedef struct em27_monitor em27_monitor;

/* `line` may be NULL; it and the decoder must outlive the monitor. */
em27_monitor *em27_monitor_create(const em27_decoder *decoder, const em27_line_file *line,
                                  uint64_t start_us);
void em27_monitor_free(em27_monitor *monitor);

em27_process_image *em27_monitor_image(const em27_monitor *monitor);
em27_analysis *em27_monitor_analysis(const em27_monitor *monitor);

/* Takes the frame that the decoder has just decoded. */
void em27_monitor_take(em27_monitor *monitor, const em27_frame *frame, const em27_decoded *decoded,
                       uint64_t time_us);

/* Whether a time is since 1970, and not since the start of a recording or a simulation. */
static inline bool em27_is_dated(uint64_t time_us)
{
    return time_us >= UINT64_C(365) * 86400 * 1000000;
}

#endif
