#include "sim/actions.h"

#include <stdlib.h>
#include <string.h>

#include "canopen/protocol.h"
#include "objects/value.h"
#include "text/memory.h"
#include "text/name.h"
#include "text/plain_text.h"
#include "text/quantity.h"

enum {
    KEY_PRESS_US = 100000,
    CUT_US = 10000,
    POWER_CYCLE_US = 200000
};

#define SWITCH "on|off [DURATION]", .choices = {"on", "off"}

const em27_action_info em27_actions[EM27_ACTION_KIND_COUNT] = {
    [EM27_ACTION_FAULT] = {"fault", "Raise or clear a fault, which stops the main drive", SWITCH,
                           .signal = EM27_FAULT, .by_named_bit = true},
    [EM27_ACTION_ALARM] = {"alarm", "Raise or clear an alarm", SWITCH, .signal = EM27_ALARM,
                           .by_named_bit = true},
    [EM27_ACTION_KEY] = {"key", "Press a speed key", "increase|decrease [DURATION]",
                         .choices = {"increase", "decrease"}, .signal = EM27_INCREASE},
    [EM27_ACTION_LOCAL] = {"local", "Switch to local mode, or back to remote", SWITCH,
                           .signal = EM27_LOCAL_MODE},
    [EM27_ACTION_LOCAL_SPEED] = {"local_speed", "Type a speed in at the machine", "SPEED",
                                 .signal = EM27_LOCAL_MODE, .value = EM27_SPEED_RAMP},
    [EM27_ACTION_REVERSE] = {"reverse", "Run backwards", SWITCH, .signal = EM27_REVERSE},
    [EM27_ACTION_EXTRUDER_ENABLE] = {"extruder_enable", "Give or withdraw the extruder's enable",
                                     SWITCH, .signal = EM27_EXTRUDER_ENABLED, .by_named_bit = true},
    [EM27_ACTION_PRESS] = {"press", "Start or stop the drive, or another part, at the machine",
                           "start|stop [PART]", .choices = {"start", "stop"}, .by_named_bit = true},
    [EM27_ACTION_GUARD] = {"guard", "Open or close the guard of the drive, or of another part",
                           "open|closed [PART]", .choices = {"open", "closed"},
                           .by_named_bit = true},
    [EM27_ACTION_CUT] = {"cut", "Give a cut pulse", "", .signal = EM27_CUT_PULSE},
    [EM27_ACTION_LEAK] = {"leak",
                          "Let the first vacuum tank leak, until the table withdraws the enable",
                          SWITCH, .value = EM27_VACUUM},
    [EM27_ACTION_REPORT] = {"report", "Hold a measured value, or set an object from the EDS file",
                            "OBJECT VALUE|auto", .choices = {NULL}},
    [EM27_ACTION_UNPLUG] = {"unplug", "Pull the CAN plug", "[DURATION]", .choices = {NULL}},
    [EM27_ACTION_PLUG] = {"plug", "Put the CAN plug back", "", .choices = {NULL}},
    [EM27_ACTION_BUS_OFF] = {"bus_off", "Put the CAN controller bus-off, or let it recover",
                             SWITCH},
    [EM27_ACTION_POWER] = {"power", "Switch the machine on or off", "on|off|cycle [DURATION]",
                           .choices = {"on", "off", "cycle"}},
};

/* An action may also be typed under these names, which are mostly those of its signal. */
static const struct synonym {
    const char *name;
    em27_action_kind kind;
    const char *first_argument;
} synonyms[] = {
    {"local_mode", EM27_ACTION_LOCAL, ""},
    {"extruder_enabled", EM27_ACTION_EXTRUDER_ENABLE, ""},
    {"cut_pulse", EM27_ACTION_CUT, ""},
    {"increase", EM27_ACTION_KEY, "increase"},
    {"decrease", EM27_ACTION_KEY, "decrease"},
    {"power_cycle", EM27_ACTION_POWER, "cycle"},
};

static const struct synonym *synonym_named(const char *name)
{
    for (size_t i = 0; i < EM27_COUNT_OF(synonyms); i++) {
        if (em27_same_name(name, synonyms[i].name)) {
            return &synonyms[i];
        }
    }
    return NULL;
}

const em27_action_info *em27_action_named(const char *name)
{
    const struct synonym *synonym = synonym_named(name);
    if (synonym != NULL) {
        return &em27_actions[synonym->kind];
    }
    for (size_t i = 0; i < EM27_ACTION_KIND_COUNT; i++) {
        if (em27_same_name(name, em27_actions[i].name)) {
            return &em27_actions[i];
        }
    }
    return NULL;
}

