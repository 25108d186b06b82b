/* A calibration table (CiA 420 part 6). device.h says how a device is run. */
#ifndef EM27_CALIBRATION_TABLE_H
#define EM27_CALIBRATION_TABLE_H

#include <em27/device.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct em27_calibration_table_config {
    em27_device_config device;
    bool vacuum_pump[EM27_MAX_PUMPS]; /* the pumps that the machine has */
    bool water_pump[EM27_MAX_PUMPS];
    bool force;
    /* Each count is at most EM27_MAX_ELEMENTS. Where the profile demands more entries than the
     * machine has sensors, the rest read 0. */
    uint8_t flow_count;
    uint8_t flow_set_count;
    uint8_t height_count;
    uint8_t temperature_count;
    uint8_t temperature_set_count;
    uint8_t vacuum_count; /* TPDO 3 is sent only if there is one */
    uint8_t vacuum_set_count;
    uint8_t water_pressure_count;
} em27_calibration_table_config;

typedef struct em27_calibration_table_inputs {
    em27_device_inputs device;
    bool extruder_enabled; /* while false, the master stops the extruder */
    em27_actuator_inputs vacuum_pump[EM27_MAX_PUMPS];
    em27_actuator_inputs water_pump[EM27_MAX_PUMPS];
    int16_t force_decanewton; /* positive from the puller towards the table */
    uint16_t flow_dl_min[EM27_MAX_ELEMENTS];
    int16_t temperature_decicelsius[EM27_MAX_ELEMENTS];
    int16_t vacuum_mbar[EM27_MAX_ELEMENTS]; /* below the atmosphere */
    uint16_t water_pressure_decibar[EM27_MAX_ELEMENTS];
} em27_calibration_table_inputs;

typedef struct em27_calibration_table_outputs {
    em27_device_outputs device;
    bool vacuum_pump[EM27_MAX_PUMPS];
    bool water_pump[EM27_MAX_PUMPS];
    int16_t height_decimm[EM27_MAX_ELEMENTS];
    em27_set_point flow_dl_min[EM27_MAX_ELEMENTS];
    em27_set_point temperature_decicelsius[EM27_MAX_ELEMENTS];
    em27_set_point vacuum_mbar[EM27_MAX_ELEMENTS];
} em27_calibration_table_outputs;

typedef struct em27_calibration_table {
    em27_device device; /* for em27_device_receive(); the rest is private */
    em27_pdo pdos[4];
    em27_object_ref mapped_objects[4 * EM27_OBJECTS_PER_PDO];
    em27_pdo_parameters rpdo;
    em27_pdo_parameters tpdos[3];
    uint16_t flows[EM27_MAX_ELEMENTS];
    em27_set_record flow_sets;
    int16_t heights[EM27_MAX_ELEMENTS];
    int16_t force;
    int16_t temperatures[EM27_MAX_ELEMENTS];
    em27_set_record temperature_sets;
    int16_t vacuums[EM27_MAX_ELEMENTS];
    em27_set_record vacuum_sets;
    uint16_t water_pressures[EM27_MAX_ELEMENTS];
    uint8_t flow_count;
    uint8_t vacuum_count;
    uint8_t water_pressure_count;
} em27_calibration_table;

/* Boots the table. Returns NULL, or the name of a wrong field, and then has sent nothing. */
const char *em27_calibration_table_init(em27_calibration_table *table,
                                        const em27_calibration_table_config *config,
                                        uint32_t now_us);

/* Fills in all of `outputs`. Returns the microseconds within which to call it again. */
uint32_t em27_calibration_table_update(em27_calibration_table *table,
                                       const em27_calibration_table_inputs *inputs,
                                       em27_calibration_table_outputs *outputs, uint32_t now_us);

#ifdef __cplusplus
}
#endif

#endif
