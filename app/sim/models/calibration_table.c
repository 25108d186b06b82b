#include <em27/calibration_table.h>

#include "sim/models/parts.h"

/* What a pump gives with its controller off, and the most that it can. */
#define FREE_VACUUM_MBAR 310.0
#define DEEPEST_VACUUM_MBAR 900.0
#define FREE_FLOW_L_MIN 60.0
#define HIGHEST_FLOW_L_MIN 400.0

#define LEAKING_VACUUM_MBAR 40.0
#define SECONDS_TO_NOTICE_A_LEAK 1.5
#define BAR_PER_L_MIN 0.04
#define KN_PER_MBAR 0.004
#define WATER_CELSIUS 16.0
#define PRODUCT_KELVIN 12.0

typedef struct table {
    em27_model model;
    em27_calibration_table device;
    em27_calibration_table_inputs inputs;
    em27_calibration_table_outputs outputs;
    /* For each tank, the pump that serves it, as a set. With too few pumps, tanks share them. */
    uint32_t vacuum_pump[EM27_MAX_ELEMENTS];
    uint32_t water_pump[EM27_MAX_ELEMENTS];
    double vacuum_mbar[EM27_MAX_ELEMENTS];
    double flow_l_min[EM27_MAX_ELEMENTS];
    double celsius[EM27_MAX_ELEMENTS];
    double leaking_seconds;
} table;

static unsigned larger(unsigned a, unsigned b)
{
    return a > b ? a : b;
}

static void lay_pipes(uint32_t *tanks, unsigned first, const bool *present)
{
    uint32_t pumps = em27_commanded(first, present, EM27_MAX_PUMPS);
    uint32_t left = 0;
    for (unsigned i = 0; i < EM27_MAX_ELEMENTS; i++) {
        left = left != 0 ? left : pumps;
        tanks[i] = left & (0 - left);
        left -= tanks[i];
    }
}

static void build(em27_model *model)
{
    table *self = (table *)model;
    const em27_calibration_table_config *config = &model->configuration->calibration_table;
    model->device = &self->device.device;
    model->outputs = &self->outputs.device;
    lay_pipes(self->vacuum_pump, EM27_VACUUM_PUMP_1, config->vacuum_pump);
    lay_pipes(self->water_pump, EM27_WATER_PUMP_1, config->water_pump);
    for (unsigned i = 0; i < EM27_MAX_ELEMENTS; i++) {
        self->celsius[i] = EM27_AMBIENT_CELSIUS;
    }
}

static const char *boot(em27_model *model, uint32_t now_us)
{
    const em27_calibration_table_config *config = &model->configuration->calibration_table;
    return em27_calibration_table_init(&((table *)model)->device, config, now_us);
}

static bool has_noticed_leak(const table *self)
{
    return self->leaking_seconds >= SECONDS_TO_NOTICE_A_LEAK;
}

static void read_switches(em27_model *model)
{
    table *self = (table *)model;
    em27_read_switches(model, &self->inputs.device);
    em27_read_actuators(model, EM27_VACUUM_PUMP_1, self->inputs.vacuum_pump, EM27_MAX_PUMPS);
    em27_read_actuators(model, EM27_WATER_PUMP_1, self->inputs.water_pump, EM27_MAX_PUMPS);
    model->extruder_enabled = !model->panel.enable_withdrawn && !has_noticed_leak(self);
    self->inputs.extruder_enabled = model->extruder_enabled;
}

static uint32_t control(em27_model *model, uint32_t now_us)
{
    table *self = (table *)model;
    const em27_calibration_table_outputs *outputs = &self->outputs;
    uint32_t wait_us =
        em27_calibration_table_update(&self->device, &self->inputs, &self->outputs, now_us);
    uint32_t pumps = em27_commanded(EM27_VACUUM_PUMP_1, outputs->vacuum_pump, EM27_MAX_PUMPS) |
                     em27_commanded(EM27_WATER_PUMP_1, outputs->water_pump, EM27_MAX_PUMPS);
    model->running = em27_drive_contactors(model, false) | (pumps & ~model->panel.guarded);
    return wait_us;
}

