/* The inside of a simulated machine. Each kind is what a maker would write on the public device
 * API, with a little physics in place of the hardware. */
#ifndef EM27_SIM_MODELS_MODEL_H
#define EM27_SIM_MODELS_MODEL_H

#include <em27/device.h>

#include "sim/configuration.h"
#include "sim/mechanics.h"

#define EM27_AMBIENT_CELSIUS 20.0

/* What people and mishaps have set. It outlasts a power cut. */
typedef struct em27_panel {
    uint32_t guarded; /* the actuators whose guard is open */
    bool fault;
    bool alarm;
    bool increase;
    bool decrease;
    bool cut;
    bool reverse;
    bool leak;
    bool enable_withdrawn;
    bool local_mode;
    double local_speed;
} em27_panel;

/* The first member of each kind's struct. */
typedef struct em27_model {
    const em27_configuration *configuration;
    em27_device *device;          /* NULL for a node from an EDS file */
    em27_node *node;              /* set by such a node; the machine finds a device's by itself */
    em27_device_outputs *outputs; /* the start of the kind's own */
    em27_drive_inputs *drive;     /* NULL without a main drive */
    em27_panel panel;
    uint32_t running;     /* the actuators whose contactors are in, and a closed clamp */
    bool switches_differ; /* from what the device was last told, apart from `running` */
    bool extruder_enabled;
    double set_speed; /* these two in m/min or rpm */
    double speed;
} em27_model;

typedef struct em27_model_type {
    size_t size;
    size_t outputs_size; /* they all fall in a power cut */
    /* Once: a cold machine, on zeroed memory. */
    void (*build)(em27_model *model);
    /* At each power-on. Returns NULL, or what is wrong in the configuration. */
    const char *(*boot)(em27_model *model, uint32_t now_us);
    /* Copies the panel and `running` to the device's inputs. */
    void (*read_switches)(em27_model *model);
    /* Updates the device, and sets `running` as it commands. Returns the device's wait. */
    uint32_t (*control)(em27_model *model, uint32_t now_us);
    /* What moves fast, before every update; optional. */
    void (*move)(em27_model *model, double seconds, uint32_t now_us);
    /* What moves slowly, about ten times a second; optional. */
    void (*process)(em27_model *model, double seconds);
    /* The 16-bit input behind a value other than the load, or NULL. Elements count from 0. */
    void *(*sensor)(em27_model *model, em27_value value, unsigned element);
    /* Takes a speed that was typed in at the machine; optional. */
    void (*type_speed)(em27_model *model, double speed, uint32_t now_us);
    /* Takes a frame, if there is no `device` to do so. */
    void (*receive)(em27_model *model, const em27_frame *frame, uint32_t now_us);
} em27_model_type;

extern const em27_model_type em27_puller_model;
extern const em27_model_type em27_corrugator_model;
extern const em27_model_type em27_coextruder_model;
extern const em27_model_type em27_calibration_table_model;
extern const em27_model_type em27_eds_node_model;

#endif