bool em27_machine_has_actuator(const em27_line_device *device, unsigned actuator)
{
    const em27_machine_description *machine = &device->machine;
    EM27_ASSERT(actuator < EM27_ACTUATOR_COUNT);
    if (device->kind == EM27_KIND_UNKNOWN) {
        return em27_line_device_names_bit(device, EM27_RUN_SIGNAL(actuator));
    }
    if (actuator >= EM27_WATER_PUMP_1) {
        return machine->water_pump[actuator - EM27_WATER_PUMP_1];
    }
    if (actuator >= EM27_VACUUM_PUMP_1) {
        return machine->vacuum_pump[actuator - EM27_VACUUM_PUMP_1];
    }
    if (actuator >= EM27_FUNCTION_1) {
        return machine->function[actuator - EM27_FUNCTION_1];
    }
    return em27_has_signal(device->object_list.profile, EM27_START_SIGNAL(actuator));
}

static bool has_any_actuator(const em27_line_device *device)
{
    unsigned actuator = 0;
    while (actuator < EM27_ACTUATOR_COUNT && !em27_machine_has_actuator(device, actuator)) {
        actuator++;
    }
    return actuator < EM27_ACTUATOR_COUNT;
}

bool em27_action_applies(const em27_action_info *info, const em27_line_device *device)
{
    const em27_profile *profile = device->object_list.profile;
    if (info == &em27_actions[EM27_ACTION_PRESS] || info == &em27_actions[EM27_ACTION_GUARD]) {
        return has_any_actuator(device);
    }
    if (info->signal == 0 && info->value == EM27_VALUE_NONE) {
        return true;
    }
    if (profile == NULL) {
        return info->by_named_bit && em27_line_device_names_bit(device, info->signal);
    }
    return em27_has_signal(profile, info->signal) || em27_has_value(profile, info->value);
}

static bool parse_duration(const char *text, em27_action *action, em27_message *why)
{
    if (*text == '\0') {
        return true;
    }
    text += strncasecmp(text, "for ", 4) == 0 ? 4 : 0;
    if (!em27_parse_duration(text, &action->duration_us, why)) {
        return false;
    }
    return action->duration_us != 0 || em27_fail(why, "the duration must be more than 0");
}

/* A switch goes on if neither "on" nor "off" follows, as in "fault" or "fault 2s". */
static bool parse_switch(char **rest, em27_action *action, em27_message *why)
{
    uint64_t duration_us;
    action->on = true;
    if (**rest == '\0' || strncasecmp(*rest, "for ", 4) == 0 ||
        (strcmp(*rest, "0") != 0 && em27_parse_duration(*rest, &duration_us, NULL))) {
        return true;
    }
    const char *word = em27_cut_word(rest);
    bool clears = (action->kind == EM27_ACTION_FAULT || action->kind == EM27_ACTION_ALARM) &&
                  em27_same_name(word, "clear");
    return em27_parse_switch(clears ? "off" : word, &action->on, why);
}

/* Returns the position of the next word among the choices, or -1. */
static int parse_choice(char **rest, em27_action *action, em27_message *why)
{
    const em27_action_info *info = &em27_actions[action->kind];
    const char *word = em27_cut_word(rest);
    if (*word == '\0') {
        em27_message_set(why, "write '%s %s'", info->name, info->arguments);
        return -1;
    }
    word = action->kind == EM27_ACTION_GUARD && em27_same_name(word, "close") ? "closed" : word;
    int choice = em27_choose(word, info->choices, EM27_COUNT_OF(info->choices), "word", why);
    action->on = choice == 0;
    return choice;
}

static bool parse_actuator(const em27_line_device *device, const char *text, em27_action *action,
                           em27_message *why)
{
    const char *names[EM27_ACTUATOR_COUNT];
    const char *example = NULL;
    for (unsigned i = EM27_ACTUATOR_COUNT; i-- > 0;) {
        names[i] = em27_machine_has_actuator(device, i) ? em27_actuator_name(i) : NULL;
        example = names[i] != NULL ? names[i] : example;
    }
    if (*text == '\0') {
        return names[EM27_DRIVE] != NULL ||
               em27_fail(why, "%s has no drive; name a part, such as %s", device->name, example);
    }
    int part = em27_choose(text, names, EM27_ACTUATOR_COUNT, "part", why);
    action->actuator = part >= 0 ? (em27_actuator)part : EM27_DRIVE;
    return part >= 0;
}

static bool parse_speed(const em27_line_device *device, const char *text, em27_action *action,
                        em27_message *why)
{
    bool screw = em27_has_trait(device->object_list.profile, EM27_TRAIT_SCREW);
    int64_t maximum = device->machine.max_speed;
    em27_speed speed;
    if (!em27_parse_speed(text, screw, &speed, why)) {
        return false;
    }
    int64_t count =
        speed.centipercent ? em27_scale(maximum, speed.value, EM27_FULL_SCALE) : speed.value;
    if (count < 0 || count > maximum) {
        return em27_fail(why, "%s runs from 0 to %s", device->name,
                         em27_quantity_text(maximum, 3, screw ? "rpm" : "m/min").text);
    }
    action->speed = (double)count / 1000;
    return true;
}

