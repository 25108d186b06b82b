/* Fills in the picture of a line from decoded frames, be they live or from a log: its devices with
 * their signals and values, the extruder, the bus, and the story's events. */
#ifndef EM27_DECODE_ONLOOKER_H
#define EM27_DECODE_ONLOOKER_H

#include "decode/story.h"

typedef struct em27_onlooker em27_onlooker;

/* `line` may be NULL; it and the decoder must outlive the onlooker. */
em27_onlooker *em27_onlooker_create(const em27_decoder *decoder, const em27_line_file *line,
                                    uint64_t start_us);
void em27_onlooker_free(em27_onlooker *onlooker);

em27_picture *em27_onlooker_picture(const em27_onlooker *onlooker);
em27_story *em27_onlooker_story(const em27_onlooker *onlooker);

/* Takes the frame that the decoder has just decoded. */
void em27_onlooker_take(em27_onlooker *onlooker, const em27_frame *frame,
                        const em27_decoded *decoded, uint64_t time_us);

/* Whether a time is since 1970, and not since the start of a recording or a simulation. */
static inline bool em27_is_dated(uint64_t time_us)
{
    return time_us >= UINT64_C(365) * 86400 * 1000000;
}

#endif
