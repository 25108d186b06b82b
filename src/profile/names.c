/* The names of signals, actuators, kinds and units. */
#include "profile/names.h"

#include "canopen/protocol.h"

/* clang-format off */
#define NUMBERED_3(first, name, suffix) \
    [(first)] = name "_1" suffix, [(first) + 1] = name "_2" suffix, [(first) + 2] = name "_3" suffix
#define NUMBERED_8(first, name, suffix) \
    NUMBERED_3(first, name, suffix), [(first) + 3] = name "_4" suffix, \
    [(first) + 4] = name "_5" suffix, [(first) + 5] = name "_6" suffix, \
    [(first) + 6] = name "_7" suffix, [(first) + 7] = name "_8" suffix
#define FUNCTIONS_AND_PUMPS(base, suffix) \
    NUMBERED_3((base) + EM27_FUNCTION_1, "function", suffix), \
    NUMBERED_8((base) + EM27_VACUUM_PUMP_1, "vacuum_pump", suffix), \
    NUMBERED_8((base) + EM27_WATER_PUMP_1, "water_pump", suffix)
/* clang-format on */

static const char *const signal_names[EM27_SIGNAL_LIMIT] = {
    FUNCTIONS_AND_PUMPS(EM27_HAS, ""),
    [EM27_HAS_SPEED_MEASURING] = "speed_measuring",
    [EM27_HAS_HEIGHT_ADJUSTMENT] = "height_adjustment",
    [EM27_HAS_PRESSURE_SETTING] = "pressure_setting",
    [EM27_HAS_LOAD_CONTROL] = "load_control",
    [EM27_HAS_DIAMETER_ADAPTATION] = "diameter_adaptation",
    [EM27_HAS_TEMPERATURE_MEASURING] = "temperature_measuring",
    [EM27_HAS_TEMPERATURE_SETTING] = "temperature_setting",
    [EM27_HAS_MELT_TEMPERATURE_MEASURING] = "melt_temperature_measuring",
    [EM27_HAS_MELT_PRESSURE_MEASURING] = "melt_pressure_measuring",
    [EM27_HAS_OUTPUT_MEASURING] = "output_measuring",
    [EM27_HAS_FORCE_MEASURING] = "force_measuring",
    [EM27_HAS_VACUUM_MEASURING] = "vacuum_measuring",
    [EM27_HAS_VACUUM_SETTING] = "vacuum_setting",
    [EM27_HAS_PRESSURE_MEASURING] = "pressure_measuring",
    [EM27_HAS_FLOW_MEASURING] = "flow_measuring",
    [EM27_HAS_FLOW_SETTING] = "flow_setting",

    [EM27_DRIVE_STOP] = "drive_stop",
    [EM27_CLAMP_OPEN] = "clamp_open",
    FUNCTIONS_AND_PUMPS(EM27_STOP, "_stop"),
    [EM27_DRIVE_START] = "drive_start",
    [EM27_CLAMP_CLOSE] = "clamp_close",
    FUNCTIONS_AND_PUMPS(EM27_START, "_start"),
    [EM27_EXTRUDER_RUN] = "extruder_run",
    [EM27_LOAD_CONTROL] = "load_control",
    [EM27_DIAMETER_ADAPTATION] = "diameter_adaptation",
    [EM27_MOVE_IN] = "move_in",
    [EM27_MOVE_OUT] = "move_out",

    [EM27_DRIVE_RUN] = "drive_run",
    [EM27_CLAMP_CLOSED] = "clamp_closed",
    FUNCTIONS_AND_PUMPS(EM27_RUN, "_run"),
    [EM27_DRIVE_READY] = "drive_ready",
    FUNCTIONS_AND_PUMPS(EM27_READY, "_ready"),
    [EM27_FAULT] = "fault",
    [EM27_ALARM] = "alarm",
    [EM27_INCREASE] = "increase",
    [EM27_DECREASE] = "decrease",
    [EM27_DIAMETER_ADAPTATION_ON] = "diameter_adaptation",
    [EM27_REVERSE] = "reverse",
    [EM27_LOCAL_MODE] = "local_mode",
    [EM27_EXTRUDER_ENABLED] = "extruder_enabled",
    [EM27_CUT_PULSE] = "cut_pulse",

    NUMBERED_8(EM27_CONTROLLER_1, "controller", ""),
    [EM27_CONTROLLER(9)] = "controller_9",
    [EM27_CONTROLLER(10)] = "controller_10",
};

/* strcmp() is not at hand in a freestanding layer. */
static bool is_same_text(const char *one, const char *other)
{
    while (*one != '\0' && *one == *other) {
        one++;
        other++;
    }
    return *one == *other;
}

const char *em27_signal_name(unsigned signal)
{
    return signal < EM27_SIGNAL_LIMIT ? signal_names[signal] : NULL;
}

int em27_signal_named(em27_word word, const char *name)
{
    for (unsigned i = 0; i < EM27_SIGNALS_PER_WORD; i++) {
        unsigned signal = word * EM27_SIGNALS_PER_WORD + i;
        if (em27_signal_name(signal) && is_same_text(signal_names[signal], name)) {
            return (int)signal;
        }
    }
    return -1;
}

const char *em27_actuator_name(unsigned actuator)
{
    if (actuator < EM27_FUNCTION_1) {
        return actuator == EM27_DRIVE ? "drive" : "clamp";
    }
    return actuator < EM27_ACTUATOR_COUNT ? signal_names[EM27_HAS_ACTUATOR(actuator)] : NULL;
}

const char *em27_unit_symbol(em27_unit unit)
{
    static const char *const symbols[] = {
        [EM27_UNIT_NONE] = "",
        [EM27_UNIT_BITS] = "",
        [EM27_UNIT_PERCENT] = "%",
        [EM27_UNIT_M_PER_MIN] = "m/min",
        [EM27_UNIT_RPM] = "rpm",
        [EM27_UNIT_MS] = "ms",
        [EM27_UNIT_PULSES_PER_M] = "pulses/m",
        [EM27_UNIT_MM] = "mm",
        [EM27_UNIT_BAR] = "bar",
        [EM27_UNIT_MBAR] = "mbar",
        [EM27_UNIT_CELSIUS] = "°C",
        [EM27_UNIT_KG_PER_H] = "kg/h",
        [EM27_UNIT_L_PER_MIN] = "l/min",
        [EM27_UNIT_KN] = "kN",
    };
    return (unsigned)unit < EM27_COUNT_OF(symbols) ? symbols[unit] : "";
}
