/* What the event analysis finds out about a stop. analysis.h has the calls. */
#ifndef EM27_DECODE_ANALYSIS_STOP_H
#define EM27_DECODE_ANALYSIS_STOP_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define EM27_MAX_PRECEDING_EVENTS 5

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
    em27_preceding_event preceding_events[EM27_MAX_PRECEDING_EVENTS]; /* oldest first */
} em27_stop;

#endif
