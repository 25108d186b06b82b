/* What the parts of the analysis share. All ages are on the analysis's own clocks, which never step
 * back.
 */
#ifndef EM27_DECODE_ANALYSIS_STATE_H
#define EM27_DECODE_ANALYSIS_STATE_H

#include "decode/analysis/stop.h"
#include "decode/frames/decoder.h"
#include "line/image/process_image.h"
#include "os/clock.h"

#define KEPT_CANDIDATES 64
#define KEPT_PRECEDING_EVENTS 64
#define MAX_TRENDS 128 /* of a node */

/* A moment, for people and for reckoning. */
typedef struct analysis_moment {
    uint64_t shown_us;  /* as the log has it */
    uint64_t steady_us; /* never 0 for one that has been */
} analysis_moment;

typedef enum candidate_kind {
    /* These last until they are closed. */
    CANDIDATE_FAULT,
    CANDIDATE_ENABLE,
    CANDIDATE_SILENCE,
    CANDIDATE_NO_PDOS,
    CANDIDATE_NMT,
    CANDIDATE_MASTER,
    CANDIDATE_GAP,
    /* These are over at once. */
    CANDIDATE_REBOOT,
    CANDIDATE_BUS_OFF,
    CANDIDATE_EMCY,    /* any other; it counts only where nothing else does */
    CANDIDATE_MACHINE, /* a drive stopped, or lost its permission, with no command */
    CANDIDATE_COMMAND  /* a stop that no trouble came before */
} candidate_kind;

/* Something that may make the line stop. */
typedef struct cause_candidate {
    uint64_t number; /* from 1; 0 for none */
    candidate_kind kind;
    uint8_t node_id;
    bool open;   /* it still lasts */
    bool blamed; /* for a stop of the extruder */
    analysis_moment onset;
    uint64_t latest_us; /* when it was noticed, or when it ended */
    char text[240];
} cause_candidate;

typedef struct preceding_event_record {
    uint8_t node_id;
    int64_t
        weight; /* of a measured value's move, as a percentage of the least that is told; or 0 */
    analysis_moment onset;
    uint64_t noticed_us;
    char text[144];
} preceding_event_record;

/* A value's course, as a level and the move away from it. */
typedef struct analysis_trend {
    em27_object_info object;
    int64_t latest;
    int64_t level;
    analysis_moment left; /* the last time that it was at that level */
    bool moving;
    bool expected; /* a command explains the move */
    int64_t peak;
    analysis_moment at_peak;
    int64_t resting;
    uint64_t resting_since_us;
    uint64_t quota_since_us;
    unsigned event_count;
} analysis_trend;

/* A frame that comes regularly. */
typedef struct periodic_frame {
    analysis_moment last;
    uint64_t last_bus_us;
    uint64_t period_us; /* 0 until two intervals have agreed */
    uint64_t interval_us;
} periodic_frame;

/* Keeps a repeating event from being told again and again. */
typedef struct repeat_filter {
    uint64_t key;
    uint64_t last_us;
} repeat_filter;

/* A node's return from a silence, while the reason for that is being worked out. */
typedef struct analysis_return {
    uint64_t at_us; /* 0 if there is none */
    analysis_moment silent_since;
    bool booting;
    bool bus_off;
} analysis_return;

typedef struct analysis_node {
    const em27_known_node *known;
    const em27_profile *reported_profile;

    analysis_moment heard; /* its last frame */
    uint64_t heard_bus_us;
    periodic_frame heartbeat;
    analysis_moment last_tpdo; /* its last first TPDO */
    uint64_t tpdo_sync_count;  /* the count of SYNCs then */
    uint64_t syncs_per_tpdo;   /* SYNCs from one to the next */
    unsigned steady_tpdos;     /* that have kept that gap */
    bool has_state;
    uint8_t state;
    bool lost;
    bool pdos_missing; /* it lives, but its PDOs do not come */
    bool missing;
    uint64_t nmt_command_us; /* the last NMT command for it that was no start */
    uint8_t nmt_command;
    analysis_return back;

    em27_signals known_signals[EM27_WORD_COUNT];
    em27_signals signals[EM27_WORD_COUNT];
    em27_signals withdrawn; /* ready signals whose fall was told */
    uint64_t commanded_us;  /* the last thing that makes its values move */
    uint64_t stop_released_us;
    bool drive_ran; /* in the status word before the one that is being taken */

    cause_candidate reason; /* for which its running drive is expected to stop */
    bool reason_by_command; /* the master passed that on as a stop command */
    uint64_t ran_on_us;     /* how long it has been seen to run in spite of it */
    uint64_t status_us;

    repeat_filter emcy;
    repeat_filter refusal;
    repeat_filter short_pdo;
    size_t trend_count;
    analysis_trend *trends;
} analysis_node;

