#include "sim/configuration.h"

#include <string.h>

#include "canopen/protocol.h"

/* A bank of stored parameters, where an EDS file adds its own. */
#define EDS_BANK_SIZE (64 * 1024)

static bool send_nothing(void *context, const em27_frame *frame)
{
    (void)context;
    (void)frame;
    return false;
}

static em27_haul_off_config haul_off_of(const em27_machine_description *machine)
{
    return (em27_haul_off_config){
        .max_speed_mm_min = machine->max_speed,
        .pulses_per_m = machine->pulses_per_m,
        .height_count = machine->height_count,
        .pressure_count = machine->pressure_count,
        .second_control_word = machine->second_control_word,
        .second_status_word = machine->second_status_word,
    };
}

static em27_puller_config puller_of(const em27_machine_description *machine)
{
    return (em27_puller_config){
        .haul_off = haul_off_of(machine),
        .track_diameter_count = machine->track_diameter_count,
        .max_pressure_decibar = machine->max_pressure_decibar,
        .load_control = machine->load_control,
        .diameter_adaptation = machine->diameter_adaptation,
    };
}

static em27_coextruder_config coextruder_of(const em27_machine_description *machine, bool advanced)
{
    return (em27_coextruder_config){
        .advanced = advanced,
        .max_speed_millirpm = machine->max_speed,
        .temperature_count = machine->temperature_count,
        .temperature_set_count = machine->temperature_set_count,
        .melt_pressure_count = machine->melt_pressure_count,
        .melt_temperature = machine->melt_temperature,
        .output = machine->output,
        .ramp_ms = machine->ramp_ms,
    };
}

static em27_calibration_table_config table_of(const em27_machine_description *machine)
{
    em27_calibration_table_config table = {
        .force = machine->force,
        .flow_count = machine->flow_count,
        .flow_set_count = machine->flow_set_count,
        .height_count = machine->height_count,
        .temperature_count = machine->temperature_count,
        .temperature_set_count = machine->temperature_set_count,
        .vacuum_count = machine->vacuum_count,
        .vacuum_set_count = machine->vacuum_set_count,
        .water_pressure_count = machine->water_pressure_count,
    };
    memcpy(table.vacuum_pump, machine->vacuum_pump, sizeof table.vacuum_pump);
    memcpy(table.water_pump, machine->water_pump, sizeof table.water_pump);
    return table;
}

static void describe_kind(em27_configuration *configuration, const em27_line_device *source)
{
    const em27_machine_description *machine = &source->machine;
    switch (source->kind) {
    case EM27_PULLER:
        configuration->puller = puller_of(machine);
        break;
    case EM27_CORRUGATOR:
        configuration->corrugator.haul_off = haul_off_of(machine);
        configuration->corrugator.temperature_count = machine->temperature_count;
        break;
    case EM27_COEXTRUDER_SIMPLE:
    case EM27_COEXTRUDER_ADVANCED:
        configuration->coextruder =
            coextruder_of(machine, source->kind == EM27_COEXTRUDER_ADVANCED);
        break;
    case EM27_CALIBRATION_TABLE:
        configuration->calibration_table = table_of(machine);
        break;
    case EM27_KIND_UNKNOWN:
        break;
    }
}

static bool add_makers_objects(em27_configuration *configuration, em27_message *why)
{
    const em27_eds_file *eds = configuration->source->eds;
    configuration->eds_objects =
        em27_eds_dictionary_create(eds, EM27_INDEX_MANUFACTURER, EM27_INDEX_PROFILE - 1, NULL);
    em27_node_config objects = em27_eds_dictionary_config(configuration->eds_objects);
    if (objects.dictionary_count > 1) {
        em27_configuration_free(configuration);
        return em27_fail(why,
                         "the objects of %s from 2000h to 5FFFh take more than the 64 KiB that a "
                         "device has for them; leave out `kind` to simulate the file as it is",
                         eds->path);
    }
    configuration->device.objects = objects.dictionaries[0];
    configuration->device.buffer = objects.buffer;
    configuration->device.buffer_size = objects.buffer_size;
    return true;
}

bool em27_configuration_init(em27_configuration *configuration, const em27_line_device *source,
                             em27_message *why)
{
    const em27_machine_description *machine = &source->machine;
    memset(configuration, 0, sizeof *configuration);
    if (source->kind == EM27_KIND_UNKNOWN && source->eds == NULL) {
        return em27_fail(why, "%s cannot be simulated; give it a `kind` or an `eds`", source->name);
    }
    em27_parameter_memory_init(&configuration->memory,
                               source->eds != NULL ? EDS_BANK_SIZE : EM27_STORE_BANK_SIZE);
    em27_store_init(&configuration->store, &configuration->memory.storage);
    configuration->source = source;
    describe_kind(configuration, source);
    configuration->device = (em27_device_config){
        .send = send_nothing,
        .node_id = source->node_id,
        .identity = machine->identity,
        .name = machine->name,
        .hardware_version = "simulated",
        .software_version = EM27_VERSION,
        .layout = source->layout,
        .on_master_loss = machine->on_master_loss,
    };
    memcpy(configuration->device.function, machine->function, sizeof machine->function);

    if (source->kind != EM27_KIND_UNKNOWN) {
        /* The product code is what keeps one kind from loading the parameters of another. */
        if (machine->identity.product_code == 0) {
            configuration->device.identity.product_code = source->kind;
        }
        configuration->device.store = &configuration->store.dictionary;
        return source->eds == NULL || add_makers_objects(configuration, why);
    }
    configuration->eds_objects =
        em27_eds_dictionary_create(source->eds, 0, UINT16_MAX, &machine->identity);
    return true;
}

void em27_configuration_free(em27_configuration *configuration)
{
    em27_eds_dictionary_destroy(configuration->eds_objects);
    configuration->eds_objects = NULL;
    em27_parameter_memory_free(&configuration->memory);
}
