/* A puller (CiA 420 part 2). device.h says how a device is run. */
#ifndef EM27_PULLER_H
#define EM27_PULLER_H

#include <em27/device.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct em27_puller_config {
    em27_device_config device;
    em27_haul_off_config haul_off;
    uint8_t track_diameter_count;
    uint16_t max_pressure_decibar; /* 6032h exists only if this is given */
    bool load_control;
    bool diameter_adaptation;
} em27_puller_config;

typedef struct em27_puller_inputs {
    em27_device_inputs device;
    em27_drive_inputs drive;
    int32_t speed_um_min; /* of the drive; negative in reverse */
    em27_encoder_inputs encoder;
    bool clamp_ready; /* the machine allows the clamp to close */
    bool clamp_closed;
    bool reverse;
    bool local_mode;            /* the speed is set at the machine, not by the master */
    int32_t local_speed_um_min; /* counts in local mode only */
    int16_t track_diameter_decimm[EM27_MAX_ELEMENTS];
} em27_puller_inputs;

/* Only a command lets go of the product, so the clamp has a third state. */
typedef enum em27_clamp_motion {
    EM27_CLAMP_STAYS, /* leave it as it is */
    EM27_CLAMP_OPENS,
    EM27_CLAMP_CLOSES
} em27_clamp_motion;

typedef struct em27_puller_outputs {
    em27_device_outputs device;
    bool drive_run;
    int32_t speed_um_min; /* never beyond the maximum; 0 unless the drive is to run */
    em27_clamp_motion clamp;
    bool load_control;
    uint16_t load_centipercent; /* for the load controller */
    bool diameter_adaptation;
    bool heights_in_use; /* if not, the machine positions its tracks by itself */
    int16_t height_decimm[EM27_MAX_ELEMENTS];
    uint16_t pressure_centipercent[EM27_MAX_ELEMENTS]; /* of the maximum pressure */
} em27_puller_outputs;

typedef struct em27_puller {
    em27_device device; /* for em27_device_receive(); the rest is private */
    em27_haul_off haul_off;
    uint32_t load_set;
    int16_t track_diameters[EM27_MAX_ELEMENTS];
    uint16_t maximum_pressure;
    uint8_t heights_in_use;
    bool local_mode;
    bool opening;
} em27_puller;

/* Boots the puller. Returns NULL, or the name of a wrong field, and then has sent nothing. */
const char *em27_puller_init(em27_puller *puller, const em27_puller_config *config,
                             uint32_t now_us);

/* Fills in all of `outputs`. Returns the microseconds within which to call it again. */
uint32_t em27_puller_update(em27_puller *puller, const em27_puller_inputs *inputs,
                            em27_puller_outputs *outputs, uint32_t now_us);

#ifdef __cplusplus
}
#endif

#endif
