/* A simple or advanced co-extruder (CiA 420 part 5). device.h says how a device is run. */
#ifndef EM27_COEXTRUDER_H
#define EM27_COEXTRUDER_H

#include <em27/device.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct em27_coextruder_config {
    em27_device_config device;
    /* A simple one passes on each set value at once, and its keys ask the master. An advanced one
     * ramps by itself, and its keys change its own set value. */
    bool advanced;
    uint32_t max_speed_millirpm; /* required: 6001h, at most 2,000,000,000 */
    uint8_t temperature_count;   /* each count is at most EM27_MAX_ELEMENTS */
    uint8_t temperature_set_count;
    uint8_t melt_pressure_count; /* TPDO 2 exists if there is one, or `output` */
    bool melt_temperature;
    bool output;
    uint32_t ramp_ms; /* advanced: from 0 to 100 % when the master gives no ramp; default 10,000 */
    uint16_t key_ramp_centipercent_s; /* advanced: for a key held past a second; default 100 */
} em27_coextruder_config;

typedef struct em27_coextruder_inputs {
    em27_device_inputs device;
    em27_drive_inputs drive;
    int32_t speed_millirpm; /* of the screw */
    int16_t temperature_decicelsius[EM27_MAX_ELEMENTS];
    int16_t melt_temperature_decicelsius;
    uint16_t melt_pressure_decibar[EM27_MAX_ELEMENTS];
    uint16_t output_decikg_h;
} em27_coextruder_inputs;

typedef struct em27_coextruder_outputs {
    em27_device_outputs device;
    bool drive_run;
    int32_t speed_millirpm;  /* for now; never beyond the maximum; 0 unless the drive is to run */
    int32_t target_millirpm; /* the set value in effect, for a display */
    em27_set_point temperature_decicelsius[EM27_MAX_ELEMENTS];
} em27_coextruder_outputs;

typedef struct em27_coextruder {
    em27_device device; /* for em27_device_receive(); the rest is private */
    em27_pdo pdos[3];
    em27_object_ref mapped_objects[3 * EM27_OBJECTS_PER_PDO];
    em27_pdo_parameters rpdo;
    em27_pdo_parameters tpdos[2];
    em27_drive drive;
    uint32_t ramp;
    int16_t temperatures[EM27_MAX_ELEMENTS];
    em27_set_record temperature_sets;
    int16_t melt_temperature;
    uint16_t melt_pressures[EM27_MAX_ELEMENTS];
    uint16_t output;
    uint8_t melt_pressure_count;

    int16_t last_set;
    int16_t ramp_position;
    uint32_t ramp_ms;       /* in effect */
    uint32_t ramp_at_us;    /* the time of `ramp_position` */
    uint64_t ramp_credit;   /* time that has not yet made a whole count, in 0.1 us */
    uint32_t key_repeat_us; /* when a held key next moves the set value */
    bool ramping;
    bool keys_blocked;
    int8_t key; /* 1 for increase, -1 for decrease */
} em27_coextruder;

/* Boots the co-extruder. Returns NULL, or the name of a wrong field, and then has sent nothing. */
const char *em27_coextruder_init(em27_coextruder *coextruder, const em27_coextruder_config *config,
                                 uint32_t now_us);

/* Fills in all of `outputs`. Returns the microseconds within which to call it again. */
uint32_t em27_coextruder_update(em27_coextruder *coextruder, const em27_coextruder_inputs *inputs,
                                em27_coextruder_outputs *outputs, uint32_t now_us);

/* A set value typed in at an advanced co-extruder. Like one from its keys, it holds until the
 * master's changes. Returns false, and does nothing, on a simple one. */
bool em27_coextruder_set_speed(em27_coextruder *coextruder, int32_t speed_millirpm,
                               uint32_t now_us);

#ifdef __cplusplus
}
#endif

#endif
