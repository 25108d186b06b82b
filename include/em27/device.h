/* What all kinds of device have in common. Include the header of your kind, and in its terms:
 *
 *   1. Say what the machine has in a configuration, and call em27_KIND_init().
 *   2. Pass every received frame to em27_device_receive().
 *   3. Call em27_KIND_update() with what the machine measures, and do what it returns.
 *
 * Update once in each cycle of the machine's control, at best every 20 ms or faster, and no later
 * than the wait that the last update returned. A frame's commands show in the next update's
 * outputs. See can.h for time and re-entrancy.
 *
 * In a configuration zero means the default, or that the machine lacks the option. The
 * configuration and all that it points to must outlive the device, so make it `static const`. The
 * members of a device's own struct are private, and it must not be moved or copied. */
#ifndef EM27_DEVICE_H
#define EM27_DEVICE_H

#include <em27/dictionary.h>
#include <em27/profile.h>

#ifdef __cplusplus
extern "C" {
#endif

/* As a node-ID: stay silent until LSS gives one (lss.h). */
#define EM27_NODE_ID_FROM_LSS 0xFF

/* What drives and pumps do when the master's heartbeat times out. */
typedef enum em27_master_loss {
    EM27_MASTER_LOSS_DEFAULT, /* a co-extruder stops its screw; all other kinds keep running */
    EM27_MASTER_LOSS_KEEP_RUNNING,
    EM27_MASTER_LOSS_STOP
} em27_master_loss;

typedef struct em27_device_config {
    em27_send_fn *send; /* required */
    void *context;      /* passed to `send` */
    uint8_t node_id;    /* required: 1 to 127, or EM27_NODE_ID_FROM_LSS */
    /* The vendor-ID is required, unless the name begins with "em27 simulated". */
    em27_identity identity;
    const char *name;             /* 1008h; this and the next two exist only if given */
    const char *hardware_version; /* 1009h */
    const char *software_version; /* 100Ah */

    bool function[EM27_MAX_FUNCTIONS]; /* the auxiliary functions that the machine has */

    const em27_layout *layout; /* default: the assumed one */
    uint16_t heartbeat_ms;     /* power-on value of 1017h; default 100 */
    em27_error_behaviour on_error;
    em27_master_loss on_master_loss;

    const em27_dictionary *objects; /* the maker's own, at 2000h to 5FFFh */
    uint8_t *buffer; /* needed if one of them is a writable em27_bytes: as large as the largest */
    uint32_t buffer_size;
    const em27_dictionary *store; /* 1010h and 1011h, from store.h */

    /* Publishes the layout in object 5E27h, so that an em27 master needs no confirmation of it. A
     * simulated device always does. None does if `objects` has that index. */
    bool publish_layout;
} em27_device_config;

/* The address of one of the maker's objects. */
typedef struct em27_address {
    uint16_t index;
    uint8_t sub;
} em27_address;

/* What pullers and corrugators declare alike. */
typedef struct em27_haul_off_config {
    uint32_t max_speed_mm_min; /* required: 6001h, at most 2,000,000 */
    uint32_t pulses_per_m;     /* power-on value of 6007h; 0 if it measures no product speed */
    uint8_t encoder_bits;      /* width of the pulse counter, 8 to 32; default 32 */
    uint8_t height_count;      /* each count is at most EM27_MAX_ELEMENTS */
    uint8_t pressure_count;
    /* Mappable UNSIGNED16 entries among `objects`, to follow the profile's in RPDO 1 and TPDO 1.
     * The control word must not be EM27_STORED. */
    em27_address second_control_word;
    em27_address second_status_word;
} em27_haul_off_config;

/* A drive, pump or auxiliary function, as the machine sees it.
 *
 * Its output is true from a start command until a stop command. If `running` falls or `ready` is
 * withdrawn, the output falls too, and only a new command raises it. If `running` rises because
 * someone started it at the machine, the output follows, unless something prevents a start. */
typedef struct em27_actuator_inputs {
    bool ready; /* the machine allows it to run */
    bool running;
} em27_actuator_inputs;

typedef struct em27_device_inputs {
    bool fault; /* switches off the main drive, and prevents its start; pumps run on */
    bool alarm;
    uint8_t fault_detail[5]; /* sent in the EMCY when the fault begins */
    uint8_t alarm_detail[5];
    em27_actuator_inputs function[EM27_MAX_FUNCTIONS];
} em27_device_inputs;

typedef struct em27_device_outputs {
    bool function[EM27_MAX_FUNCTIONS];
    bool extruder_run; /* as the master last reported it */
    bool master_lost;  /* its heartbeat has timed out, or the controller is bus-off */
    uint8_t node_id;   /* in use, which LSS may change; EM27_NODE_ID_FROM_LSS until it has one */
    em27_nmt_state nmt_state;
} em27_device_outputs;

/* The main drive of a puller, corrugator or co-extruder. */
typedef struct em27_drive_inputs {
    bool ready; /* these two as in em27_actuator_inputs */
    bool running;
    bool increase_key; /* true in one update is enough for the master to see it */
    bool decrease_key;
    int16_t load_centipercent; /* of the maximum load */
} em27_drive_inputs;

/* The counter of a measuring wheel or motor encoder. Read both as one, such as with interrupts off.
 * The time must be that of the pulse, from an input capture or an interrupt, to within 100 us. */
typedef struct em27_encoder_inputs {
    uint32_t count;         /* up when forward, down in reverse; may wrap */
    uint32_t last_pulse_us; /* when `count` last changed, on the clock of `now_us` */
} em27_encoder_inputs;

/* A set value with its controller's switch. The field's name gives the unit. */
typedef struct em27_set_point {
    bool on;
    int16_t value;
} em27_set_point;

/* The first member of each kind's struct. */
typedef struct em27_device em27_device;

/* Takes one frame from the bus. It may send: an SDO response, or the TPDOs after SYNC. `now_us` may
 * be the time at which the frame came in, even if that is a little before the last update. */
void em27_device_receive(em27_device *device, const em27_frame *frame, uint32_t now_us);

/* Says whether the CAN controller is bus-off. Call it when that changes, or in every cycle. */
void em27_device_set_bus_off(em27_device *device, bool off, uint32_t now_us);

#ifdef __cplusplus
}
#endif

#include <em27/detail/device_state.h>

#endif
