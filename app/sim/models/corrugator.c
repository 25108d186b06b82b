#include <em27/corrugator.h>

#include "sim/models/parts.h"

#define MOULD_DRAG_PERCENT 25.0
#define MOULD_CELSIUS 65.0
#define MOULD_KELVIN_PER_ZONE 4.0

typedef struct corrugator {
    em27_model model;
    em27_corrugator device;
    em27_corrugator_inputs inputs;
    em27_corrugator_outputs outputs;
    em27_motor motor;
    em27_wheel wheel;
    double warmth; /* of the moulds: from 0, cold, to 1, in production */
} corrugator;

static void build(em27_model *model)
{
    corrugator *self = (corrugator *)model;
    const em27_haul_off_config *config = &model->configuration->corrugator.haul_off;
    model->device = &self->device.device;
    model->outputs = &self->outputs.device;
    model->drive = &self->inputs.drive;
    self->motor =
        (em27_motor){.maximum = config->max_speed_mm_min / 1000.0, .drag = MOULD_DRAG_PERCENT};
    self->wheel.pulses_per_m = config->pulses_per_m;
}

static const char *boot(em27_model *model, uint32_t now_us)
{
    corrugator *self = (corrugator *)model;
    return em27_corrugator_init(&self->device, &model->configuration->corrugator, now_us);
}

static void read_switches(em27_model *model)
{
    em27_corrugator_inputs *inputs = &((corrugator *)model)->inputs;
    em27_read_switches(model, &inputs->device);
    inputs->extruder_enabled = model->extruder_enabled = !model->panel.enable_withdrawn;
    inputs->cut_pulse = model->panel.cut;
}

static uint32_t control(em27_model *model, uint32_t now_us)
{
    corrugator *self = (corrugator *)model;
    uint32_t wait_us = em27_corrugator_update(&self->device, &self->inputs, &self->outputs, now_us);
    model->running = em27_drive_contactors(model, self->outputs.drive_run);
    model->set_speed = self->outputs.speed_um_min / EM27_UM_PER_M;
    return wait_us;
}

static void move(em27_model *model, double seconds, uint32_t now_us)
{
    corrugator *self = (corrugator *)model;
    em27_motor_move(&self->motor, model, seconds);
    em27_wheel_turn(&self->wheel, &self->inputs.encoder, model->speed, seconds, now_us);
    self->inputs.speed_um_min = em27_round(model->speed * EM27_UM_PER_M);
}

/* The melt warms the moulds, those at the die most. */
static void process(em27_model *model, double seconds)
{
    corrugator *self = (corrugator *)model;
    bool producing = self->outputs.drive_run && self->outputs.device.extruder_run;
    self->warmth = em27_lag(self->warmth, producing, em27_lag_share(seconds, 15));
    for (unsigned i = 0; i < model->configuration->corrugator.temperature_count; i++) {
        double rise = MOULD_CELSIUS - MOULD_KELVIN_PER_ZONE * i - EM27_AMBIENT_CELSIUS;
        self->inputs.temperature_decicelsius[i] =
            em27_signed_reading(EM27_AMBIENT_CELSIUS + rise * self->warmth, 10);
    }
}

static void *sensor(em27_model *model, em27_value value, unsigned element)
{
    em27_corrugator_inputs *inputs = &((corrugator *)model)->inputs;
    return value == EM27_TEMPERATURE ? &inputs->temperature_decicelsius[element] : NULL;
}

const em27_model_type em27_corrugator_model = {
    .size = sizeof(corrugator),
    .outputs_size = sizeof(em27_corrugator_outputs),
    .build = build,
    .boot = boot,
    .read_switches = read_switches,
    .control = control,
    .move = move,
    .process = process,
    .sensor = sensor,
};