struct em27_analysis {
    const em27_decoder *decoder;
    em27_process_image *image;
    analysis_moment now;
    analysis_moment last_frame;
    /* A clock that all but stands while nothing is heard, since then no node is to blame. */
    uint64_t bus_us;
    uint64_t next_check_us;
    uint64_t fastest_us; /* the shortest period among those that still come; 0 for none */
    bool in_gap;

    periodic_frame sync;
    uint64_t sync_count;
    bool master_lost;

    bool extruder_known;
    bool extruder_running;
    uint64_t extruder_started_us;

    uint64_t error_frames; /* of the current burst */
    analysis_moment first_error;
    uint64_t last_error_us;
    repeat_filter nmt;

    analysis_node *nodes[EM27_MAX_NODE_ID + 1];
    uint64_t candidate_count;
    cause_candidate candidates[KEPT_CANDIDATES];
    uint64_t preceding_event_count;
    preceding_event_record preceding_events[KEPT_PRECEDING_EVENTS];
    uint64_t last_blamed; /* a cause candidate's number */
    em27_stop stop;
};

static inline uint64_t age_us(const em27_analysis *analysis, uint64_t steady_us)
{
    return analysis->now.steady_us - steady_us;
}

/* Whether something has happened, and no longer ago than that. */
static inline bool is_within(const em27_analysis *analysis, uint64_t steady_us, uint64_t span_us)
{
    return steady_us > 0 && age_us(analysis, steady_us) <= span_us;
}

static inline bool has_signal(const analysis_node *node, unsigned signal)
{
    return node->signals[em27_word_of(signal)] & EM27_SIGNAL(signal);
}

/* As far as is known. */
static inline bool is_operational(const analysis_node *node)
{
    return !node->has_state || node->state == EM27_OPERATIONAL;
}

/* analysis.c */

void em27_analysis_publish(em27_analysis *analysis, const analysis_node *node,
                           em27_line_event event);

em27_short_text em27_analysis_time(const em27_analysis *analysis, analysis_moment moment);

/* "1.2 s" */
em27_short_text em27_analysis_span(uint64_t span_us);

/* presence.c */

/* Moves the clocks on, to a frame or with `waiting` without one. */
void em27_analysis_advance(em27_analysis *analysis, uint64_t time_us, bool waiting);
void em27_analysis_hear(em27_analysis *analysis, analysis_node *node, const em27_decoded *decoded);
void em27_analysis_hear_sync(em27_analysis *analysis);

/* With `at_stop` it does not wait for the usual margin, since a stop wants its cause now. */
void em27_analysis_check_presence(em27_analysis *analysis, bool at_stop);
void em27_analysis_explain_return(em27_analysis *analysis, analysis_node *node);

/* signals.c */

void em27_analysis_take_signals(em27_analysis *analysis, analysis_node *node,
                                const em27_decoded *decoded);

/* trends.c */

void em27_analysis_take_values(em27_analysis *analysis, analysis_node *node,
                               const em27_decoded *decoded);

/* Tells the moves of a node, or with NULL of all, as far as they have come. */
void em27_analysis_flush_trends(em27_analysis *analysis, const analysis_node *node);

/* candidates.c */

/* Notes a cause candidate of a node, or with NULL of the whole bus. It becomes the reason for which
 * the drives that it concerns may stop. The text begins with a name. */
const cause_candidate *em27_analysis_add_candidate(em27_analysis *analysis, analysis_node *node,
                                                   candidate_kind kind, analysis_moment onset,
                                                   const char *format, ...) EM27_PRINTF(5, 6);

/* Returns the cause candidate, or NULL if none was open. */
cause_candidate *em27_analysis_close_candidate(em27_analysis *analysis, const analysis_node *node,
                                               candidate_kind kind);

void em27_analysis_add_preceding(em27_analysis *analysis, const analysis_node *node,
                                 analysis_moment onset, int64_t weight, const char *text);

/* Tells whether the drive's reason is one that it may well run on through, such as a silence. */
bool em27_has_weak_reason(const analysis_node *node);

/* Makes the candidate the reason for a running drive's next stop, unless it has a better one. */
void em27_give_reason(analysis_node *node, const cause_candidate *candidate, bool by_command);

/* causes.c */

/* ", 1.2 s after vacuum_1 fell from 310 to 40 mbar", or nothing. */
em27_message em27_analysis_last_move(em27_analysis *analysis, analysis_node *node);

void em27_analysis_stop_commanded(em27_analysis *analysis, analysis_node *node);
void em27_analysis_drive_runs(em27_analysis *analysis, analysis_node *node);
void em27_analysis_drive_stopped(em27_analysis *analysis, analysis_node *node);

/* `seen` is false where the bus can only suggest it. */
void em27_analysis_extruder_stopped(em27_analysis *analysis, bool seen);

#endif
