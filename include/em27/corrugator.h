/* A corrugator (CiA 420 part 3). device.h says how a device is run. */
#ifndef EM27_CORRUGATOR_H
#define EM27_CORRUGATOR_H

#include <em27/device.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct em27_corrugator_config {
    em27_device_config device;
    em27_haul_off_config haul_off;
    uint8_t temperature_count;
    uint16_t move_timeout_ms; /* a movement ends this long after the last control word; 200 */
} em27_corrugator_config;

typedef struct em27_corrugator_inputs {
    em27_device_inputs device;
    em27_drive_inputs drive;
    int32_t speed_um_min; /* of the drive; negative in reverse */
    em27_encoder_inputs encoder;
    bool extruder_enabled; /* while false, the master stops the extruder */
    bool cut_pulse;        /* true in one update is enough for the master to see it */
    int16_t temperature_decicelsius[EM27_MAX_ELEMENTS];
} em27_corrugator_inputs;

typedef struct em27_corrugator_outputs {
    em27_device_outputs device;
    bool drive_run;
    int32_t speed_um_min; /* never beyond the maximum; 0 unless the drive is to run */
    bool move_in;         /* never both */
    bool move_out;
    int16_t height_decimm[EM27_MAX_ELEMENTS];
    uint16_t pressure_centipercent[EM27_MAX_ELEMENTS]; /* of the maximum pressure */
} em27_corrugator_outputs;

typedef struct em27_corrugator {
    em27_device device; /* for em27_device_receive(); the rest is private */
    em27_haul_off haul_off;
    int16_t temperatures[EM27_MAX_ELEMENTS];
    em27_pulse cut_pulse;
    uint32_t move_end_us;
    bool may_move;
} em27_corrugator;

/* Boots the corrugator. Returns NULL, or the name of a wrong field, and then has sent nothing. */
const char *em27_corrugator_init(em27_corrugator *corrugator, const em27_corrugator_config *config,
                                 uint32_t now_us);

/* Fills in all of `outputs`. Returns the microseconds within which to call it again. */
uint32_t em27_corrugator_update(em27_corrugator *corrugator, const em27_corrugator_inputs *inputs,
                                em27_corrugator_outputs *outputs, uint32_t now_us);

#ifdef __cplusplus
}
#endif

#endif
