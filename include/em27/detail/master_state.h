/* The state of a master. Nothing under em27/detail is public: it is here only so that callers can
 * allocate the structs. Each struct belongs to the file of src/master that its comment names. */
#ifndef EM27_DETAIL_MASTER_STATE_H
#define EM27_DETAIL_MASTER_STATE_H

#include <em27/detail/identification_state.h>
#include <em27/detail/sdo_client_state.h>

#define EM27_MASTER_BUTTONS (EM27_MOVE_OUT - EM27_STOP + 1)
#define EM27_MASTER_WORDS 4

/* clock.c. Real time counts all that has passed, and steady time leaves out the caller's stalls. */
typedef struct em27_master_clock {
    uint64_t real_us;
    uint64_t stalled_us;
    uint32_t caller_us;  /* the caller's time in the latest call */
    uint32_t updated_us; /* the caller's time in the latest update */
    uint32_t wait_us;    /* what that update returned */
    uint32_t to_sync_us;
    uint32_t to_heartbeat_us;
    uint32_t real_ms;
    uint32_t steady_ms;      /* This and the next are those of the present cycle. */
    uint32_t cycle_start_ms; /* in real time */
    uint32_t cycle_ms;       /* the steady time since the cycle before */
    uint32_t cycle_real_ms;
} em27_master_clock;

/* cache.c. The master's copy of one sub-index. A mapped one has its value in its PDO's payload. */
typedef struct em27_cached_object {
    uint32_t raw;
    union {
        uint32_t read_ms;
        em27_abort refusal; /* of the last read, while the value is not known */
    };
    uint16_t index;
    uint16_t flags;
    uint8_t sub;
    uint8_t type;
    uint8_t pdo;
    uint8_t shift;
    uint8_t bits; /* in the PDO, or else over SDO */
} em27_cached_object;

/* A PDO of a device, as the device has reported it. */
typedef struct em27_master_pdo {
    uint64_t payload;
    uint32_t received_ms;
    uint32_t missed;         /* the cycles that have begun since it last came */
    uint32_t timeout_cycles; /* how many it may miss; 0 if it need not come */
    uint32_t late_ms;        /* when it last came late, */
    uint32_t spacing;        /* after how many cycles, */
    uint32_t spaced_cycles;  /* and for how many it has kept that spacing */
    uint16_t can_id;         /* 0 while it is not in use */
    uint8_t length;
    uint8_t type;
    bool received;
    bool overtook_read; /* It has come since an SDO read of one of its objects began. */
    bool overdue;
    bool was_short;
    bool withheld; /* This RPDO is not sent, since a value in it is not known. */
} em27_master_pdo;

/* ratio.c. A number on its way from one value to another, in steady time. */
typedef struct em27_ramp {
    int64_t now;
    int64_t from;
    int64_t to;
    uint32_t duration_ms;
    uint32_t elapsed_ms;
    bool active;
    bool started;
} em27_ramp;

/* ratio.c. The ramp holds a drive's speed at a line speed of 100 %, in thousandths of its unit. */
typedef struct em27_ratio {
    em27_ramp ramp;
    uint32_t scale; /* the speed that EM27_FULL_SCALE counts stand for: 6003h */
    int32_t limit;  /* in counts */
} em27_ratio;

/* gate.c. What the last RPDO carried, and what commands have allowed since. */
typedef struct em27_gate {
    uint64_t signals;
    uint64_t allowed_starts;
    uint64_t credit;        /* for moving step by step; a count costs `full_scale_ms` */
    uint32_t full_scale_ms; /* the commanded rate, as the time for 100 %; 0 for none */
    uint32_t allowed_step;  /* in counts, for a key or for a change without a duration */
    uint32_t ramp_ms;       /* 6007h, or EM27_OWN_RAMP */
    uint32_t travel;        /* the time that has not yet moved `position` by a count */
    int16_t value;          /* the set value in effect */
    int16_t position;       /* where the drive's own ramp has got to on its way to `value` */
    bool is_open;           /* The device has had its first RPDO. */
} em27_gate;