static void evacuate(table *self, const em27_calibration_table_config *config, double seconds)
{
    double share = em27_lag_share(seconds, 0.4);
    for (unsigned i = 0; i < larger(config->vacuum_count, 1); i++) {
        const em27_set_point *set = &self->outputs.vacuum_mbar[i];
        double limit = i == 0 && self->model.panel.leak ? LEAKING_VACUUM_MBAR : DEEPEST_VACUUM_MBAR;
        double wanted = em27_clamp(set->on ? set->value : FREE_VACUUM_MBAR, 0, limit);
        bool pumped = (self->model.running & self->vacuum_pump[i]) != 0;
        self->vacuum_mbar[i] = em27_lag(self->vacuum_mbar[i], pumped ? wanted : 0, share);
        self->inputs.vacuum_mbar[i] = em27_signed_reading(self->vacuum_mbar[i], 1);
    }
    /* The vacuum presses the product against the calibrator, which holds it back. */
    double kn = self->outputs.device.extruder_run ? KN_PER_MBAR * self->vacuum_mbar[0] : 0;
    self->inputs.force_decanewton = em27_signed_reading(kn, 100);
}

static void circulate(table *self, const em27_calibration_table_config *config, double seconds)
{
    double share = em27_lag_share(seconds, 0.5);
    for (unsigned i = 0; i < larger(config->flow_count, config->water_pressure_count); i++) {
        const em27_set_point *set = &self->outputs.flow_dl_min[i];
        double wanted =
            set->on ? em27_clamp(set->value / 10.0, 0, HIGHEST_FLOW_L_MIN) : FREE_FLOW_L_MIN;
        bool pumped = (self->model.running & self->water_pump[i]) != 0;
        self->flow_l_min[i] = em27_lag(self->flow_l_min[i], pumped ? wanted : 0, share);
        self->inputs.flow_dl_min[i] = em27_unsigned_reading(self->flow_l_min[i], 10);
        self->inputs.water_pressure_decibar[i] =
            em27_unsigned_reading(BAR_PER_L_MIN * self->flow_l_min[i], 10);
    }
}

static void cool(table *self, const em27_calibration_table_config *config, double seconds)
{
    double heat = self->outputs.device.extruder_run ? PRODUCT_KELVIN : 0;
    for (unsigned i = 0; i < config->temperature_count; i++) {
        bool pumped = (self->model.running & self->water_pump[i]) != 0;
        double idle = pumped ? WATER_CELSIUS + heat : EM27_AMBIENT_CELSIUS + 4 * heat;
        self->celsius[i] = em27_zone_heat(self->celsius[i],
                                          &self->outputs.temperature_decicelsius[i], idle, seconds);
        self->inputs.temperature_decicelsius[i] = em27_signed_reading(self->celsius[i], 10);
    }
}

/* The table's own interlock: it withdraws the enable while the first tank leaks under its pump. */
static void watch_for_leak(table *self, double seconds)
{
    bool noticed = has_noticed_leak(self);
    bool leaking = self->model.panel.leak && (self->model.running & self->vacuum_pump[0]) != 0;
    self->leaking_seconds = leaking ? self->leaking_seconds + seconds : 0;
    self->model.switches_differ |= noticed != has_noticed_leak(self);
}

static void process(em27_model *model, double seconds)
{
    table *self = (table *)model;
    const em27_calibration_table_config *config = &model->configuration->calibration_table;
    evacuate(self, config, seconds);
    circulate(self, config, seconds);
    cool(self, config, seconds);
    watch_for_leak(self, seconds);
}

static void *sensor(em27_model *model, em27_value value, unsigned element)
{
    em27_calibration_table_inputs *inputs = &((table *)model)->inputs;
    switch (value) {
    case EM27_FORCE:
        return &inputs->force_decanewton;
    case EM27_FLOW:
        return &inputs->flow_dl_min[element];
    case EM27_TEMPERATURE:
        return &inputs->temperature_decicelsius[element];
    case EM27_VACUUM:
        return &inputs->vacuum_mbar[element];
    case EM27_WATER_PRESSURE:
        return &inputs->water_pressure_decibar[element];
    default:
        return NULL;
    }
}

const em27_model_type em27_calibration_table_model = {
    .size = sizeof(table),
    .outputs_size = sizeof(em27_calibration_table_outputs),
    .build = build,
    .boot = boot,
    .read_switches = read_switches,
    .control = control,
    .process = process,
    .sensor = sensor,
};
