/* The private state of a device. em27/device.h includes this, so that callers can allocate it. */
#ifndef EM27_DETAIL_DEVICE_STATE_H
#define EM27_DETAIL_DEVICE_STATE_H

#include <em27/detail/node.h>
#include <em27/device.h>

#define EM27_ERROR_HISTORY_LENGTH 8
#define EM27_OBJECTS_PER_PDO 4

/* The values of em27_entry.option: what a configuration decides about the dictionary. */
enum {
    EM27_OPTION_ERROR_HISTORY = 1,
    EM27_OPTION_NAME,
    EM27_OPTION_HARDWARE_VERSION,
    EM27_OPTION_SOFTWARE_VERSION,
    EM27_OPTION_SECOND_CONTROL_WORD,
    EM27_OPTION_SECOND_STATUS_WORD,
    EM27_OPTION_WORDS,
    EM27_OPTION_HEIGHTS,
    EM27_OPTION_PRESSURES,
    EM27_OPTION_MAXIMUM_PRESSURE,
    EM27_OPTION_TRACK_DIAMETERS,
    EM27_OPTION_TEMPERATURES,
    EM27_OPTION_TEMPERATURE_CONTROLLERS, /* each record of set values takes two options in a row */
    EM27_OPTION_TEMPERATURE_SETS,
    EM27_OPTION_FLOW_CONTROLLERS,
    EM27_OPTION_FLOW_SETS,
    EM27_OPTION_VACUUM_CONTROLLERS,
    EM27_OPTION_VACUUM_SETS,
    EM27_OPTION_FURTHER_FLOWS, /* than those in a PDO, which always exist */
    EM27_OPTION_FURTHER_VACUUMS,
    EM27_OPTION_FURTHER_WATER_PRESSURES,
    EM27_OPTION_FURTHER_MELT_PRESSURES,
    EM27_OPTION_RAMP,
    EM27_OPTION_MELT_TEMPERATURE,
    EM27_OPTION_SECOND_TPDO,
    EM27_OPTION_PUBLISHED_LAYOUT,
    EM27_OPTION_COUNT
};

/* The writable parts of a PDO's two records. */
typedef struct em27_pdo_parameters {
    uint32_t cob_id;
    uint16_t inhibit_time;
    uint16_t event_timer;
    uint8_t type;
    uint8_t sync_start;
    uint8_t mapped_count;
} em27_pdo_parameters;

/* The objects below 1400h. */
typedef struct em27_communication_objects {
    uint32_t device_type;
    uint32_t error_history[EM27_ERROR_HISTORY_LENGTH];
    uint32_t sync_id;
    uint32_t emcy_id;
    uint32_t consumer_heartbeat;
    em27_identity identity;
    em27_bytes name;
    em27_bytes hardware_version;
    em27_bytes software_version;
    uint16_t producer_heartbeat;
    uint8_t error_register;
    uint8_t error_count;
    uint8_t sync_overflow;
    uint8_t error_behaviour;
} em27_communication_objects;

/* Each member is a set of actuators: bit n for em27_actuator n. */
typedef struct em27_actuators {
    uint32_t present;
    uint32_t stop_held;
    uint32_t start_held;
    uint32_t stop_seen; /* since the last update */
    uint32_t permitted; /* by the machine, in the last update */
    uint32_t running;
    uint32_t commanded;
    uint32_t last_commanded; /* what was commanded in the last update, which is all that the machine
                                knows */
    uint32_t cancelled;      /* stopped before they had reported that they run */
    uint32_t cancelled_until_us;
} em27_actuators;

struct em27_device {
    em27_node node;
    const em27_device_config *config;
    const struct em27_device_kind *kind;
    const em27_layout *layout;
    uint64_t control_wire; /* the control words that `control` was decoded from */
    uint64_t control;      /* this and the next are em27_signals */
    uint64_t status;
    em27_actuators actuators;
    uint32_t wait_us;         /* what the update in progress will return */
    bool has_start_reference; /* an RPDO has come since the last change of state or lost master */

    const em27_dictionary *dictionaries[4];
    em27_dictionary communication_dictionary;
    em27_dictionary profile_dictionary;
    em27_heartbeat_consumer consumer;
    uint8_t options[EM27_OPTION_COUNT];
    uint8_t assumed_part; /* this and the next are the published layout */
    em27_bytes layout_bits;

    em27_communication_objects communication;
    uint32_t configuration_words[2];
    uint16_t control_words[4];
    uint16_t status_words[4];
};

/* A status bit that outlasts a short press. */
typedef struct em27_pulse {
    uint32_t end_us;
    bool pressed;
    bool extended;
} em27_pulse;

typedef struct em27_drive {
    uint32_t real_maximum;
    uint32_t set_maximum;
    int16_t actual;
    int16_t set;
    int16_t echo;
    uint16_t step;
    int16_t load;
    em27_pulse increase;
    em27_pulse decrease;
} em27_drive;

typedef struct em27_encoder {
    uint32_t count; /* as last seen */
    uint32_t last_pulse_us;
    uint32_t window_start_us;
    int32_t window_pulses;
    int32_t speed;
    bool seen;
    bool moving;
    bool backwards; /* at the last edge */
} em27_encoder;

/* What pullers and corrugators share. */
typedef struct em27_haul_off {
    em27_pdo pdos[3];
    em27_object_ref
        mapped_objects[2 * EM27_OBJECTS_PER_PDO + 2]; /* TPDO 2 always has two entries */
    em27_pdo_parameters rpdo;
    em27_pdo_parameters tpdos[2];
    uint32_t second_control_word; /* as entries of the mappings */
    uint32_t second_status_word;
    em27_drive drive;
    em27_encoder encoder;
    uint32_t scaling_factor;
    int16_t heights[EM27_MAX_ELEMENTS];
    uint16_t pressures[EM27_MAX_ELEMENTS];
} em27_haul_off;

/* The "set process data" record. */
typedef struct em27_set_record {
    uint8_t highest_sub;
    uint16_t controllers;
    int16_t values[EM27_MAX_ELEMENTS];
} em27_set_record;

#endif
