/* What the parts of the story share. All ages are on the story's own clocks, which never step back.
 */
#ifndef EM27_DECODE_STORY_STATE_H
#define EM27_DECODE_STORY_STATE_H

#include "canopen/protocol.h"
#include "decode/story.h"

#define MS UINT64_C(1000)
#define SECOND (1000 * MS)

#define KEPT_CLUES 64
#define KEPT_OMENS 64
#define MAX_TRENDS 128 /* of a node */

/* A moment, for people and for reckoning. */
typedef struct story_moment {
    uint64_t shown_us;  /* as the log has it */
    uint64_t steady_us; /* never 0 for one that has been */
} story_moment;

typedef enum clue_kind {
    /* These last until they are closed. */
    CLUE_FAULT,
    CLUE_ENABLE,
    CLUE_SILENCE,
    CLUE_NO_PDOS,
    CLUE_NMT,
    CLUE_MASTER,
    CLUE_GAP,
    /* These are over at once. */
    CLUE_REBOOT,
    CLUE_BUS_OFF,
    CLUE_EMCY,    /* any other; it counts only where nothing else does */
    CLUE_MACHINE, /* a drive stopped, or lost its permission, with no command */
    CLUE_COMMAND  /* a stop that no trouble came before */
} clue_kind;

/* Something that may make the line stop. */
typedef struct story_clue {
    uint64_t number; /* from 1; 0 for none */
    clue_kind kind;
    uint8_t node_id;
    bool open;   /* it still lasts */
    bool blamed; /* for a stop of the extruder */
    story_moment onset;
    uint64_t latest_us; /* when it was noticed, or when it ended */
    char text[240];
} story_clue;

typedef struct story_omen {
    uint8_t node_id;
    int64_t
        weight; /* of a measured value's move, as a percentage of the least that is told; or 0 */
    story_moment onset;
    uint64_t noticed_us;
    char text[144];
} story_omen;

/* A value's course, as a level and the move away from it. */
typedef struct story_trend {
    em27_point point;
    int64_t latest;
    int64_t level;
    story_moment left; /* the last time that it was at that level */
    bool moving;
    bool expected; /* a command explains the move */
    int64_t peak;
    story_moment at_peak;
    int64_t resting;
    uint64_t resting_since_us;
    uint64_t quota_since_us;
    unsigned told;
} story_trend;

/* A frame that comes regularly. */
typedef struct story_pulse {
    story_moment last;
    uint64_t last_bus_us;
    uint64_t period_us; /* 0 until two intervals have agreed */
    uint64_t interval_us;
} story_pulse;

/* Keeps a repeating event from being told again and again. */
typedef struct story_echo {
    uint64_t key;
    uint64_t last_us;
} story_echo;

/* A node's return from a silence, while the reason for that is being worked out. */
typedef struct story_return {
    uint64_t at_us; /* 0 if there is none */
    story_moment silent_since;
    bool booting;
    bool bus_off;
} story_return;

typedef struct story_node {
    const em27_known_node *known;
    const em27_profile *told_profile;

    story_moment heard; /* its last frame */
    uint64_t heard_bus_us;
    story_pulse heartbeat;
    story_moment reported;   /* its last first TPDO */
    uint64_t report_sync;    /* the count of SYNCs then */
    uint64_t report_gap;     /* SYNCs from one to the next */
    unsigned steady_reports; /* that have kept that gap */
    bool has_state;
    uint8_t state;
    bool lost;
    bool mute; /* it lives, but its PDOs do not come */
    bool missing;
    uint64_t ordered_us; /* the last NMT command for it that was no start */
    uint8_t order;
    story_return back;

    em27_signals known_signals[EM27_WORD_COUNT];
    em27_signals signals[EM27_WORD_COUNT];
    em27_signals withdrawn; /* ready signals whose fall was told */
    uint64_t commanded_us;  /* the last thing that makes its values move */
    uint64_t stop_released_us;
    bool drive_ran; /* in the status word before the one that is being taken */

    story_clue reason;      /* for which its running drive is expected to stop */
    bool reason_by_command; /* the master passed that on as a stop command */
    uint64_t ran_on_us;     /* how long it has been seen to run in spite of it */
    uint64_t status_us;

    story_echo emcy;
    story_echo refusal;
    story_echo short_pdo;
    size_t trend_count;
    story_trend *trends;
} story_node;

