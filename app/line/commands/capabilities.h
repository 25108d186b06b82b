/* What a device of the process image can take, as far as is known. The parser, completion and
 * help all ask here, so that they agree. */
#ifndef EM27_LINE_COMMANDS_CAPABILITIES_H
#define EM27_LINE_COMMANDS_CAPABILITIES_H

#include "line/image/process_image.h"
#include "sim/actions.h"

/* Commands may leave out the name of a machine that is simulated alone. Returns it, or NULL. */
em27_device_view *em27_sole_device(const em27_process_image *image);

/* Tells whether the device's kind has yet to be found, so that no name in it can be called wrong.
 * The device may be NULL. */
bool em27_kind_is_pending(const em27_device_view *device);

/* A signal is possible if the kind has it, or if the line file names such a bit. */
em27_signals em27_possible_signals(const em27_device_view *device, em27_word word);
bool em27_device_may_have(const em27_device_view *device, unsigned signal);

/* Finds a signal of that word which the device may have. Returns -1 if there is none. */
int em27_device_signal_named(const em27_device_view *device, em27_word word, const char *name);

/* These tell whether a control signal, an actuator, an object or an action at the machine is worth
 * offering to the user. They leave out what the device has shown that it lacks. */
bool em27_offers_signal(const em27_device_view *device, unsigned signal);
bool em27_offers_actuator(const em27_device_view *device, unsigned actuator);
bool em27_offers_object(const em27_device_view *device, const em27_object_info *object);
bool em27_offers_action(const em27_process_image *image, const em27_device_view *device,
                        const em27_action_info *action);

/* Tells whether a control signal stays as it is set, unlike a button. */
static inline bool em27_is_switch(unsigned signal)
{
    return signal == EM27_LOAD_CONTROL || signal == EM27_DIAMETER_ADAPTATION;
}

#endif
