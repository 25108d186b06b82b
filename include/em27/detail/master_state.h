/* The state of a master. Nothing under em27/detail is public. It is here so that callers can
 * allocate the structs.
 *
 * Time-outs are counted in cycles, so that a master that was held up blames no device for it. */
#ifndef EM27_DETAIL_MASTER_STATE_H
#define EM27_DETAIL_MASTER_STATE_H

#include <em27/detail/identification_state.h>
#include <em27/detail/sdo_client_state.h>

#define EM27_MASTER_BUTTONS (EM27_MOVE_OUT - EM27_STOP + 1)
#define EM27_MASTER_WORDS 4

/* What the master keeps of one sub-index. The value of a mapped one is in its PDO's payload. */
typedef struct em27_cell {
    uint32_t raw;
    uint32_t read_ms;
    uint16_t index;
    uint16_t flags;
    uint8_t sub;
    uint8_t type;
    uint8_t pdo;
    uint8_t shift;
    uint8_t bits; /* in the PDO, or else over SDO */
} em27_cell;

/* A device's PDO, as it has reported it. */
typedef struct em27_channel {
    uint64_t payload;
    uint32_t received_ms;
    uint32_t missed;   /* cycles since it last came */
    uint32_t patience; /* the most that it may miss; 0 if it need not come */
    uint16_t can_id;   /* 0 while it is not in use */
    uint8_t length;
    uint8_t type;
    bool received;
    bool overdue;
    bool was_short;
} em27_channel;

/* A number on its way from one value to another. */
typedef struct em27_ramp {
    int32_t now;
    int32_t from;
    int32_t to;
    uint32_t duration_ms;
    uint32_t start_ms;
    bool active;
    bool started;
} em27_ramp;

/* The speed of a drive or of the extruder. It is `anchor` when the line speed is `anchor_line`. */
typedef struct em27_motion {
    em27_ramp ramp;
    int64_t anchor;
    uint32_t anchor_line;
    int32_t limit;
    bool alone; /* the ramp is not the line's */
} em27_motion;

typedef struct em27_set_value {
    em27_motion motion;
    em27_cell *set; /* NULL if the device has no drive */
    em27_cell *echo;
    em27_cell *ramp; /* of an advanced co-extruder */
    em27_cell *maximum;
    em27_cell *real_maximum;
    em27_cell *step;
    uint32_t scale;        /* the 6003h that the motion's counts refer to */
    uint32_t owed_maximum; /* for 6003h, once the drive stands; or 0 */
    uint32_t resting_ramp; /* 6007h between commands */
    uint32_t ramp_cycles;  /* until it is that again */
    uint32_t steady_cycles;
    uint32_t unechoed_cycles;
    uint32_t announce_cycles;
    uint32_t key_cycles;
    uint32_t key_credit;      /* millionths of a count */
    uint32_t starting_cycles; /* not 0 while a screw stands, or gathers speed after its start */
    uint32_t starting_speed;  /* the most that 6000h has been since */
    int16_t sent;
    int16_t last_echo;
    int8_t key;
    bool placed;     /* it has a ratio to the line speed */
    bool in_percent; /* its speed was given as a share of 6003h */
    bool reversed;   /* its last set value other than 0 was negative */
    bool echoed;     /* `sent` has come back */
    bool overridden; /* an advanced co-extruder holds a value of its own */
    bool ramps_itself;
    bool pass_through;
} em27_set_value;

/* Sets of control signals, and of actuators. */
typedef struct em27_buttons {
    uint64_t queued;
    uint64_t held;
    uint64_t levels;
    uint64_t sent;
    uint32_t to_run; /* actuators that have been told, and have not yet followed */
    uint32_t to_stop;
    uint32_t follow_cycles;
    uint32_t left[EM27_MASTER_BUTTONS]; /* cycles to hold each */
    uint32_t age[EM27_MASTER_BUTTONS];
    uint32_t quiet_cycles; /* RPDOs sent since the last button */
    uint32_t stop_cycles;  /* until the status word has got over the last stop */
    bool primed;           /* the device has had a first RPDO */
} em27_buttons;

