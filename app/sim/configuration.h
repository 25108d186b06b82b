/* From a machine's description in a line file to the configuration that its maker would write. */
#ifndef EM27_SIM_CONFIGURATION_H
#define EM27_SIM_CONFIGURATION_H

#include <em27/calibration_table.h>
#include <em27/coextruder.h>
#include <em27/corrugator.h>
#include <em27/puller.h>

#include "config/line_file.h"
#include "objects/eds/eds_dictionary.h"
#include "sim/parameter_memory.h"

/* It points to itself, so it must not be moved. */
typedef struct em27_configuration {
    const em27_line_device *source; /* its kind says which of the next members holds */
    union {
        em27_device_config device; /* the start of each; all there is for a node from an EDS */
        em27_puller_config puller;
        em27_corrugator_config corrugator;
        em27_coextruder_config coextruder;
        em27_calibration_table_config calibration_table;
    };
    /* From the EDS file: the maker's own objects beside a kind, or else all. NULL without one. */
    em27_eds_dictionary *eds_objects;
    em27_parameter_memory memory;
    em27_store store;
} em27_configuration;

/* Its `send` takes no frame until the caller puts in another. `source` must outlive it. After a
 * failure there is nothing to free. */
bool em27_configuration_init(em27_configuration *configuration, const em27_line_device *source,
                             em27_message *why);
void em27_configuration_free(em27_configuration *configuration);

#endif