typedef struct em27_count_range {
    int16_t lowest;
    int16_t highest;
} em27_count_range;

/* set_value.c and local_speed.c. */
typedef struct em27_set_value {
    em27_ratio ratio;
    em27_cached_object *set; /* NULL if the device has no drive */
    em27_cached_object *echo;
    em27_cached_object *actual;
    em27_cached_object *ramp; /* NULL unless the drive ramps by itself */
    em27_cached_object *maximum;
    em27_cached_object *real_maximum;
    em27_cached_object *step;
    uint32_t owed_maximum;      /* for 6003h, once the drive stands; or 0 */
    uint32_t resting_ramp_ms;   /* 6007h between commands */
    uint32_t commanded_ramp_ms; /* 6007h for the present command; 0 for the resting ramp */
    uint32_t arrived_ms;        /* since the drive has reached its share */
    uint32_t steady_ms;         /* since its actual speed or its set value last moved */
    uint32_t unechoed_ms;
    uint32_t local_ms;
    uint32_t announce_ms;
    uint32_t key_ms;
    uint32_t key_credit; /* in thousandths of a count */
    uint32_t recent_ms;
    em27_count_range recent[2]; /* the set values that a late echo may still show */
    int16_t last_echo;
    int16_t last_actual;
    int16_t first_actual;  /* when its PDOs began */
    int8_t key;            /* 1 for increase, -1 for decrease */
    uint8_t passing_spans; /* until a value from the panel that was sent as 6002h has come back */
    uint8_t passes_left;   /* how often it may be sent again */
    bool has_ratio;
    bool reversed;     /* Its last set value other than 0 was negative. */
    bool echoed;       /* The present set value has come back. */
    bool rounds;       /* Its echo has been seen to differ a little from the set value. */
    bool overridden;   /* A value that was set at the machine is in effect, and not 6002h. */
    bool sends_target; /* 6002h holds the end of the ramp, and not each value. */
    bool switched_off; /* It has been stopped or has rebooted, though it may still run down. */
    bool parked;       /* It gets 0 while its scale is in doubt. */
} em27_set_value;

/* buttons.c. The first four are sets of control signals, and the next three sets of actuators. */
typedef struct em27_buttons {
    uint64_t queued;
    uint64_t held;
    uint64_t levels;
    uint64_t sent;
    uint32_t to_run; /* They have been told, and their status has not confirmed it. */
    uint32_t to_stop;
    uint32_t reported;                       /* They are overdue, and that has been reported. */
    uint32_t due_ms[EM27_LAST_ACTUATOR + 1]; /* in steady time */
    uint32_t until_ms[EM27_MASTER_BUTTONS];  /* the end of each hold, in real time */
    uint8_t frames[EM27_MASTER_BUTTONS];     /* the RPDOs that have carried each press */
    uint8_t quiet_frames;                    /* the RPDOs since the last button */
    uint8_t settling_frames;                 /* until `ready` has got over the last stop */
    bool stop_is_unsent;
} em27_buttons;

/* status.c. */
typedef struct em27_master_status {
    uint64_t present; /* These three are sets of status signals. */
    uint64_t on;
    uint64_t risen;        /* since the last cycle */
    uint64_t raw_words;    /* the kind's own words as they were last decoded, */
    uint64_t word_signals; /* and the result */
    uint64_t tpdo_bits;    /* those of `tpdo` that carry the status */
    em27_cached_object *words[EM27_MASTER_WORDS];
    const em27_master_pdo *tpdo; /* the cyclic TPDO that carries all of the status, or NULL */
    uint32_t age_ms;
    uint32_t reading_ms; /* since the present round of SDO reads began */
    bool is_located;     /* The master knows which objects carry it. */
    bool is_known;
    bool is_fresh; /* It has come since the last gap. */
    bool is_being_read;
} em27_master_status;