typedef struct em27_boot {
    em27_identification identification;
    size_t item;
    uint32_t kept; /* a number that a later step needs */
    uint8_t stage;
    uint8_t step;
    uint8_t sub;
    uint8_t count;
    uint8_t shift;
    uint8_t failures;
} em27_boot;

struct em27_master_device {
    em27_master *master;
    const em27_master_device_config *config;
    const struct em27_profile *profile; /* NULL unless its kind is known */
    const em27_layout *layout;
    em27_layout published_layout;
    em27_device_info info;
    uint8_t node_id;

    em27_reason failure; /* why it has dropped out, until it is operational again */
    bool settled;        /* it has booted, or has been reported */
    bool has_reported;   /* it has been operational */
    bool attached;       /* its PDOs are exchanged */
    bool needs_recipe;
    bool duplicate;
    uint16_t withheld; /* the object that it is rejected for and may yet give, or 0 */
    uint8_t watch_sub; /* of the master's entry in its 1016h, or 0 */
    bool began_anew;   /* its boot has been repeated because that entry had gone */
    uint16_t heartbeat_ms;
    uint32_t silent_cycles;
    uint32_t silence_limit; /* 0 while it is not watched */
    uint32_t wait_cycles;
    int32_t heartbeat_surplus_us;
    int32_t pdo_surplus;
    uint32_t cycle_bits;
    em27_boot boot;

    em27_sdo_client sdo;
    uint8_t purpose; /* of the transfer */
    uint8_t scratch[8];
    bool has_chores;
    uint8_t poll_cursor;
    uint8_t poll_round;
    uint32_t round_ms;
    em27_cell *transferred;
    em27_request *requests;

    uint64_t options; /* these are sets of signals */
    uint64_t control_signals;
    uint64_t status_signals;
    uint64_t status;
    uint64_t risen; /* since the last cycle */
    uint64_t control;
    uint64_t status_wire;
    uint64_t profile_status;
    em27_cell *control_words[EM27_MASTER_WORDS];
    em27_cell *status_words[EM27_MASTER_WORDS];
    em27_channel *lead; /* the TPDO without which it is silent, or NULL */
    em27_buttons buttons;
    em27_set_value drive;

    em27_channel pdos[2 * EM27_MASTER_MAX_PDOS]; /* the RPDOs first */
    uint8_t cell_count;
    em27_cell cells[EM27_MASTER_MAX_VALUES];
};

struct em27_master {
    em27_master_config config; /* with the defaults filled in */
    em27_master_device *devices;
    size_t device_count;
    size_t capacity;
    uint8_t positions[EM27_MAX_NODE_ID + 1]; /* by node-ID: from 1 in `devices`, or 0 */
    uint8_t strangers[EM27_MAX_NODE_ID + 1];
    bool has_custom_ids;

    em27_master_state state;
    bool bus_off;
    bool told_was_running;
    uint32_t now_us;
    uint32_t now_ms;
    uint32_t now_ms_at_us;
    uint32_t sync_due_us;
    uint32_t heartbeat_due_us;
    uint32_t rival_cycles; /* until another master is reported again */
    uint32_t leave_cycles;
    uint32_t search_cycles;
    uint8_t next_probe;

    /* The configuration's times, in cycles. */
    uint32_t button_cycles;
    uint32_t second_cycles;
    uint32_t timeout_cycles;
    uint32_t follow_cycles;

    uint32_t transfers_per_cycle;
    uint32_t transfers_left;
    uint32_t transfer_us;
    uint32_t poll_credit; /* thousandths of a transfer */
    uint32_t poll_income;
    size_t first_served;

    em27_ramp line;
    em27_motion extruder;
    em27_master_inputs inputs;
    bool run;
    bool tripped;   /* an interlock has stopped the extruder, which may still be running down */
    bool stop_owed; /* to co-extruders that were not yet known when the extruder stopped */
    bool review;    /* the two below may have changed */
    em27_refusal interlock;
    em27_refusal hindrance;
    uint32_t extruder_cycles; /* left for it to do as told */
    uint8_t phase;            /* of starting or stopping the line */
    uint32_t phase_cycles;
};

#endif
