#include <em27/puller.h>

#include "sim/models/parts.h"

#define CLAMP_SECONDS 0.5
#define PRODUCT_DRAG_PERCENT 20.0
#define TRACK_DIAMETER_MM 110.0
#define TRACK_MM_PER_SECOND 10.0

typedef struct puller {
    em27_model model;
    em27_puller device;
    em27_puller_inputs inputs;
    em27_puller_outputs outputs;
    em27_motor motor;
    em27_wheel wheel;
    double clamp; /* from 0, open, to 1, closed */
    double tracks_mm[EM27_MAX_ELEMENTS];
} puller;

static void build(em27_model *model)
{
    puller *self = (puller *)model;
    const em27_haul_off_config *config = &model->configuration->puller.haul_off;
    model->device = &self->device.device;
    model->outputs = &self->outputs.device;
    model->drive = &self->inputs.drive;
    self->motor.maximum = config->max_speed_mm_min / 1000.0;
    self->wheel.pulses_per_m = config->pulses_per_m;
    for (unsigned i = 0; i < EM27_MAX_ELEMENTS; i++) {
        self->tracks_mm[i] = TRACK_DIAMETER_MM;
    }
}

static const char *boot(em27_model *model, uint32_t now_us)
{
    return em27_puller_init(&((puller *)model)->device, &model->configuration->puller, now_us);
}

static void read_switches(em27_model *model)
{
    puller *self = (puller *)model;
    em27_actuator_inputs clamp;
    em27_read_switches(model, &self->inputs.device);
    em27_read_actuators(model, EM27_CLAMP, &clamp, 1);
    self->inputs.clamp_ready = clamp.ready;
    self->inputs.clamp_closed = clamp.running;
    if (clamp.running != (self->clamp == 1)) {
        self->clamp = clamp.running; /* thrown by hand */
    }
    self->inputs.local_mode = model->panel.local_mode;
    self->inputs.local_speed_um_min = em27_round(model->panel.local_speed * EM27_UM_PER_M);
}

static uint32_t control(em27_model *model, uint32_t now_us)
{
    puller *self = (puller *)model;
    self->inputs.reverse = model->speed != 0 ? model->speed < 0 : model->panel.reverse;
    uint32_t wait_us = em27_puller_update(&self->device, &self->inputs, &self->outputs, now_us);
    model->running = em27_drive_contactors(model, self->outputs.drive_run) |
                     (model->running & EM27_ACTUATOR(EM27_CLAMP));
    double speed = self->outputs.speed_um_min / EM27_UM_PER_M;
    model->set_speed = model->panel.reverse ? -speed : speed;
    return wait_us;
}

static void move_clamp(puller *self, double seconds)
{
    double end = self->outputs.clamp == EM27_CLAMP_CLOSES;
    if (self->outputs.clamp == EM27_CLAMP_STAYS || self->clamp == end) {
        return;
    }
    self->clamp = em27_slew(self->clamp, end, seconds / CLAMP_SECONDS);
    self->model.running &= ~EM27_ACTUATOR(EM27_CLAMP);
    self->model.running |= self->clamp == 1 ? EM27_ACTUATOR(EM27_CLAMP) : 0;
}

static void move(em27_model *model, double seconds, uint32_t now_us)
{
    puller *self = (puller *)model;
    move_clamp(self, seconds);
    em27_motor_move(&self->motor, model, seconds);
    em27_wheel_turn(&self->wheel, &self->inputs.encoder, model->speed, seconds, now_us);
    self->inputs.speed_um_min = em27_round(model->speed * EM27_UM_PER_M);
}

static void process(em27_model *model, double seconds)
{
    puller *self = (puller *)model;
    const em27_puller_config *config = &model->configuration->puller;
    const em27_puller_outputs *outputs = &self->outputs;

    /* The load controller pulls harder or less hard, until the load is at its set value. */
    bool controlled = outputs->load_control && outputs->drive_run;
    double drag = controlled
                      ? self->motor.drag + outputs->load_centipercent / 100.0 - self->motor.load
                      : PRODUCT_DRAG_PERCENT * self->clamp;
    self->motor.drag = em27_lag(self->motor.drag, drag, em27_lag_share(seconds, 0.4));

    for (unsigned i = 0; i < config->track_diameter_count; i++) {
        if (outputs->diameter_adaptation) {
            bool given = outputs->heights_in_use && i < config->haul_off.height_count;
            double wanted_mm = given ? outputs->height_decimm[i] / 10.0 : TRACK_DIAMETER_MM;
            self->tracks_mm[i] =
                em27_slew(self->tracks_mm[i], wanted_mm, TRACK_MM_PER_SECOND * seconds);
        }
        self->inputs.track_diameter_decimm[i] = em27_signed_reading(self->tracks_mm[i], 10);
    }
}

static void *sensor(em27_model *model, em27_value value, unsigned element)
{
    em27_puller_inputs *inputs = &((puller *)model)->inputs;
    return value == EM27_TRACK_DIAMETER ? &inputs->track_diameter_decimm[element] : NULL;
}

const em27_model_type em27_puller_model = {
    .size = sizeof(puller),
    .outputs_size = sizeof(em27_puller_outputs),
    .build = build,
    .boot = boot,
    .read_switches = read_switches,
    .control = control,
    .move = move,
    .process = process,
    .sensor = sensor,
};
