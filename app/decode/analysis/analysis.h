/* Makes events of decoded frames: only what changed, and for each stop of the extruder or of a
 * drive the first cause on the bus. Its memory is bounded, and it never looks ahead, so a log and a
 * live bus give the same analysis. */
#ifndef EM27_DECODE_ANALYSIS_ANALYSIS_H
#define EM27_DECODE_ANALYSIS_ANALYSIS_H

#include "decode/decoder.h"
#include "line/process_image.h"

/* The types of a stop, whose `cause` is always filled in, and of what is learnt of it later. */
#define EM27_TYPE_STOP "stopped"
#define EM27_TYPE_HINDSIGHT "hindsight"

#define EM27_MAX_LEAD_UP 5

typedef struct em27_analysis em27_analysis;

/* Something that happened shortly before a first cause. */
typedef struct em27_preceding_event {
    uint64_t time_us;
    char text[200]; /* with the device's name */
} em27_preceding_event;

/* What there is to know of a stop beyond its event. */
typedef struct em27_stop {
    bool has_trouble;      /* otherwise it was commanded, or the bus shows no cause */
    uint64_t cause_us;     /* when the first cause began */
    uint8_t cause_node_id; /* or 0 */
    bool follows;          /* the stop before it had the same cause, and has the lead-up */
    size_t preceding_event_count;
    em27_preceding_event preceding_events[EM27_MAX_LEAD_UP]; /* oldest first */
} em27_stop;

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

/* For a listener that is hearing an EM27_TYPE_STOP. */
const em27_stop *em27_analysis_stop(const em27_analysis *analysis);

em27_device_state em27_analysis_device_state(const em27_analysis *analysis, unsigned node_id);
em27_nmt_state em27_analysis_nmt_state(const em27_analysis *analysis, unsigned node_id);
em27_quality em27_analysis_extruder(const em27_analysis *analysis, bool *running);

/* Whether a drive that is not ready is so by its own choice, and not for a stop command. */
bool em27_analysis_withholds(const em27_analysis *analysis, unsigned node_id);

/* 0 while there is no SYNC. */
uint32_t em27_analysis_sync_period_us(const em27_analysis *analysis);

#endif
