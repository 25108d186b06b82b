/* The commands that act at a simulated machine, and their parser. In a line each follows the
 * device's name, as in "haul-off fault on". No name here is also a command to the master. */
#ifndef EM27_SIM_ACTIONS_H
#define EM27_SIM_ACTIONS_H

#include "config/line_file.h"

typedef enum em27_action_kind {
    EM27_ACTION_FAULT,
    EM27_ACTION_ALARM,
    EM27_ACTION_KEY,
    EM27_ACTION_LOCAL,
    EM27_ACTION_LOCAL_SPEED,
    EM27_ACTION_REVERSE,
    EM27_ACTION_EXTRUDER_ENABLE,
    EM27_ACTION_PRESS,
    EM27_ACTION_GUARD,
    EM27_ACTION_CUT,
    EM27_ACTION_LEAK,
    EM27_ACTION_REPORT,
    EM27_ACTION_UNPLUG,
    EM27_ACTION_PLUG,
    EM27_ACTION_BUS_OFF,
    EM27_ACTION_POWER,
    EM27_ACTION_KIND_COUNT
} em27_action_kind;

typedef struct em27_action_info {
    const char *name;      /* "key" */
    const char *help;      /* one line, with no full stop */
    const char *arguments; /* "increase|decrease [DURATION]"; empty if there are none */
    /* These are the words that its first argument can be, ended by NULL. The first one sets
     * em27_action.on. The list is empty if the argument is a value, or if there is none. */
    const char *choices[4];
    /* A kind has the action if it has this signal or this value. If both are 0, every machine
     * has. */
    unsigned signal;
    em27_value value;
    bool by_named_bit; /* A node from an EDS file has it if the line file names the bit. */
} em27_action_info;

extern const em27_action_info em27_actions[EM27_ACTION_KIND_COUNT];

#define EM27_ACTION_DATA_SIZE 64

/* A command that has been checked. It owns nothing, and may be copied. */
typedef struct em27_action {
    em27_action_kind kind;
    bool on;              /* It is also true for "increase", "start" and "open". */
    uint64_t duration_us; /* The action is reversed after this time, unless it is 0. */
    em27_actuator actuator;
    double speed; /* m/min or rpm */
    /* The rest are for `report`, with `data` in the byte order of the bus. If `on` is false, the
     * value follows its sensor again. */
    uint16_t index;
    uint8_t sub;
    uint8_t size;
    uint8_t data[EM27_ACTION_DATA_SIZE];
} em27_action;

/* Finds an action by its name or a synonym, in any letter case. Returns NULL if there is none. */
const em27_action_info *em27_action_named(const char *name);

/* Tells whether the machine of this section has the action. */
bool em27_action_applies(const em27_action_info *info, const em27_line_device *device);

/* Tells whether that machine has the em27_actuator, for `press` and `guard`. */
bool em27_machine_has_actuator(const em27_line_device *device, unsigned actuator);

/* Reads a command, from the action's name on: "key increase 2s". It needs no running machine, so a
 * script can be checked before anything starts. Returns false, with the cause in `why`. */
bool em27_action_parse(const em27_line_device *device, const char *text, em27_action *action,
                       em27_message *why);

#endif
