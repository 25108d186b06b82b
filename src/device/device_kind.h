/* What each kind builds on. A kind's struct begins with an em27_device, and its configuration with
 * an em27_device_config, so its callbacks cast those to their own. */
#ifndef EM27_DEVICE_DEVICE_KIND_H
#define EM27_DEVICE_DEVICE_KIND_H

#include <em27/device.h>

#include "canopen/protocol.h"
#include "device/actuators.h"
#include "profile/kinds.h"
#include "profile/layout.h"

typedef struct em27_device_kind {
    uint8_t part; /* this and the next are as in em27_profile, which firmware does not link */
    uint8_t word_count;
    const em27_entries *entries;
    const em27_layout *layout;
    bool stops_without_master;
    em27_abort (*guard)(em27_device *device, em27_access *access);
    /* Optional. Called after the common part has dealt with the event. */
    void (*notify)(em27_device *device, em27_node_event event, unsigned index);
} em27_device_kind;

/* What only the start of a device needs to know. */
typedef struct em27_device_parts {
    em27_signals features; /* for 6010h, but for the actuators */
    em27_pdo *pdos;        /* one RPDO and its TPDOs */
    em27_object_ref *mapped_objects;
    uint8_t tpdo_count;
    uint16_t suppressed_tpdo;
} em27_device_parts;

/* For a kind's checks: returns from the caller with the name of a count that is too large. */
#define EM27_REQUIRE_COUNT(config, field)                                                          \
    do {                                                                                           \
        if ((config)->field > EM27_MAX_ELEMENTS) {                                                 \
            return #field;                                                                         \
        }                                                                                          \
    } while (0)

static inline em27_signals em27_signal_if(bool condition, unsigned signal)
{
    return condition ? EM27_SIGNAL(signal) : 0;
}

/* Boots a device that is zero but for the kind's own values, its `options` and the actuators
 * that are `present`. Returns NULL, or the name of a wrong field. */
const char *em27_device_start(em27_device *device, const em27_device_kind *kind,
                              const em27_device_config *config, const em27_device_parts *parts,
                              uint32_t now_us);

/* An update begins with the first and ends with the second. `machine` has the kind's own actuators
 * and `status` its own signals; the common ones are added. */
void em27_device_begin_update(em27_device *device, const em27_device_inputs *inputs,
                              em27_machine_state machine, uint32_t now_us);
uint32_t em27_device_end_update(em27_device *device, const em27_device_inputs *inputs,
                                em27_signals status, em27_device_outputs *outputs);

/* During an update: whether a time has come. If not, the update asks to be called again by then. */
bool em27_device_is_due(em27_device *device, uint32_t due_us);

/* During an update: whether a key or pulse shows in the status word. */
bool em27_device_extend_pulse(em27_device *device, em27_pulse *pulse, bool pressed);

static inline bool em27_device_control_signal(const em27_device *device, em27_signal control)
{
    return (device->control & EM27_SIGNAL(control)) != 0;
}

static inline bool em27_device_is_commanded(const em27_device *device, unsigned actuator)
{
    return (device->actuators.commanded & EM27_ACTUATOR(actuator)) != 0;
}

static inline bool em27_is_control_event(em27_node_event event, unsigned index)
{
    return event == EM27_NODE_RPDO_WRITTEN ||
           (event == EM27_NODE_SDO_WRITTEN && index == EM27_INDEX_CONTROL);
}

#endif
