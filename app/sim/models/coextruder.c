#include <em27/coextruder.h>

#include "sim/models/parts.h"

/* A zone that the master does not control is held here by the machine, ready to run. */
#define STANDBY_CELSIUS 180.0
#define SHEAR_KELVIN 15.0
#define FULL_SPEED_BAR 320.0
#define PRESSURE_SHARE_AT_NEXT_SENSOR 0.8
#define KG_PER_HOUR_AND_RPM 0.9
#define MELT_DRAG_PERCENT 35.0

typedef struct coextruder {
    em27_model model;
    em27_coextruder device;
    em27_coextruder_inputs inputs;
    em27_coextruder_outputs outputs;
    em27_motor motor;
    double throughput; /* from 0 to 1; it lags behind the screw */
    double zones_celsius[EM27_MAX_ELEMENTS];
} coextruder;

static void build(em27_model *model)
{
    coextruder *self = (coextruder *)model;
    model->device = &self->device.device;
    model->outputs = &self->outputs.device;
    model->drive = &self->inputs.drive;
    self->motor.maximum = model->configuration->coextruder.max_speed_millirpm / 1000.0;
    for (unsigned i = 0; i < EM27_MAX_ELEMENTS; i++) {
        self->zones_celsius[i] = STANDBY_CELSIUS;
    }
}

static const char *boot(em27_model *model, uint32_t now_us)
{
    coextruder *self = (coextruder *)model;
    return em27_coextruder_init(&self->device, &model->configuration->coextruder, now_us);
}

static void read_switches(em27_model *model)
{
    em27_coextruder_inputs *inputs = &((coextruder *)model)->inputs;
    em27_read_switches(model, &inputs->device);
}

static uint32_t control(em27_model *model, uint32_t now_us)
{
    coextruder *self = (coextruder *)model;
    uint32_t wait_us = em27_coextruder_update(&self->device, &self->inputs, &self->outputs, now_us);
    model->running = em27_drive_contactors(model, self->outputs.drive_run);
    model->set_speed = self->outputs.speed_millirpm / 1000.0;
    return wait_us;
}

static void move(em27_model *model, double seconds, uint32_t now_us)
{
    (void)now_us;
    coextruder *self = (coextruder *)model;
    em27_motor_move(&self->motor, model, seconds);
    self->inputs.speed_millirpm = em27_round(model->speed * 1000);
}

/* Returns the temperature of the last zone, which the melt takes on. */
static double heat(coextruder *self, double seconds)
{
    const em27_coextruder_config *config = &self->model.configuration->coextruder;
    double celsius = STANDBY_CELSIUS;
    for (unsigned i = 0; i < config->temperature_count; i++) {
        celsius = em27_zone_heat(self->zones_celsius[i], &self->outputs.temperature_decicelsius[i],
                                 STANDBY_CELSIUS, seconds);
        self->zones_celsius[i] = celsius;
        self->inputs.temperature_decicelsius[i] = em27_signed_reading(celsius, 10);
    }
    return celsius;
}

static void process(em27_model *model, double seconds)
{
    coextruder *self = (coextruder *)model;
    em27_coextruder_inputs *inputs = &self->inputs;
    double screw = em27_clamp(model->speed / self->motor.maximum, 0, 1);
    self->throughput = em27_lag(self->throughput, screw, em27_lag_share(seconds, 0.6));
    double melt_celsius = heat(self, seconds) + SHEAR_KELVIN * self->throughput;

    /* A melt thins under shear, and with heat. */
    double stiffness = em27_clamp(1 + (STANDBY_CELSIUS - melt_celsius) / 200, 0.3, 2);
    double effort = stiffness * 2 * self->throughput / (1 + self->throughput);
    self->motor.drag = MELT_DRAG_PERCENT * effort;

    double bar = FULL_SPEED_BAR * effort;
    for (unsigned i = 0; i < model->configuration->coextruder.melt_pressure_count; i++) {
        inputs->melt_pressure_decibar[i] = em27_unsigned_reading(bar, 10);
        bar *= PRESSURE_SHARE_AT_NEXT_SENSOR;
    }
    inputs->melt_temperature_decicelsius = em27_signed_reading(melt_celsius, 10);
    inputs->output_decikg_h =
        em27_unsigned_reading(KG_PER_HOUR_AND_RPM * self->motor.maximum * self->throughput, 10);
}

static void *sensor(em27_model *model, em27_value value, unsigned element)
{
    em27_coextruder_inputs *inputs = &((coextruder *)model)->inputs;
    switch (value) {
    case EM27_TEMPERATURE:
        return &inputs->temperature_decicelsius[element];
    case EM27_MELT_TEMPERATURE:
        return &inputs->melt_temperature_decicelsius;
    case EM27_MELT_PRESSURE:
        return &inputs->melt_pressure_decibar[element];
    case EM27_OUTPUT:
        return &inputs->output_decikg_h;
    default:
        return NULL;
    }
}

static void type_speed(em27_model *model, double rpm, uint32_t now_us)
{
    em27_coextruder_set_speed(&((coextruder *)model)->device, em27_round(rpm * 1000), now_us);
}

const em27_model_type em27_coextruder_model = {
    .size = sizeof(coextruder),
    .outputs_size = sizeof(em27_coextruder_outputs),
    .build = build,
    .boot = boot,
    .read_switches = read_switches,
    .control = control,
    .move = move,
    .process = process,
    .sensor = sensor,
    .type_speed = type_speed,
};
