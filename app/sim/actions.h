/* What happens at a simulated machine, as commands. In a line each follows the device's name, as in
 * "haul-off fault on". No name here is also a command to the master. */
#ifndef EM27_SIM_ACTIONS_H
#define EM27_SIM_ACTIONS_H

#include "sim/machine.h"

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
    const char *arguments; /* "increase|decrease [DURATION]"; empty if there are none */
    const char *help;      /* one line, with no full stop */
    /* What its first argument can be, ended by NULL: for completion, and for buttons. The first
     * sets em27_action.on. With none, the argument is a value or there is none. */
    const char *choices[4];
    uint8_t kinds; /* bit n for em27_kind n; that of EM27_KIND_UNKNOWN for a node from an EDS */
} em27_action_info;

extern const em27_action_info em27_actions[EM27_ACTION_KIND_COUNT];

#define EM27_ACTION_DATA_SIZE 64

/* A command that has been checked. It owns nothing, and may be copied. */
typedef struct em27_action {
    em27_action_kind kind;
    bool on;              /* also increase, start, and an open guard */
    uint64_t duration_us; /* after which it is undone; 0 for never */
    em27_actuator actuator;
    double speed;   /* m/min or rpm */
    uint16_t index; /* this and the rest: what is reported, in the order of the wire */
    uint8_t sub;
    uint8_t size; /* 0, with `on` false, hands a measured value back to its sensor */
    uint8_t data[EM27_ACTION_DATA_SIZE];
} em27_action;

/* The action of that name, in any letter case, whether or not a given machine has it; or NULL. */
const em27_action_info *em27_action_named(const char *name);

/* Whether such a machine has the action. */
bool em27_action_applies(const em27_action_info *info, const em27_line_device *device);

/* Whether such a machine has that em27_actuator, for `press` and `guard`. */
bool em27_machine_has_part(const em27_line_device *device, unsigned actuator);

/* Reads a command, from the action's name on: "key increase 2s". It needs no running machine, so a
 * script can be checked before anything starts. Returns false, with the cause in `why`. */
bool em27_action_parse(const em27_line_device *device, const char *text, em27_action *action,
                       em27_message *why);

/* Returns NULL, or why nothing happened. On the virtual bus `now_us` is the bus's time. */
const char *em27_machine_act(em27_machine *machine, const em27_action *action, uint64_t now_us);

#endif
