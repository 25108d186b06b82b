/* The master-extruder of a CiA 420 line.
 *
 *   1. Describe the line in a configuration, and call em27_master_init().
 *   2. Pass every received frame to em27_master_receive(), but none that the master itself sent.
 *   3. Call em27_master_update() with the extruder's state, and do what it returns.
 *
 * Update again within the wait that the last update returned: SYNC is sent from there, so its
 * timing is the caller's. Frames and commands never shorten that wait. See can.h for time and
 * re-entrancy. Devices are named by their node-IDs, and numbers are in the profile's raw units.
 *
 * In a configuration zero means the default. The configuration and all that it points to must
 * outlive the master, which must not be moved or copied. Later versions add fields, events and
 * reasons, but change none. Nothing here is a safety function: emergency stops are wired. */
#ifndef EM27_MASTER_H
#define EM27_MASTER_H

#include <em27/dictionary.h>
#include <em27/profile.h>

#ifdef __cplusplus
extern "C" {
#endif

#define EM27_EXTRUDER 0            /* in place of a node-ID: the extruder itself */
#define EM27_MASTER_MAX_PDOS 4     /* of a device in each direction; later ones are left alone */
#define EM27_MASTER_MAX_VALUES 160 /* that are kept of a device; a kind's own take up to 100 */
#define EM27_MAX_LINE_SPEED 100000 /* 1000 % */
#define EM27_MAX_RAMP_MS 3600000

/* One sub-index of a device: by its meaning if `value` is given, else by its address. */
typedef struct em27_item {
    em27_value value;
    uint8_t element; /* from 1; 0 for a single value */
    uint16_t index;
    uint8_t sub;
} em27_item;

/* In mm/min, in 0.001 rpm for a screw, or in 0.01 % of the drive's set maximum. */
typedef struct em27_speed {
    int32_t value;
    bool centipercent;
} em27_speed;

/* One line of a recipe. */
typedef struct em27_setting {
    em27_item item;
    int64_t number;       /* for a REAL32, its bits */
    const uint8_t *bytes; /* in place of `number`, if given */
    uint32_t size;        /* of `bytes`; or of a number whose type the master does not know */
} em27_setting;

/* An object that the profile does not describe, as the device's EDS does. */
typedef struct em27_master_object {
    uint16_t index;
    uint8_t sub;
    em27_type type;
    bool poll;        /* keep reading it, if it has up to 32 bits and no PDO carries it */
    uint32_t initial; /* what an RPDO starts with if the object cannot be read */
} em27_master_object;

/* Gives a bit the meaning of a control or status signal. A control signal's object must be in an
 * RPDO. Beside a kind's own signal of that name, both bits are sent, and either counts when
 * received; EM27_EXTRUDER_ENABLED needs both. */
typedef struct em27_named_bit {
    unsigned signal; /* an em27_signal */
    uint16_t index;
    uint8_t sub;
    uint8_t bit;
    bool inverted;
} em27_named_bit;

/* Feeds an object in an RPDO from another device, in every cycle. The result is rounded, and kept
 * within the object's type. While the source is not current a value stays, and a signal is 0. */
typedef struct em27_wire {
    uint16_t index;
    uint8_t sub;
    uint32_t mask; /* if given, these bits alone are set while the source is not 0 */
    uint8_t from_node;
    em27_item from;
    unsigned from_signal; /* a status signal in place of `from`, if given */
    int32_t multiplier;   /* of the raw number; default 1 */
    uint32_t divisor;     /* default 1 */
} em27_wire;

/* What it does to the extruder that a device has a fault, or is lost, missing or silent. */
typedef enum em27_fault_policy {
    EM27_ON_FAULT_STOP_EXTRUDER,
    EM27_ON_FAULT_CONTINUE
} em27_fault_policy;

typedef struct em27_master_device_config {
    uint8_t node_id;        /* required */
    em27_kind kind;         /* default: found from its dictionary */
    uint8_t possible_kinds; /* without `kind`: bit n allows the em27_kind n; default all */
    bool generic;           /* of no known kind, such as a saw */
    em27_identity identity; /* each field that is not 0 must match */

    /* Someone has checked the layout against the device's manual. Without that the device is only
     * watched, and the extruder cannot start, unless its name begins with "em27 simulated". */
    bool confirmed;
    const em27_layout *layout; /* default: the assumed one; it must suit every possible kind */
    em27_fault_policy on_fault;

    em27_speed speed;   /* at 100 % line speed */
    uint32_t max_speed; /* 6003h; default: as the device has it, or 6001h if that is 0 */
    uint16_t key_ramp_centipercent_s; /* for a speed key held past a second; default 100 */

    const em27_setting *recipe; /* in this order, but those below 2000h first */
    size_t recipe_count;
    const em27_master_object *objects;
    size_t object_count;
    const em27_named_bit *bits;
    size_t bit_count;
    const em27_wire *wires;
    size_t wire_count;
} em27_master_device_config;

/* Why a command was refused, or why the extruder may not start or run. */
typedef enum em27_reason {
    EM27_ACCEPTED,
    EM27_REFUSED_NOT_RUNNING, /* the master is not in EM27_MASTER_RUNNING, or is bus-off */
    EM27_REFUSED_NO_DEVICE,   /* the line has no such node */
    EM27_REFUSED_MISSING,
    EM27_REFUSED_LOST,
    EM27_REFUSED_REJECTED,
    EM27_REFUSED_NO_STATUS, /* it is being configured, or its PDOs do not come */
    EM27_REFUSED_UNCONFIRMED,
    EM27_REFUSED_DUPLICATE, /* two nodes have its ID */
    EM27_REFUSED_FAULT,
    EM27_REFUSED_NOT_ENABLED, /* it has cleared extruder_enabled */
    EM27_REFUSED_NOT_READY,   /* see `actuator` */
    EM27_REFUSED_LOCAL_MODE,
    EM27_REFUSED_UNSUPPORTED, /* it has no such signal, object or drive */
    EM27_REFUSED_READ_ONLY,
    EM27_REFUSED_OUT_OF_RANGE,
    EM27_REFUSED_DRIVE_RUNNING,   /* 6003h does not change under a running drive */
    EM27_REFUSED_OWNED,           /* the master or a wire sets this, such as a control word */
    EM27_REFUSED_LINE_SPEED_ZERO, /* a drive's speed has no ratio to it */
    EM27_REFUSED_NOT_FOLLOWED,    /* `actuator` did not do as told */
    EM27_REFUSED_STOPPED          /* a stop has come in between, or a line stop is under way */
} em27_reason;

typedef struct em27_refusal {
    em27_reason reason;
    uint8_t node_id; /* the device that is the cause, or EM27_EXTRUDER */
    uint8_t actuator;
} em27_refusal;

/* The comments name the fields of em27_event that each one fills in. */
typedef enum em27_event_type {
    /* The line */
    EM27_EVENT_READY,         /* every device has booted or been reported; commands are taken */
    EM27_EVENT_OTHER_MASTER,  /* `code`: the identifier heard */
    EM27_EVENT_OVERLOAD,      /* the device does not fit; `expected`: the SYNC period needed, us */
    EM27_EVENT_WAS_RUNNING,   /* a device still holds extruder_run from an earlier master */
    EM27_EVENT_TAKEN_OVER,    /* the line speed `actual` comes from this running haul-off */
    EM27_EVENT_INTERLOCK,     /* the extruder must stop, and cannot start: `cause` */
    EM27_EVENT_INTERLOCK_END, /* nothing restarts by itself */
    EM27_EVENT_LINE_STARTED,
    EM27_EVENT_LINE_STOPPED,
    EM27_EVENT_START_ABANDONED, /* `cause` */
    EM27_EVENT_SPEED_REACHED,   /* the line speed `actual` */
    EM27_EVENT_SPEED_LIMITED, /* this drive's maximum allows line speed `actual`, not `expected` */
    EM27_EVENT_RAMP_HALTED,   /* at line speed `actual`: `cause` */

    /* A device's presence */
    EM27_EVENT_FOUND,       /* it has joined the line, through `discover` */
    EM27_EVENT_STRANGER,    /* a node that is not of the line; it is left alone */
    EM27_EVENT_OPERATIONAL, /* it is configured and its PDOs come */
    EM27_EVENT_MISSING,
    EM27_EVENT_LOST,
    EM27_EVENT_REBOOTED,
    EM27_EVENT_LEFT_OPERATIONAL, /* `actual`: its NMT state */
    EM27_EVENT_DUPLICATE_ID,
    EM27_EVENT_UNCONFIRMED,

    /* A device is rejected. It is asked again when it reboots, or comes back after a silence. */
    EM27_EVENT_WRONG_KIND,     /* the kinds `expected` and `actual`; either may be unknown */
    EM27_EVENT_UNKNOWN_KIND,   /* `actual` is 1 if it is a puller or a corrugator, else 0 */
    EM27_EVENT_WRONG_IDENTITY, /* `sub` of 1018h, `expected`, `actual` */
    EM27_EVENT_BAD_OBJECT,     /* `index`, `sub` is needed: abort `code`, or else value `actual` */
    EM27_EVENT_NOT_MAPPED,     /* `index`, `sub` is needed in a PDO */

    /* A device's conduct */
    EM27_EVENT_NO_PDO,        /* heartbeats come, but not the TPDO with identifier `code` */
    EM27_EVENT_SHORT_PDO,     /* identifier `code`; `expected` and `actual` bytes */
    EM27_EVENT_WRITE_REFUSED, /* `index`, `sub`, the value `expected`, abort `code` */
    EM27_EVENT_MAXIMUM_KEPT,  /* 6003h stays `actual`, not `expected`, until its drive stops */
    EM27_EVENT_NOT_FOLLOWED,  /* the start or stop `signal` */
    EM27_EVENT_NOT_ECHOED,    /* the set value `expected`, the echo `actual` */
    EM27_EVENT_EMCY,          /* `code`, and the frame's `data` and `length` */
    EM27_EVENT_STATUS,        /* the status `signal` has become `actual`; a cut pulse is one */
    EM27_EVENT_LOCAL_SPEED,   /* a change at the machine has brought its set value to `actual` */
    EM27_EVENT_STEP_IS_ZERO   /* a speed key was pressed, but 6005h is 0 */
} em27_event_type;

typedef struct em27_event {
    em27_event_type type;
    uint32_t time_us;
    uint8_t node_id; /* or EM27_EXTRUDER */
    uint16_t index;
    uint8_t sub;
    unsigned signal;
    uint32_t code;
    int64_t expected;
    int64_t actual;
    em27_refusal cause;
    uint8_t length;
    uint8_t data[8];
} em27_event;

/* May call the functions that take a const master, and no others. */
typedef void em27_event_fn(void *context, const em27_event *event);

typedef struct em27_master_config {
    em27_send_fn *send;      /* required; needs room for a cycle's SYNC, RPDOs and SDO requests */
    em27_event_fn *on_event; /* optional */
    void *context;           /* passed to both */

    const em27_master_device_config *devices; /* in their order along the line */
    size_t device_count;
    bool discover; /* any other CiA 420 device on the bus joins the line, with all defaults */

    uint32_t extruder_millirpm;     /* the screw's speed at 100 % line speed */
    uint32_t extruder_max_millirpm; /* default: ten times that, or else 1000 rpm */

    uint8_t node_id;               /* default 1 */
    uint32_t bitrate;              /* bit/s; default 250,000 */
    uint32_t sync_period_us;       /* 1,000 to 1,000,000; default 20,000 */
    uint16_t heartbeat_ms;         /* of the master and of the devices; default 100 */
    uint16_t heartbeat_timeout_ms; /* both ways; default five heartbeats */
    uint16_t sdo_timeout_ms;       /* default 500 */
    uint16_t listen_ms;            /* for another master, before the first frame; default 200 */
    uint32_t start_timeout_ms;     /* for a drive, pump or clamp to do as told; default 5,000 */
    uint16_t poll_ms;              /* between reads of a measured value; default 1,000 */
    uint8_t poll_percent;          /* of the bus that those reads may take; default 10 */
} em27_master_config;

typedef struct em27_master_inputs {
    bool running; /* the screw turns; this is extruder_run for all devices */
    bool fault;
    int32_t speed_millirpm; /* if it runs when the master comes up, it keeps this speed, unless 0 */
} em27_master_inputs;

typedef enum em27_master_state {
    EM27_MASTER_LISTENING,
    EM27_MASTER_BOOTING,
    EM27_MASTER_RUNNING,
    EM27_MASTER_LEAVING,
    EM27_MASTER_LEFT,   /* it sends nothing more */
    EM27_MASTER_YIELDED /* the bus has another master; it has sent nothing, and never will */
} em27_master_state;

typedef struct em27_master_outputs {
    /* True from a start command until a stop command or an interlock. It follows a start or stop
     * at the extruder itself. */
    bool run;
    int32_t speed_millirpm; /* the extruder's share of the line speed, running or not */
    bool may_run;           /* if not, stop the screw */
    bool may_start;
    em27_refusal hindrance; /* why it may not */

    em27_master_state state;
    uint32_t line_speed_centipercent;
    uint32_t line_target_centipercent;
    bool starting; /* em27_master_start_line() is under way */
    bool stopping;
} em27_master_outputs;

typedef struct em27_master em27_master;
typedef struct em27_master_device em27_master_device;

/* A wrong field of a configuration. */
typedef struct em27_master_error {
    const char *field; /* NULL if all is well */
    uint8_t node_id;   /* of the device that has it, or 0 */
} em27_master_error;

/* Sends nothing. `devices` is the memory for `capacity` of them: at least `device_count`, and more
 * to `discover` any. A line that cannot fit the bus is refused with "sync_period_us". */
em27_master_error em27_master_init(em27_master *master, const em27_master_config *config,
                                   em27_master_device *devices, size_t capacity, uint32_t now_us);

/* Takes one frame from the bus. It may send an SDO request or an NMT command. */
void em27_master_receive(em27_master *master, const em27_frame *frame, uint32_t now_us);

/* Fills in all of `outputs`. Returns the microseconds within which to call it again. */
uint32_t em27_master_update(em27_master *master, const em27_master_inputs *inputs,
                            em27_master_outputs *outputs, uint32_t now_us);

/* Says whether the bus is out of reach. When it is back, the line is taken over with no bump. */
void em27_master_set_bus_off(em27_master *master, bool off, uint32_t now_us);

/* Halts ramps and releases all buttons and movements, but stops nothing. Carry on until the state
 * is EM27_MASTER_LEFT. That takes a few cycles, but a stop that is under way is finished first. */
void em27_master_leave(em27_master *master);

/* Commands take effect in the next cycle. A refused one changes nothing. */

/* Pumps, clamps, haul-offs, and once those run, the extruder and the co-extruders. */
em27_refusal em27_master_start_line(em27_master *master);

/* The same backwards, but the clamps stay closed. */
em27_refusal em27_master_stop_line(em27_master *master);

/* Both include the co-extruders. */
em27_refusal em27_master_start_extruder(em27_master *master);
em27_refusal em27_master_stop_extruder(em27_master *master);

/* Scales every drive alike, so that all arrive together. */
em27_refusal em27_master_set_line_speed(em27_master *master, uint32_t centipercent,
                                        uint32_t duration_ms);

/* Changes one drive, or EM27_EXTRUDER, and with that its ratio to the line speed. */
em27_refusal em27_master_set_speed(em27_master *master, uint8_t node_id, em27_speed speed,
                                   uint32_t duration_ms);

/* Presses a button: EM27_START or EM27_STOP plus an em27_actuator, EM27_MOVE_IN or EM27_MOVE_OUT.
 * It is held for `hold_ms`, and at least 100 ms. A movement that is pressed again goes on without
 * a gap, so one that follows a person's finger is renewed in short holds. */
em27_refusal em27_master_press(em27_master *master, uint8_t node_id, unsigned signal,
                               uint32_t hold_ms);

/* Sets EM27_LOAD_CONTROL, EM27_DIAMETER_ADAPTATION, or a stop that is to prevent a start. With
 * `on` false it also releases any button. */
em27_refusal em27_master_switch(em27_master *master, uint8_t node_id, unsigned signal, bool on);

/* Changes a number that em27_master_get() knows, through the RPDO if it is in one. If the device
 * refuses it, EM27_EVENT_WRITE_REFUSED follows. */
em27_refusal em27_master_set(em27_master *master, uint8_t node_id, em27_item item, int64_t number);

/* A read or write of any object. It and its data must stay in place until `done`, which always
 * comes while the master is updated. */
typedef struct em27_request {
    uint8_t node_id;
    uint16_t index;
    uint8_t sub;
    bool write;
    uint8_t *data; /* least significant byte first */
    uint32_t size; /* to write; or the room in `data`, and then the bytes read */
    bool done;
    em27_abort abort;
    struct em27_request *next; /* private */
} em27_request;

/* Queues a request. A write is under the rules of em27_master_set(), and may be done at once. */
em27_refusal em27_master_request(em27_master *master, em27_request *request);

typedef enum em27_quality {
    EM27_ABSENT,  /* the device lacks it, or the sensor for it; or the master does not keep it */
    EM27_UNKNOWN, /* not read yet */
    EM27_STALE,   /* the last value, from a device that is lost or silent */
    EM27_CURRENT
} em27_quality;

typedef struct em27_reading {
    em27_quality quality;
    int64_t number; /* for a REAL32, its bits */
    uint32_t age_ms;
} em27_reading;

/* The last value of one of the kind's objects, of any in a PDO, or of a polled one. */
em27_reading em27_master_get(const em27_master *master, uint8_t node_id, em27_item item);

/* A signal of the configuration, control or status word, as 0 or 1. */
em27_reading em27_master_get_signal(const em27_master *master, uint8_t node_id, unsigned signal);

typedef enum em27_device_state {
    EM27_DEVICE_AWAITED,
    EM27_DEVICE_CONFIGURING,
    EM27_DEVICE_OPERATIONAL,
    EM27_DEVICE_SILENT, /* its heartbeat comes, but its PDOs do not */
    EM27_DEVICE_MISSING,
    EM27_DEVICE_LOST,
    EM27_DEVICE_REJECTED
} em27_device_state;

typedef struct em27_device_info {
    em27_device_state state;
    em27_nmt_state nmt_state;
    em27_kind kind;
    bool confirmed;
    em27_identity identity;
    char name[48]; /* the beginning of 1008h; any bytes, with a final NUL */
} em27_device_info;

/* NULL if the line has no such node. It stays valid, and up to date, as long as the master. */
const em27_device_info *em27_master_device_info(const em27_master *master, uint8_t node_id);

/* The worst case, with all stuff bits, of SYNC, PDOs, heartbeats and one SDO exchange a cycle. */
typedef struct em27_bus_budget {
    uint32_t cycle_bits;
    uint32_t load_centipercent;  /* the line fits up to 10,000 */
    uint32_t min_sync_period_us; /* at this bit rate */
    uint32_t min_bitrate;        /* at this SYNC period */
} em27_bus_budget;

/* From the PDOs that the profile demands of the configured kinds. */
em27_bus_budget em27_master_plan_budget(const em27_master_config *config);

/* From the mappings that the devices have reported. */
em27_bus_budget em27_master_budget(const em27_master *master);

#ifdef __cplusplus
}
#endif

#include <em27/detail/master_state.h>

#endif