/* error_control.c. */
typedef struct em27_error_control {
    uint32_t silent_ms; /* since its last heartbeat or TPDO */
    uint32_t heartbeat_age_ms;
    uint32_t limit_ms;  /* for both of those */
    uint16_t period_ms; /* of its heartbeat or of node guarding; 0 for neither */
    uint8_t heartbeat;
    bool is_guarded;
    bool has_kept_period; /* Two heartbeats have been about one period apart. */
    bool has_failed;      /* Since the device last booted, its heartbeat has stayed away. */
} em27_error_control;

/* boot.c. Each stage starts with zeros, and uses the members that it needs. */
typedef struct em27_boot {
    uint8_t consumer_sub;
    uint8_t stage;
    uint8_t step;
    uint8_t sub;
    uint8_t count;
    uint8_t shift;
    uint8_t failures;
    bool is_paused;   /* until `resume_ms`, since the device is busy */
    bool has_written; /* what is being read now */
    bool needs_pre_operational;
    uint32_t resume_ms;
    em27_abort refusal; /* of that write, or of a read that tells the kind */
    em27_identification identification;
    int64_t number; /* These three belong to the setting that is being written. */
    em27_item written;
    uint8_t size; /* 0 unless it is a number */
    size_t item;
    uint32_t cob_id;
    uint32_t kept; /* what the object has held so far */
} em27_boot;

/* life_cycle.c. docs/control/master-rules.md has the diagram. */
typedef enum em27_life_state {
    EM27_LIFE_AWAITED,
    EM27_LIFE_MISSING,
    EM27_LIFE_LOST,
    EM27_LIFE_REJECTED,
    EM27_LIFE_CONFIGURING,
    EM27_LIFE_RESUMING,
    EM27_LIFE_STARTING,
    EM27_LIFE_NOT_STARTED,
    EM27_LIFE_OPERATIONAL,
    EM27_LIFE_SILENT
} em27_life_state;

/* The members that are used most come first, where a small processor has short instructions for
 * them. */
struct em27_master_device {
    uint8_t node_id;
    uint8_t cached_count;
    em27_life_state state;
    em27_reason trouble; /* why it has dropped out, until it is operational again */
    bool has_been_operational;
    bool has_rebooted;          /* since it was last operational */
    bool was_configured;        /* since it last booted */
    bool was_interrupted;       /* This boot has put it into pre-operational. */
    bool was_found_in_use;      /* An earlier master has given it values. */
    bool is_known_to_be_silent; /* That has been reported. */
    bool needs_check;           /* It may have rebooted unseen. */
    bool needs_recipe;
    bool recipe_is_new; /* The caller has changed it, and has not been told that it is written. */
    bool recipe_is_outdated; /* It has changed again while it was being written. */
    bool control_is_withheld;
    bool owes_screw_stop; /* It is to be stopped if it turns out to be a co-extruder. */
    bool owes_line_stop;  /* The line was stopped before its actuators were known. */
    bool is_duplicate;
    bool has_void_wire;
    bool boot_was_repeated;
    bool has_pending;
    bool has_urgent;
    uint8_t purpose; /* of the SDO transfer */
    uint8_t poll_cursor;
    uint8_t poll_round;
    uint8_t open_requests;   /* SDO requests without a response */
    uint8_t extra_responses; /* without a request, since this boot began */
    uint8_t patience;        /* how often this boot will still wait for it */
    uint8_t repeats;         /* how many requests in a row this boot has had to repeat */
    uint8_t sync_overflow;   /* its 1019h, or EM27_NO_SYNC_OVERFLOW */
    uint16_t busy_index;     /* the object that it is rejected for and may yet give, or 0 */
    em27_boot boot;

    em27_master *master;
    const em27_master_device_config *config;
    const em27_master_device_config *recipe; /* for `speed`, `max_speed` and `recipe` */
    const struct em27_profile *profile;      /* NULL unless its kind is known */
    const em27_layout *layout;
    em27_master_pdo *supervised_tpdo; /* Without it the device is silent. It may be NULL. */
    em27_cached_object *transferred;
    em27_request *requests;
    uint32_t state_ms; /* for how long it has been in its state */
    em27_error_control error_control;
    em27_master_status status;

