/* Makes events of decoded frames: only what changed, and for each stop of the extruder or of a
 * drive the first cause on the bus. Its memory is bounded, and it never looks ahead, so a log and a
 * live bus give the same story. */
#ifndef EM27_DECODE_STORY_H
#define EM27_DECODE_STORY_H

#include "decode/decoder.h"
#include "line/picture.h"

/* The types of a stop, whose `cause` is always filled in, and of what is learnt of it later. */
#define EM27_TYPE_STOP "stopped"
#define EM27_TYPE_HINDSIGHT "hindsight"

#define EM27_MAX_LEAD_UP 5

typedef struct em27_story em27_story;

/* Something that happened shortly before a first cause. */
typedef struct em27_omen {
    uint64_t time_us;
    char text[200]; /* with the device's name */
} em27_omen;

/* What there is to know of a stop beyond its event. */
typedef struct em27_stop {
    bool has_trouble;      /* otherwise it was commanded, or the bus shows no cause */
    uint64_t cause_us;     /* when the first cause began */
    uint8_t cause_node_id; /* or 0 */
    bool follows;          /* the stop before it had the same cause, and has the lead-up */
    size_t omen_count;
    em27_omen omens[EM27_MAX_LEAD_UP]; /* oldest first */
} em27_stop;

/* The events are published in `picture`, whose `now_us` it keeps. Both must outlive the story. */
em27_story *em27_story_create(const em27_decoder *decoder, em27_picture *picture);
void em27_story_free(em27_story *story);

/* Takes the frame that the decoder has just decoded. */
void em27_story_take(em27_story *story, const em27_frame *frame, const em27_decoded *decoded,
                     uint64_t time_us);

/* For a live bus: call it now and then, so that a total silence is told while it lasts. */
void em27_story_wait(em27_story *story, uint64_t time_us);

/* Tells what is still open at the end of a log. */
void em27_story_end(em27_story *story);

/* For a listener that is hearing an EM27_TYPE_STOP. */
const em27_stop *em27_story_stop(const em27_story *story);

em27_device_state em27_story_device_state(const em27_story *story, unsigned node_id);
em27_nmt_state em27_story_nmt_state(const em27_story *story, unsigned node_id);
em27_quality em27_story_extruder(const em27_story *story, bool *running);

/* Whether a drive that is not ready is so by its own choice, and not for a stop command. */
bool em27_story_withholds(const em27_story *story, unsigned node_id);

/* 0 while there is no SYNC. */
uint32_t em27_story_sync_period_us(const em27_story *story);

#endif
