/* The parts that several kinds of machine are built of. */
#ifndef EM27_SIM_MODELS_PARTS_H
#define EM27_SIM_MODELS_PARTS_H

#include "sim/models/model.h"

#define EM27_UM_PER_M 1e6

void em27_read_actuators(const em27_model *model, unsigned first, em27_actuator_inputs *inputs,
                         unsigned count);

/* Those that all kinds have, and those of the main drive. */
void em27_read_switches(const em27_model *model, em27_device_inputs *inputs);

/* The set of actuators, from `first` on, whose outputs are true. */
static inline uint32_t em27_commanded(unsigned first, const bool *outputs, unsigned count)
{
    uint32_t set = 0;
    while (count-- > 0) {
        set = set << 1 | outputs[count];
    }
    return set << first;
}

/* The contactors of a machine with a main drive. */
static inline uint32_t em27_drive_contactors(const em27_model *model, bool drive_run)
{
    uint32_t functions =
        em27_commanded(EM27_FUNCTION_1, model->outputs->function, EM27_MAX_FUNCTIONS);
    return (functions | (uint32_t)drive_run << EM27_DRIVE) & ~model->panel.guarded;
}

/* A drive with inertia. It moves model->speed towards model->set_speed, and reports its load. */
typedef struct em27_motor {
    double maximum;
    double reference; /* the set speed, after the limit on acceleration */
    double drag;      /* the load that the product adds, in percent */
    double load;      /* in percent */
} em27_motor;

void em27_motor_move(em27_motor *motor, em27_model *model, double seconds);

/* A measuring wheel, whose counter also takes the time of each pulse. */
typedef struct em27_wheel {
    double pulses_per_m;
    double since_pulse; /* in pulses, from 0 up to 1 */
} em27_wheel;

void em27_wheel_turn(em27_wheel *wheel, em27_encoder_inputs *counter, double m_per_min,
                     double seconds, uint32_t now_us);

/* One step of a zone's temperature. With its controller off it drifts to `idle_celsius`. */
double em27_zone_heat(double celsius, const em27_set_point *set, double idle_celsius,
                      double seconds);

/* A measured value in counts, of which `per_unit` make a unit, held within its 16 bits. */
static inline int16_t em27_signed_reading(double value, double per_unit)
{
    return (int16_t)em27_round(em27_clamp(value * per_unit, INT16_MIN, INT16_MAX));
}

static inline uint16_t em27_unsigned_reading(double value, double per_unit)
{
    return (uint16_t)(em27_clamp(value * per_unit, 0, UINT16_MAX) + 0.5);
}

#endif
