/* The part of a device that all kinds have in common, as the file of each kind uses it. */
#ifndef EM27_DEVICE_DEVICE_KIND_H
#define EM27_DEVICE_DEVICE_KIND_H

#include <em27/device.h>

#include "canopen/protocol.h"
#include "device/actuators.h"
#include "profile/kinds.h"

/* A kind casts an em27_device and an em27_device_config to its own structs, so they must come first
 * in those. Its dictionary entries give the offset of each value in 16 bits. */
#define EM27_ASSERT_KIND(type)                                                                     \
    _Static_assert(offsetof(type, device) == 0 && offsetof(type##_config, device) == 0 &&          \
                       sizeof(type) <= UINT16_MAX,                                                 \
                   "a kind must begin with its device, and be small")

_Static_assert(EM27_OBJECTS_PER_PDO >= EM27_MAX_MAPPED, "every PDO of the profile must fit");

/* The constant description of a kind. */
typedef struct em27_device_kind {
    uint8_t part; /* This and the next are as in em27_profile, which firmware does not link. */
    uint8_t word_count;
    bool stops_without_master; /* This is the meaning of EM27_MASTER_LOSS_DEFAULT. */
    const em27_entries *entries;
    const em27_layout *layout; /* The assumed one. */
    /* Optional. It guards the entries as in em27_dictionary, with the device as its context. */
    em27_abort (*guard)(em27_node *node, void *context, em27_access *access);
    /* Optional. It is called after the common part has dealt with the event. */
    void (*notify)(em27_device *device, em27_node_event event, unsigned index);
} em27_device_kind;

/* What a kind hands over to em27_device_start(). */
typedef struct em27_device_parts {
    em27_signals features;           /* The signals of 6010h, other than those of the actuators. */
    em27_pdo *pdos;                  /* One RPDO, and then the TPDOs. */
    em27_object_ref *mapped_objects; /* This and the rest are as in em27_node_config. */
    uint8_t tpdo_count;
    uint8_t objects_in_last_pdo;
    uint16_t suppressed_tpdo;
} em27_device_parts;

/* Returns from the calling function with the name of a count, if that count is too large. */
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

/* Boots a device. The kind has zeroed it, and has then set its own values, its `options` and the
 * actuators that are `present`. Returns NULL, or the name of a wrong field and has sent nothing. */
const char *em27_device_start(em27_device *device, const em27_device_kind *kind,
                              const em27_device_config *config, const em27_device_parts *parts,
                              uint32_t now_us);

/* This is the `notify` of the profile's dictionary, with the device as its context. */
void em27_device_notify(em27_node *node, void *context, em27_node_event event, uint16_t index);

/* A kind's update calls the first at its start, and returns the result of the second. `machine` has
 * the kind's own actuators and `status` its own signals, and these calls add the common ones. */
void em27_device_begin_update(em27_device *device, const em27_device_inputs *inputs,
                              em27_machine_state machine, uint32_t now_us);
uint32_t em27_device_end_update(em27_device *device, const em27_device_inputs *inputs,
                                em27_signals status, em27_device_outputs *outputs);

/* Tells, during an update, whether a timer has run out. If it has not, the update will ask to be
 * called again by then. */
bool em27_device_is_due(em27_device *device, uint32_t due_us);

/* Tells, during an update, whether the status bit of a key or a pulse is to be set. */
bool em27_device_extend_pulse(em27_device *device, em27_pulse *pulse, bool pressed);

/* Tells whether a signal is set in the last control word. */
static inline bool em27_device_control_signal(const em27_device *device, em27_signal signal)
{
    EM27_ASSERT(em27_word_of(signal) == EM27_WORD_CONTROL);
    return (device->control & EM27_SIGNAL(signal)) != 0;
}

/* Tells whether an actuator is to run. */
static inline bool em27_device_is_commanded(const em27_device *device, em27_actuator actuator)
{
    return (device->actuators.commanded & EM27_ACTUATOR(actuator)) != 0;
}

/* Tells whether an event has brought a new control word. */
static inline bool em27_is_control_event(em27_node_event event, unsigned index)
{
    return event == EM27_NODE_RPDO_WRITTEN ||
           (event == EM27_NODE_SDO_WRITTEN && index == EM27_INDEX_CONTROL);
}

#endif