struct em27_story {
    const em27_decoder *decoder;
    em27_picture *picture;
    story_moment now;
    story_moment last_frame;
    /* A clock that all but stands while nothing is heard, since then no node is to blame. */
    uint64_t bus_us;
    uint64_t next_check_us;
    uint64_t fastest_us; /* the shortest period among those that still come; 0 for none */
    bool in_gap;

    story_pulse sync;
    uint64_t sync_count;
    bool master_lost;

    bool extruder_known;
    bool extruder_running;
    uint64_t extruder_started_us;

    uint64_t error_frames; /* of the current burst */
    story_moment first_error;
    uint64_t last_error_us;
    story_echo nmt;

    story_node *nodes[EM27_MAX_NODE_ID + 1];
    uint64_t clue_count;
    story_clue clues[KEPT_CLUES];
    uint64_t omen_count;
    story_omen omens[KEPT_OMENS];
    uint64_t last_blamed; /* a clue's number */
    em27_stop stop;
};

static inline uint64_t age_us(const em27_story *story, uint64_t steady_us)
{
    return story->now.steady_us - steady_us;
}

/* Whether something has happened, and no longer ago than that. */
static inline bool is_within(const em27_story *story, uint64_t steady_us, uint64_t span_us)
{
    return steady_us > 0 && age_us(story, steady_us) <= span_us;
}

static inline bool has_signal(const story_node *node, unsigned signal)
{
    return node->signals[em27_word_of(signal)] & EM27_SIGNAL(signal);
}

/* As far as is known. */
static inline bool is_operational(const story_node *node)
{
    return !node->has_state || node->state == EM27_OPERATIONAL;
}

/* story.c */

/* Publishes an event of a node, or with NULL of whoever `name` is. */
void em27_story_tell(em27_story *story, const story_node *node, const char *name,
                     em27_severity severity, const char *type, const char *format, ...)
    EM27_PRINTF(6, 7);
void em27_story_publish(em27_story *story, const story_node *node, em27_line_event *event);

em27_short_text em27_story_time(const em27_story *story, story_moment moment);

/* "1.2 s" */
em27_short_text em27_story_span(uint64_t span_us);

/* presence.c */

/* Moves the clocks on, to a frame or with `waiting` without one. */
void em27_story_advance(em27_story *story, uint64_t time_us, bool waiting);
void em27_story_hear(em27_story *story, story_node *node, const em27_decoded *decoded);
void em27_story_hear_sync(em27_story *story);

/* With `eager` it does not wait for the usual margin, since a stop wants its cause now. */
void em27_story_check_presence(em27_story *story, bool eager);
void em27_story_explain_return(em27_story *story, story_node *node);

/* signals.c */

void em27_story_take_signals(em27_story *story, story_node *node, const em27_decoded *decoded);

/* trends.c */

void em27_story_take_values(em27_story *story, story_node *node, const em27_decoded *decoded);

/* Tells the moves of a node, or with NULL of all, as far as they have come. */
void em27_story_flush_trends(em27_story *story, const story_node *node);

/* causes.c */

/* Notes a clue of a node, or with NULL of the whole bus. It becomes the reason for which the drives
 * that it concerns may stop. The text begins with a name. */
const story_clue *em27_story_clue(em27_story *story, story_node *node, clue_kind kind,
                                  story_moment onset, const char *format, ...) EM27_PRINTF(5, 6);

/* Returns the clue, or NULL if none was open. */
story_clue *em27_story_close_clue(em27_story *story, const story_node *node, clue_kind kind);

void em27_story_omen(em27_story *story, const story_node *node, story_moment onset, int64_t weight,
                     const char *text);

/* ", 1.2 s after vacuum_1 fell from 310 to 40 mbar", or nothing. */
void em27_story_after_what(em27_story *story, story_node *node, char *text, size_t size);

void em27_story_stop_commanded(em27_story *story, story_node *node);
void em27_story_drive_runs(em27_story *story, story_node *node);
void em27_story_drive_stopped(em27_story *story, story_node *node);

/* `seen` is false where the bus can only suggest it. */
void em27_story_extruder_stopped(em27_story *story, bool seen);

#endif