    int32_t heartbeat_surplus;
    int32_t pdo_surplus;
    uint32_t cycle_bits;
    uint32_t poll_round_ms;
    uint32_t waiting_ms;  /* for how long the next segment has had no share of the bus */
    uint8_t consumer_sub; /* of the master's entry in its 1016h, or 0 */

    uint64_t options; /* These three are sets of signals. */
    uint64_t control_signals;
    uint64_t control;
    uint64_t wired_control_bits;
    em27_cached_object *control_words[EM27_MASTER_WORDS];
    em27_gate gate;
    em27_set_value drive;
    em27_buttons buttons;
    em27_sdo_client sdo;
    uint8_t scratch[8];

    em27_device_info info;
    em27_master_pdo pdos[2 * EM27_MASTER_MAX_PDOS]; /* the RPDOs first */
    em27_layout published_layout;
    em27_cached_object cache[EM27_MASTER_MAX_VALUES];
};

/* extruder.c. The times count down, in steady time. */
typedef struct em27_master_extruder {
    em27_ratio ratio;
    uint32_t recipe_millirpm;
    uint32_t follow_ms;     /* It has been told to start or stop, and has this long to do so. */
    uint32_t late_stop_ms;  /* If it stops now, it is following a stop that has been taken back. */
    uint32_t standstill_ms; /* If it turns now, it is still coming to rest. */
    uint32_t falling_ms;    /* At the take-over, its speed has only just fallen to a new low. */
    int32_t first_millirpm; /* These two are measured while the master boots. */
    int32_t lowest_millirpm;
    bool run;
    bool told_to_run; /* what the last update put out */
    bool tripped;     /* An interlock has stopped it, and it may still be running down. */
} em27_master_extruder;

struct em27_master {
    em27_master_device *devices;
    em27_master_device *devices_end;
    size_t device_count;
    size_t capacity;
    em27_master_state state;
    bool bus_off;
    bool has_custom_ids;
    bool line_was_running; /* A device has held extruder_run from an earlier master. */
    bool needs_review;     /* The interlock or the hindrance may have changed. */
    bool knows_line_speed; /* It has taken the line over. */
    bool has_ramps;
    bool has_wires;
    bool has_waiting_segments;
    uint8_t phase; /* of starting or stopping the line */
    bool has_asked_own_id;
    uint8_t next_probe;
    uint8_t sync_overflow; /* SYNC counts up to this, or has no counter for 0. */
    uint8_t sync_counter;
    uint8_t button_frames;
    em27_master_clock clock;
    em27_master_config config; /* with the defaults filled in */
    em27_master_inputs inputs;
    em27_refusal interlock;
    em27_refusal hindrance;

    /* These count down, in steady time. */
    uint32_t phase_ms;
    uint32_t rival_ms; /* until another master is reported again */
    uint32_t search_ms;
    uint32_t ask_again_ms; /* until the nodes are asked again that have not said what they are */
    uint32_t backlog_ms;   /* while the frames of a stall may still be coming in */
    uint32_t leave_cycles;

    uint32_t unweighed_ms; /* These two have passed since the last look for duplicate node-IDs. */
    uint32_t unweighed_cycles;
    uint32_t paused_ms; /* for how long the ramps have waited for a drive */
    uint32_t follow_ms;
    uint32_t timeout_cycles;
    uint32_t status_period_ms;
    uint32_t transfers_per_cycle;
    uint32_t transfers_left;
    uint32_t transfer_us;
    uint32_t poll_credit; /* in thousandths of a transfer */
    uint32_t poll_income;
    size_t first_served;

    em27_ramp line; /* the line speed, in 0.01 % */
    em27_master_extruder extruder;
    em27_event rejection;                    /* why the boot of a device has just failed */
    uint8_t positions[EM27_MAX_NODE_ID + 1]; /* by node-ID: from 1 in `devices`, or 0 */
    uint8_t strangers[EM27_MAX_NODE_ID + 1];
};

#endif
