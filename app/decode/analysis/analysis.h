/* Makes events of decoded frames: only what changed, and for each stop of the extruder or of a
 * drive the first cause on the bus. Its memory is bounded, and it never looks ahead, so a log and a
 * live bus give the same analysis. */
#ifndef EM27_DECODE_ANALYSIS_ANALYSIS_H
#define EM27_DECODE_ANALYSIS_ANALYSIS_H

#include "decode/analysis/stop.h"
#include "decode/frames/decoder.h"
#include "line/image/process_image.h"

/* The events are published in `image`, whose `now_us` it keeps. Both must outlive the analysis. */
em27_analysis *em27_analysis_create(const em27_decoder *decoder, em27_process_image *image);
void em27_analysis_free(em27_analysis *analysis);

/* Takes the frame that the decoder has just decoded. */
void em27_analysis_take(em27_analysis *analysis, const em27_frame *frame,
                        const em27_decoded *decoded, uint64_t time_us);

/* For a live bus: call it now and then, so that a total silence is told while it lasts. */
void em27_analysis_wait(em27_analysis *analysis, uint64_t time_us);

/* Tells what is still open at the end of a log. */
void em27_analysis_end(em27_analysis *analysis);

/* Tells whether an event is a stop. The analysis always gives a stop its `cause`. */
static inline bool em27_is_stop(const em27_line_event *event)
{
    return strcmp(em27_event_type_name(event->id), em27_event_type_name(EM27_EV_STOPPED)) == 0;
}

/* Gives the details of the stop that a listener is hearing at this moment. */
const em27_stop *em27_analysis_stop(const em27_analysis *analysis);

em27_device_state em27_analysis_device_state(const em27_analysis *analysis, unsigned node_id);

/* Writes the extruder's state and the SYNC period into the process image, and the states of the
 * device if one is given. */
void em27_analysis_refresh(const em27_analysis *analysis, em27_device_view *device);

/* Whether a drive that is not ready is so by its own choice, and not for a stop command. */
bool em27_analysis_withholds_ready(const em27_analysis *analysis, unsigned node_id);

#endif