/* A read-only value of the profile comes from a sensor, unless the device works it out itself. */
static bool is_measured(const em27_object_info *object)
{
    switch (object->value) {
    case EM27_VALUE_NONE:
    case EM27_CONFIGURATION_WORD:
    case EM27_STATUS_WORD:
    case EM27_SPEED_ACTUAL:
    case EM27_SPEED_REAL_MAXIMUM:
    case EM27_SPEED_ECHO:
    case EM27_PRODUCT_SPEED:
    case EM27_MAXIMUM_PRESSURE:
        return false;
    default:
        return !em27_is_writable(object->flags);
    }
}

static bool is_from_eds(const em27_line_device *device, const em27_object_info *object)
{
    return em27_eds_find(device->eds, object->index, object->sub) != NULL &&
           (device->kind == EM27_KIND_UNKNOWN || em27_is_manufacturer_index(object->index));
}

static bool parse_report(const em27_line_device *device, char *rest, em27_action *action,
                         em27_message *why)
{
    const char *name = em27_cut_word(&rest);
    em27_object_info object;
    if (*rest == '\0') {
        return em27_fail(why, "write 'report OBJECT VALUE'");
    }
    if (!em27_object_list_find(&device->object_list, name, &object, why)) {
        return false;
    }
    if (!is_measured(&object) && !is_from_eds(device, &object)) {
        return em27_fail(why, "%s is neither a sensor's value nor an object from an EDS file",
                         object.name);
    }
    action->index = object.index;
    action->sub = object.sub;
    action->on = !(is_measured(&object) && em27_same_name(rest, "auto"));
    if (!action->on) {
        return true;
    }
    em27_raw raw;
    if (!em27_value_parse(&object, rest, NULL, &raw, why)) {
        return false;
    }
    if (raw.size > sizeof action->data) {
        return em27_fail(why, "a reported value has at most %zu bytes", sizeof action->data);
    }
    action->size = (uint8_t)raw.size;
    memcpy(action->data, raw.bytes, raw.size);
    return true;
}

static bool parse_arguments(const em27_line_device *device, char *rest, em27_action *action,
                            em27_message *why)
{
    switch (action->kind) {
    case EM27_ACTION_KEY:
        action->duration_us = KEY_PRESS_US;
        return parse_choice(&rest, action, why) >= 0 && parse_duration(rest, action, why);
    case EM27_ACTION_POWER: {
        int choice = parse_choice(&rest, action, why);
        action->duration_us = choice == 2 ? POWER_CYCLE_US : 0;
        return choice >= 0 && parse_duration(rest, action, why);
    }
    case EM27_ACTION_PRESS:
    case EM27_ACTION_GUARD:
        return parse_choice(&rest, action, why) >= 0 && parse_actuator(device, rest, action, why);
    case EM27_ACTION_LOCAL_SPEED:
        return parse_speed(device, rest, action, why);
    case EM27_ACTION_REPORT:
        return parse_report(device, rest, action, why);
    case EM27_ACTION_UNPLUG:
        action->on = true;
        return parse_duration(rest, action, why);
    case EM27_ACTION_CUT:
    case EM27_ACTION_PLUG:
        action->on = true;
        action->duration_us = action->kind == EM27_ACTION_CUT ? CUT_US : 0;
        return *rest == '\0' ||
               em27_fail(why, "nothing may follow '%s'", em27_actions[action->kind].name);
    default:
        return parse_switch(&rest, action, why) && parse_duration(rest, action, why);
    }
}

static bool refuse_name(const em27_line_device *device, const char *name, em27_message *why)
{
    const em27_action_info *info = em27_action_named(name);
    if (info != NULL && device->kind == EM27_KIND_UNKNOWN && info->by_named_bit) {
        return em27_fail(why,
                         "'%s' needs a named bit of %s in the line file; 'report' sets any object",
                         info->name, device->name);
    }
    if (info != NULL) {
        return em27_fail(why, "%s has no '%s'", device->name, info->name);
    }
    const char *names[EM27_ACTION_KIND_COUNT];
    for (size_t i = 0; i < EM27_ACTION_KIND_COUNT; i++) {
        names[i] = em27_action_applies(&em27_actions[i], device) ? em27_actions[i].name : NULL;
    }
    em27_choose(name, names, EM27_ACTION_KIND_COUNT, "command", why);
    return false;
}

bool em27_action_parse(const em27_line_device *device, const char *text, em27_action *action,
                       em27_message *why)
{
    char *copy = em27_copy_text(text);
    char *rest = em27_trim(copy);
    const char *name = em27_cut_word(&rest);
    const em27_action_info *info = em27_action_named(name);
    bool parsed;
    if (info != NULL && em27_action_applies(info, device)) {
        *action = (em27_action){.kind = (em27_action_kind)(info - em27_actions)};
        const struct synonym *synonym = synonym_named(name);
        char *arguments =
            em27_print_text("%s %s", synonym != NULL ? synonym->first_argument : "", rest);
        parsed = parse_arguments(device, em27_trim(arguments), action, why);
        free(arguments);
    } else {
        parsed = refuse_name(device, name, why);
    }
    free(copy);
    return parsed;
}
