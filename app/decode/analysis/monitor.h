/* The monitor fills in a process image from decoded frames, whether live or from a log: the
 * devices with their signals and values, the extruder, the bus, and the events of the analysis. */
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

/* Tells whether a time counts from 1970, and not from the start of a recording or a simulation. */
static inline bool em27_is_dated(uint64_t time_us)
{
    return time_us >= UINT64_C(365) * 86400 * 1000000;
}

#endif
