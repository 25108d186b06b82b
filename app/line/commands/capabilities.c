#include "line/commands/capabilities.h"

#include "config/line_file.h"
#include "text/name.h"

em27_device_view *em27_sole_device(const em27_process_image *image)
{
    bool sole = image->viewpoint == EM27_AT_MACHINES && image->device_count == 1;
    return sole ? image->devices[0] : NULL;
}

bool em27_kind_is_pending(const em27_device_view *device)
{
    return device && device->kind == EM27_KIND_UNKNOWN && !device->object_list.eds &&
           device->state != EM27_DEVICE_OPERATIONAL;
}

em27_signals em27_possible_signals(const em27_device_view *device, em27_word word)
{
    const em27_profile *profile = device->object_list.profile;
    const em27_master_device_config *config = device->section ? device->section->master : NULL;
    em27_signals signals = em27_signals_present(profile ? profile->layout : NULL, word, UINT64_MAX);
    for (size_t i = 0; config && i < config->bit_count; i++) {
        unsigned signal = config->bits[i].signal;
        signals |= em27_word_of(signal) == word ? EM27_SIGNAL(signal) : 0;
    }
    return signals | em27_device_word(device, word * EM27_SIGNALS_PER_WORD)->present;
}

bool em27_device_may_have(const em27_device_view *device, unsigned signal)
{
    return (em27_possible_signals(device, em27_word_of(signal)) & EM27_SIGNAL(signal)) != 0;
}

int em27_device_signal_named(const em27_device_view *device, em27_word word, const char *name)
{
    for (em27_signals left = em27_possible_signals(device, word); left != 0; left &= left - 1) {
        unsigned signal = em27_lowest_signal(word, left);
        if (em27_same_name(em27_signal_name(signal), name)) {
            return (int)signal;
        }
    }
    return -1;
}

/* Until the control word is known, every signal that the kind can have is offered. */
bool em27_offers_signal(const em27_device_view *device, unsigned signal)
{
    if (device->control.quality > EM27_UNKNOWN) {
        return (device->control.present & EM27_SIGNAL(signal)) != 0;
    }
    return em27_device_may_have(device, signal);
}

bool em27_offers_actuator(const em27_device_view *device, unsigned actuator)
{
    return em27_offers_signal(device, EM27_START_SIGNAL(actuator)) ||
           em27_offers_signal(device, EM27_STOP_SIGNAL(actuator));
}

bool em27_offers_object(const em27_device_view *device, const em27_object_info *object)
{
    return object->value == EM27_VALUE_NONE || device->state != EM27_DEVICE_OPERATIONAL ||
           em27_process_value_at(device, object)->quality != EM27_ABSENT;
}

bool em27_offers_action(const em27_process_image *image, const em27_device_view *device,
                        const em27_action_info *action)
{
    return image->simulated && device->section && em27_action_applies(action, device->section);
}
