#include "profile/profile.h"

#include <em27/device.h>

#include "canopen/protocol.h"

const em27_profile *em27_profile_of(em27_kind kind)
{
    switch (kind) {
    case EM27_PULLER:
        return &em27_puller_profile;
    case EM27_CORRUGATOR:
        return &em27_corrugator_profile;
    case EM27_COEXTRUDER_SIMPLE:
        return &em27_simple_coextruder_profile;
    case EM27_COEXTRUDER_ADVANCED:
        return &em27_advanced_coextruder_profile;
    case EM27_CALIBRATION_TABLE:
        return &em27_calibration_table_profile;
    default:
        return NULL;
    }
}

const em27_object *em27_profile_object(const em27_profile *profile, em27_value value)
{
    for (size_t i = 0; i < profile->object_count; i++) {
        if (profile->objects[i].value == value) {
            return &profile->objects[i];
        }
    }
    return NULL;
}

const em27_object *em27_profile_object_at(const em27_profile *profile, unsigned index, unsigned sub)
{
    for (size_t i = 0; i < profile->object_count; i++) {
        const em27_object *object = &profile->objects[i];
        if (object->index == index &&
            (sub == object->sub || sub - object->sub < object->max_count)) {
            return object;
        }
    }
    return NULL;
}

/* The entry at the address, or the last of its object before it, which may be a run. */
static const em27_entry *entry_up_to(const em27_entries *table, unsigned index, unsigned sub)
{
    const em27_entry *found = NULL;
    for (size_t i = 0; i < table->count && table->entries[i].index <= index; i++) {
        if (table->entries[i].index == index && table->entries[i].sub <= sub) {
            found = &table->entries[i];
        }
    }
    return found;
}

const em27_entry *em27_profile_entry(const em27_profile *profile, unsigned index, unsigned sub)
{
    if (index < EM27_INDEX_RPDO) {
        const em27_entry *entry = entry_up_to(&em27_communication_entries, index, sub);
        bool in_history = index == EM27_INDEX_ERROR_HISTORY && sub <= EM27_ERROR_HISTORY_LENGTH;
        return entry && (entry->sub == sub || in_history) ? entry : NULL;
    }
    const em27_entry *entry = profile ? entry_up_to(profile->dictionary, index, sub) : NULL;
    if (!entry || (entry->option == EM27_OPTION_RAMP && profile->kind == EM27_COEXTRUDER_SIMPLE)) {
        return NULL;
    }
    return entry->sub == sub || em27_profile_object_at(profile, index, sub) ? entry : NULL;
}
