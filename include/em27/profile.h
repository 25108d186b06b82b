/* The vocabulary of CiA 420 that devices and masters share: kinds, values, signals and layouts.
 * The numbers of these enumerations never change. */
#ifndef EM27_PROFILE_H
#define EM27_PROFILE_H

#include <em27/can.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The profile's limits. */
#define EM27_MAX_ELEMENTS 10 /* heights, temperatures, pressures and the like */
#define EM27_MAX_FUNCTIONS 3
#define EM27_MAX_PUMPS 8
#define EM27_FULL_SCALE 10000 /* 100 %, in the profile's hundredths of a percent */

typedef enum em27_kind {
    EM27_KIND_UNKNOWN,
    EM27_PULLER,
    EM27_CORRUGATOR,
    EM27_COEXTRUDER_SIMPLE,
    EM27_COEXTRUDER_ADVANCED,
    EM27_CALIBRATION_TABLE
} em27_kind;

/* The profile's objects by meaning, since one index means different things in different kinds.
 * Those marked n have elements, counted from 1. */
typedef enum em27_value {
    EM27_VALUE_NONE,
    EM27_CONFIGURATION_WORD, /* n in a calibration table, like the next two */
    EM27_CONTROL_WORD,
    EM27_STATUS_WORD,
    EM27_SPEED_ACTUAL,       /* 0.01 % of the real maximum */
    EM27_SPEED_REAL_MAXIMUM, /* mm/min, or 0.001 rpm for a screw */
    EM27_SPEED_SET,          /* 0.01 % of the set maximum */
    EM27_SPEED_SET_MAXIMUM,  /* as the real maximum */
    EM27_SPEED_ECHO,         /* 0.01 % of the set maximum */
    EM27_SPEED_STEP,         /* 0.01 % of the set maximum */
    EM27_SPEED_RAMP,         /* ms from 0 to 100 % */
    EM27_LOAD_ACTUAL,        /* 0.01 % */
    EM27_LOAD_SET,           /* 0.01 % */
    EM27_SCALING_FACTOR,     /* pulses/m */
    EM27_PRODUCT_SPEED,      /* 0.1 mm/min */
    EM27_HEIGHTS_IN_USE,     /* a puller's 6009h:00: 0, or the number of heights */
    EM27_HEIGHT,             /* n, 0.1 mm */
    EM27_PRESSURE_SET,       /* n, 0.01 % */
    EM27_MAXIMUM_PRESSURE,   /* 0.1 bar */
    EM27_TRACK_DIAMETER,     /* n, 0.1 mm */
    EM27_TEMPERATURE,        /* n, 0.1 degrees Celsius */
    EM27_TEMPERATURE_CONTROLLERS,
    EM27_TEMPERATURE_SET,  /* n, 0.1 degrees Celsius */
    EM27_MELT_TEMPERATURE, /* 0.1 degrees Celsius */
    EM27_MELT_PRESSURE,    /* n, 0.1 bar */
    EM27_OUTPUT,           /* 0.1 kg/h */
    EM27_FLOW,             /* n, 0.1 l/min */
    EM27_FLOW_CONTROLLERS,
    EM27_FLOW_SET, /* n, 0.1 l/min */
    EM27_FORCE,    /* 0.01 kN */
    EM27_VACUUM,   /* n, mbar below the atmosphere */
    EM27_VACUUM_CONTROLLERS,
    EM27_VACUUM_SET,    /* n, mbar below the atmosphere */
    EM27_WATER_PRESSURE /* n, 0.1 bar */
} em27_value;

/* All that a start and stop pair switches. Functions and pumps count on from their first. */
typedef enum em27_actuator {
    EM27_DRIVE = 0,
    EM27_CLAMP = 1, /* to start is to close */
    EM27_FUNCTION_1 = 2,
    EM27_VACUUM_PUMP_1 = 5,
    EM27_WATER_PUMP_1 = 13
} em27_actuator;

/* The named bits of the profile's words. These numbers are names, not positions: only a layout
 * knows where a signal is on the wire. */
typedef enum em27_signal {
    /* Configuration word */
    EM27_HAS = 0, /* plus an em27_actuator, for functions and pumps */
    EM27_HAS_SPEED_MEASURING = 32,
    EM27_HAS_HEIGHT_ADJUSTMENT,
    EM27_HAS_PRESSURE_SETTING,
    EM27_HAS_LOAD_CONTROL,
    EM27_HAS_DIAMETER_ADAPTATION,
    EM27_HAS_TEMPERATURE_MEASURING,
    EM27_HAS_TEMPERATURE_SETTING,
    EM27_HAS_MELT_TEMPERATURE_MEASURING,
    EM27_HAS_MELT_PRESSURE_MEASURING,
    EM27_HAS_OUTPUT_MEASURING,
    EM27_HAS_FORCE_MEASURING,
    EM27_HAS_VACUUM_MEASURING,
    EM27_HAS_VACUUM_SETTING,
    EM27_HAS_PRESSURE_MEASURING,
    EM27_HAS_FLOW_MEASURING,
    EM27_HAS_FLOW_SETTING,

    /* Control word */
    EM27_STOP = 64, /* plus an em27_actuator */
    EM27_DRIVE_STOP = 64,
    EM27_CLAMP_OPEN,
    EM27_START = 88, /* plus an em27_actuator */
    EM27_DRIVE_START = 88,
    EM27_CLAMP_CLOSE,
    EM27_EXTRUDER_RUN = 112,
    EM27_LOAD_CONTROL,
    EM27_DIAMETER_ADAPTATION,
    EM27_MOVE_IN,
    EM27_MOVE_OUT,

    /* Status word */
    EM27_RUN = 128, /* plus an em27_actuator */
    EM27_DRIVE_RUN = 128,
    EM27_CLAMP_CLOSED,
    EM27_READY = 152, /* plus an em27_actuator other than the clamp */
    EM27_DRIVE_READY = 152,
    EM27_FAULT = 176,
    EM27_ALARM,
    EM27_INCREASE,
    EM27_DECREASE,
    EM27_DIAMETER_ADAPTATION_ON,
    EM27_REVERSE,
    EM27_LOCAL_MODE,
    EM27_EXTRUDER_ENABLED,
    EM27_CUT_PULSE,

    /* Sub-index 1 of a record of set values: the controller of the first, and on to the tenth */
    EM27_CONTROLLER_1 = 192
} em27_signal;

#define EM27_SIGNAL_LIMIT 208

/* A position in a layout. The words of a calibration table count on from one to the next: bit 0 of
 * 6020h:02 is 16, and bit 0 of 6010h:02 is 32. */
#define EM27_BIT(position) ((position) + 1)

/* All that em27 assumes of a kind because the published texts do not say. `em27 layout KIND` prints
 * one for correction, and `--format c` turns that file into this struct. */
typedef struct em27_layout {
    uint8_t bits[EM27_SIGNAL_LIMIT]; /* by em27_signal: EM27_BIT(n), or 0 if the kind lacks it */
    uint16_t device_class;           /* the high word of 1000h */
    uint16_t alarm_code;             /* of the EMCY; this and the next from 0100h on */
    uint16_t fault_code;
} em27_layout;

#ifdef __cplusplus
}
#endif

#endif
