#include "master/line_config.h"

#include "canopen/bitrates.h"

#define MAX_SCREW_MILLIRPM 2000000000U

static uint32_t given_or(uint32_t value, uint32_t otherwise)
{
    return value != 0 ? value : otherwise;
}

static uint32_t at_most(uint64_t value, uint32_t limit)
{
    return value < limit ? (uint32_t)value : limit;
}

em27_master_config em27_master_with_defaults(const em27_master_config *config)
{
    em27_master_config full = *config;
    full.node_id = (uint8_t)given_or(full.node_id, 1);
    full.bitrate = given_or(full.bitrate, EM27_DEFAULT_BITRATE);
    full.sync_period_us = given_or(full.sync_period_us, 20000);
    full.heartbeat_ms = (uint16_t)given_or(full.heartbeat_ms, 100);
    full.heartbeat_timeout_ms = (uint16_t)given_or(full.heartbeat_timeout_ms,
                                                   at_most(5ULL * full.heartbeat_ms, UINT16_MAX));
    full.sdo_timeout_ms = (uint16_t)given_or(full.sdo_timeout_ms, 500);
    full.listen_ms = (uint16_t)given_or(full.listen_ms, 200);
    full.start_timeout_ms = given_or(full.start_timeout_ms, 5000);
    full.poll_ms = (uint16_t)given_or(full.poll_ms, 1000);
    full.poll_percent = (uint8_t)given_or(full.poll_percent, 10);
    full.extruder_max_millirpm =
        given_or(full.extruder_max_millirpm,
                 given_or(at_most(10ULL * full.extruder_millirpm, MAX_SCREW_MILLIRPM), 1000000));
    return full;
}

static const char *verify_line(const em27_master_config *config, size_t capacity)
{
    if (!config->send) {
        return "send";
    }
    if (config->node_id > EM27_MAX_NODE_ID) {
        return "node_id";
    }
    if (config->bitrate < 10000 || config->bitrate > 1000000) {
        return "bitrate";
    }
    if (config->sync_period_us < 1000 || config->sync_period_us > 1000000) {
        return "sync_period_us";
    }
    if (config->heartbeat_timeout_ms <= config->heartbeat_ms) {
        return "heartbeat_timeout_ms";
    }
    if (config->start_timeout_ms > EM27_MAX_RAMP_MS) {
        return "start_timeout_ms";
    }
    if (config->poll_percent > 100) {
        return "poll_percent";
    }
    if (config->extruder_max_millirpm > MAX_SCREW_MILLIRPM) {
        return "extruder_max_millirpm";
    }
    if (config->extruder_millirpm > config->extruder_max_millirpm) {
        return "extruder_millirpm";
    }
    if (config->device_count > 0 && !config->devices) {
        return "devices";
    }
    return config->device_count > capacity ? "device_count" : NULL;
}

/* The position of the first device with that node-ID, or `device_count`. */
static size_t position_of(const em27_master_config *config, uint8_t node_id)
{
    size_t position = 0;
    while (position < config->device_count && config->devices[position].node_id != node_id) {
        position++;
    }
    return position;
}

static bool is_sound_bit(const em27_named_bit *bit)
{
    const bool control = bit->signal >= EM27_STOP && bit->signal <= EM27_MOVE_OUT;
    const bool status = bit->signal >= EM27_RUN && bit->signal <= EM27_CUT_PULSE;
    return (control || status) && bit->bit < 64;
}

static bool is_sound_wire(const em27_master_config *config, const em27_wire *wire)
{
    const bool has_source = wire->from_signal != 0
                                ? em27_word_of(wire->from_signal) == EM27_WORD_STATUS
                                : wire->from.value != EM27_VALUE_NONE || wire->from.index != 0;
    return has_source && wire->from_node >= 1 && wire->from_node <= EM27_MAX_NODE_ID &&
           (config->discover || position_of(config, wire->from_node) < config->device_count);
}

static const char *verify_lists(const em27_master_config *config,
                                const em27_master_device_config *device)
{
    if (device->recipe_count > 0 && !device->recipe) {
        return "recipe";
    }
    if (device->object_count > 0 && !device->objects) {
        return "objects";
    }
    for (size_t i = 0; i < device->bit_count; i++) {
        if (!device->bits || !is_sound_bit(&device->bits[i])) {
            return "bits";
        }
    }
    for (size_t i = 0; i < device->wire_count; i++) {
        if (!device->wires || !is_sound_wire(config, &device->wires[i])) {
            return "wires";
        }
    }
    return NULL;
}

_Static_assert(EM27_LAST_KIND < 8 * sizeof((em27_master_device_config){0}).possible_kinds,
               "possible_kinds must have a bit for every kind");

em27_kind_set em27_master_possible_kinds(const em27_master_device_config *device)
{
    return device->kind != EM27_KIND_UNKNOWN ? EM27_KIND_BIT(device->kind)
                                             : given_or(device->possible_kinds, EM27_ALL_KINDS);
}

static bool is_sound_layout(const em27_master_device_config *device)
{
    for (em27_kind kind = EM27_FIRST_KIND; kind <= EM27_LAST_KIND; kind++) {
        const em27_profile *profile = em27_profile_of(kind);
        if ((em27_master_possible_kinds(device) & EM27_KIND_BIT(kind)) != 0 &&
            em27_layout_verify(device->layout, profile->layout, profile->word_count) >= 0) {
            return false;
        }
    }
    return !device->generic;
}

static const char *verify_device(const em27_master_config *config, size_t position)
{
    const em27_master_device_config *device = &config->devices[position];
    const em27_profile *profile = em27_profile_of(device->kind);
    if (device->node_id < 1 || device->node_id > EM27_MAX_NODE_ID ||
        device->node_id == config->node_id || position_of(config, device->node_id) != position) {
        return "node_id";
    }
    if (device->kind != EM27_KIND_UNKNOWN && (!profile || device->generic)) {
        return "kind";
    }
    if (device->layout && !is_sound_layout(device)) {
        return "layout";
    }
    if ((unsigned)device->on_fault > EM27_ON_FAULT_CONTINUE) {
        return "on_fault";
    }
    const int64_t limit =
        device->speed.centipercent ? EM27_FULL_SCALE : given_or(device->max_speed, UINT32_MAX);
    if (device->speed.value > limit || device->speed.value < -limit) {
        return "speed";
    }
    return verify_lists(config, device);
}

em27_master_error em27_master_verify(const em27_master_config *config, size_t capacity)
{
    const char *field = verify_line(config, capacity);
    if (field) {
        return (em27_master_error){.field = field};
    }
    for (size_t i = 0; i < config->device_count; i++) {
        field = verify_device(config, i);
        if (field) {
            return (em27_master_error){field, config->devices[i].node_id};
        }
    }
    return (em27_master_error){0};
}
