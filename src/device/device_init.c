/* From a configuration to a node that has booted. */
#include "canopen/error_history.h"
#include "canopen/object_dictionary.h"
#include "device/device_kind.h"
#include "device/events.h"

static const char *check_memory(const em27_device_config *config, const em27_entry *entry)
{
    if (!config->objects->data) {
        return "device.objects";
    }
    const void *value = (const uint8_t *)config->objects->data + entry->offset;
    if (entry->type <= EM27_REAL32) {
        /* A small processor faults on a number that is not aligned, as in a packed struct. */
        return ((uintptr_t)value & (em27_type_size(entry->type) - 1U)) == 0 ? NULL
                                                                            : "device.objects";
    }
    const em27_bytes *bytes = value;
    if (!bytes->data && (bytes->size > 0 || bytes->capacity > 0)) {
        return "device.objects";
    }
    bool fits = config->buffer && bytes->capacity <= config->buffer_size;
    return fits || (entry->flags & EM27_WO) == 0 ? NULL : "device.buffer";
}

static const char *check_objects(const em27_device_config *config)
{
    const em27_dictionary *objects = config->objects;
    for (size_t i = 0; i < objects->count; i++) {
        const em27_entry *entry = &objects->entries[i];
        bool has_memory = (entry->flags & EM27_FIXED) == 0;
        if (entry->index < EM27_INDEX_MANUFACTURER || entry->index >= EM27_INDEX_PROFILE ||
            entry->type == 0 || (entry->flags & EM27_RW) == 0 ||
            (!has_memory && entry->type > EM27_REAL32) ||
            (entry->option != 0 && !objects->options)) {
            return "device.objects";
        }
        const char *wrong = has_memory ? check_memory(config, entry) : NULL;
        if (wrong) {
            return wrong;
        }
    }
    return em27_dictionary_verify(objects) != 0 ? "device.objects" : NULL;
}

/* An EMCY code that begins with 00h says that an error has ended. */
static bool is_valid_layout(const em27_layout *layout, const em27_device_kind *kind)
{
    return layout->alarm_code >> 8 != 0 && layout->fault_code >> 8 != 0 &&
           em27_layout_verify(layout, kind->layout, kind->word_count) < 0;
}

static const char *check(const em27_device_kind *kind, const em27_device_config *config)
{
    if (!config->send) {
        return "device.send";
    }
    if (!em27_is_node_id(config->node_id)) {
        return "device.node_id";
    }
    if (config->identity.vendor_id == 0 && !em27_is_simulated_name(config->name)) {
        return "device.identity.vendor_id";
    }
    if (config->layout && !is_valid_layout(config->layout, kind)) {
        return "device.layout";
    }
    if ((unsigned)config->on_error > EM27_ON_ERROR_STOPPED) {
        return "device.on_error";
    }
    if ((unsigned)config->on_master_loss > EM27_MASTER_LOSS_STOP) {
        return "device.on_master_loss";
    }
    if (config->store && !config->store->entries) {
        return "device.store";
    }
    return config->objects ? check_objects(config) : NULL;
}

/* Returns whether there is a text. */
static bool set_text(em27_bytes *bytes, const char *text)
{
    bytes->text = text;
    while (text && text[bytes->size] != '\0') {
        bytes->size++;
    }
    return text != NULL;
}

static void publish_layout(em27_device *device)
{
    const em27_device_config *config = device->config;
    bool published = config->publish_layout || em27_is_simulated_name(config->name);
    for (size_t i = 0; config->objects && i < config->objects->count; i++) {
        published = published && config->objects->entries[i].index != EM27_INDEX_LAYOUT;
    }
    device->options[EM27_OPTION_PUBLISHED_LAYOUT] = published;
    device->assumed_part = device->layout == device->kind->layout ? device->kind->part : 0;
    device->layout_bits.text = (const char *)device->layout->bits;
    device->layout_bits.size = sizeof device->layout->bits;
}

static void describe(em27_device *device, em27_signals features)
{
    const em27_device_config *config = device->config;
    em27_communication_objects *objects = &device->communication;
    objects->device_type = (uint32_t)device->layout->device_class << 16 | EM27_PROFILE_NUMBER;
    objects->identity = config->identity;
    device->options[EM27_OPTION_ERROR_HISTORY] = EM27_ERROR_HISTORY_LENGTH;
    device->options[EM27_OPTION_NAME] = set_text(&objects->name, config->name);
    device->options[EM27_OPTION_HARDWARE_VERSION] =
        set_text(&objects->hardware_version, config->hardware_version);
    device->options[EM27_OPTION_SOFTWARE_VERSION] =
        set_text(&objects->software_version, config->software_version);

    for (unsigned i = 0; i < EM27_MAX_FUNCTIONS; i++) {
        device->actuators.present |= (uint32_t)config->function[i] << (EM27_FUNCTION_1 + i);
    }
    /* A layout has no bit for the drive or the clamp, so those two drop out. */
    features |= (em27_signals)device->actuators.present << EM27_HAS;
    uint64_t wire = em27_layout_encode(device->layout, EM27_WORD_CONFIGURATION, features);
    device->configuration_words[0] = (uint32_t)wire;
    device->configuration_words[1] = (uint32_t)(wire >> 32);
}

static em27_dictionary dictionary_of(em27_device *device, const em27_entries *table)
{
    return (em27_dictionary){.entries = table->entries,
                             .count = table->count,
                             .data = device,
                             .options = device->options,
                             .context = device};
}

/* Returns how many there are. The store comes last, to have the last word at a reset. */
static uint16_t list_dictionaries(em27_device *device)
{
    device->communication_dictionary = dictionary_of(device, &em27_communication_entries);
    device->communication_dictionary.guard = em27_error_history_guard;
    device->profile_dictionary = dictionary_of(device, device->kind->entries);
    device->profile_dictionary.guard = em27_device_guard;
    device->profile_dictionary.notify = em27_device_notify;

    uint16_t count = 0;
    device->dictionaries[count++] = &device->profile_dictionary;
    device->dictionaries[count++] = &device->communication_dictionary;
    if (device->config->objects) {
        device->dictionaries[count++] = device->config->objects;
    }
    if (device->config->store) {
        device->dictionaries[count++] = device->config->store;
    }
    return count;
}

const char *em27_device_start(em27_device *device, const em27_device_kind *kind,
                              const em27_device_config *config, const em27_device_parts *parts,
                              uint32_t now_us)
{
    const char *wrong = check(kind, config);
    if (wrong) {
        return wrong;
    }
    device->config = config;
    device->kind = kind;
    device->layout = config->layout ? config->layout : kind->layout;
    describe(device, parts->features);
    publish_layout(device);

    const em27_node_config node = {
        .send = config->send,
        .context = config->context,
        .dictionaries = device->dictionaries,
        .dictionary_count = list_dictionaries(device),
        .pdos = parts->pdos,
        .mapped_objects = parts->mapped_objects,
        .objects_per_pdo = EM27_OBJECTS_PER_PDO,
        .rpdo_count = 1,
        .tpdo_count = parts->tpdo_count,
        .suppressed_tpdo = parts->suppressed_tpdo,
        .consumers = &device->consumer,
        .consumer_count = 1,
        .record_error = em27_error_history_record,
        .buffer = config->buffer,
        .buffer_size = config->buffer_size,
        .node_id = config->node_id,
    };
    em27_node_init(&device->node, &node, now_us);
    return NULL;
}
