/* The keys that say what a device is, and how its drive runs. */
#include <stdio.h>
#include <stdlib.h>

#include "canopen/protocol.h"
#include "config/layout_file.h"
#include "config/line_reader.h"
#include "objects/value.h"
#include "os/file.h"
#include "text/quantity.h"
#include "text/source.h"

#define HAUL_OFFS (1U << EM27_PULLER | 1U << EM27_CORRUGATOR)
#define COEXTRUDERS (1U << EM27_COEXTRUDER_SIMPLE | 1U << EM27_COEXTRUDER_ADVANCED)

/* For all EDS files of a line. Each device has its own copy, even of the same file. */
#define MAX_EDS_BYTES (4 * EM27_EDS_LIMIT)
#define MAX_EDS_ENTRIES (2 * EM27_EDS_MAX_ENTRIES)
#define MAX_EDS_MEMORY (4 * EM27_EDS_MEMORY_LIMIT)

/* Returns the bytes of a file that a key names, to free(), and its path in the pool. */
static char *read_named_file(em27_section_reader *from, const em27_ini_key *key, size_t limit,
                             const char **path, size_t *size, em27_message *why)
{
    em27_line_file *file = from->line->file;
    if (key->value[0] == '\0') {
        em27_message_set(why, "the value is missing");
        return NULL;
    }
    *path = em27_pool_keep(&file->storage->pool, em27_path_beside(file->path, key->value));
    char *bytes = em27_read_regular_file(*path, limit, size, why);
    if (!bytes) {
        em27_message_set(why, "%s: %s", *path, why->text);
    }
    return bytes;
}

static void read_kind(em27_section_reader *from)
{
    const em27_ini_key *key = em27_section_take(from, "kind");
    em27_message why;
    if (key && !em27_parse_kind(key->value, &from->device->kind, &why)) {
        EM27_LINE_ERROR(from->line, key->line, "%s%s", why.text,
                        em27_same_name(key->value, "saw")
                            ? ", or leave 'kind' out and name the saw's EDS file with 'eds ='"
                            : "");
        from->broken = true;
    }
}

static bool eds_files_fit(const em27_line_reader *line)
{
    return line->eds_bytes <= MAX_EDS_BYTES && line->eds_entries <= MAX_EDS_ENTRIES &&
           line->eds_memory <= MAX_EDS_MEMORY;
}

static em27_eds_file *load_eds(em27_section_reader *from, const em27_ini_key *key)
{
    em27_line_reader *line = from->line;
    const char *path = NULL;
    size_t size = 0;
    em27_message why;
    char *bytes = read_named_file(from, key, EM27_EDS_LIMIT, &path, &size, &why);
    if (!bytes) {
        em27_line_refuse(line, key, &why);
        return NULL;
    }
    em27_eds_file *eds = em27_eds_parse(path, bytes, size, line->problems);
    free(bytes);
    line->eds_bytes += size;
    line->eds_entries += eds ? eds->count : 0;
    line->eds_memory += eds ? eds->memory : 0;
    if (!eds_files_fit(line)) {
        EM27_LINE_ERROR(line, key->line,
                        "with this one the line's EDS files pass the limit of %d MiB, %d entries "
                        "or %d MiB of values",
                        MAX_EDS_BYTES >> 20, MAX_EDS_ENTRIES, MAX_EDS_MEMORY >> 20);
        em27_eds_free(eds);
        return NULL;
    }
    return eds;
}

static void read_eds(em27_section_reader *from)
{
    const em27_ini_key *key = em27_section_take(from, "eds");
    if (key) {
        from->device->eds = eds_files_fit(from->line) ? load_eds(from, key) : NULL;
        from->broken = from->broken || !from->device->eds;
    }
}

static void read_layout(em27_section_reader *from)
{
    const em27_ini_key *key = em27_section_take(from, "layout");
    from->master->confirmed = key != NULL;
    if (!key || em27_same_name(key->value, "confirmed")) {
        return;
    }
    const char *path = NULL;
    size_t size = 0;
    em27_message why;
    char *bytes = read_named_file(from, key, EM27_LAYOUT_FILE_LIMIT, &path, &size, &why);
    if (!bytes) {
        em27_message_add(&why, "; write 'confirmed', or name a layout file");
        em27_line_refuse(from->line, key, &why);
    } else if (!from->broken) {
        em27_layout *layout =
            em27_pool_keep(&from->line->file->storage->pool, em27_allocate(1, sizeof *layout));
        bool sound =
            em27_layout_parse(layout, &from->device->kind, path, bytes, size, from->line->problems);
        from->master->layout = sound ? layout : NULL;
        from->broken = !sound && from->device->kind == EM27_KIND_UNKNOWN;
    }
    free(bytes);
}

static void read_node(em27_section_reader *from)
{
    const em27_line_file *file = from->line->file;
    const em27_ini_key *key = em27_section_take(from, "node");
    unsigned line = key ? key->line : from->section->line;
    int64_t node_id = from->device->eds ? from->device->eds->node_id : 0;
    em27_message why;
    if (key && !em27_parse_integer(key->value, 1, EM27_MAX_NODE_ID, &node_id, &why)) {
        em27_line_refuse(from->line, key, &why);
        return;
    }
    const em27_line_device *twin = em27_line_file_node(file, (unsigned)node_id);
    if (node_id == 0) {
        em27_nearest nearest = {.typed = from->device->name};
        em27_nearest_offer(&nearest, "line");
        EM27_LINE_ERROR(from->line, line, "[%s] has no node-ID; add it, as in 'node = 5'%s",
                        from->device->name, nearest.best[0] ? ", or did you mean [line]?" : "");
    } else if (twin) {
        EM27_LINE_ERROR(from->line, line,
                        "node %u is [%s] already; give each device its own node-ID", twin->node_id,
                        twin->name);
    } else if (node_id == file->master.node_id) {
        EM27_LINE_ERROR(from->line, line,
                        "node %u is the master's; give this device another, or the master with "
                        "'node' in [line]",
                        file->master.node_id);
    }
    from->device->node_id = (uint8_t)node_id;
}

void em27_read_identity(em27_section_reader *from, const char *prefix, em27_identity *identity)
{
    const struct {
        const char *name;
        uint32_t *field;
    } fields[] = {{"vendor_id", &identity->vendor_id},
                  {"product_code", &identity->product_code},
                  {"revision", &identity->revision},
                  {"serial_number", &identity->serial_number}};
    for (size_t i = 0; i < EM27_COUNT_OF(fields); i++) {
        char name[EM27_NAME_SIZE];
        snprintf(name, sizeof name, "%s%s", prefix, fields[i].name);
        const em27_ini_key *key = em27_section_take(from, name);
        int64_t value = *fields[i].field;
        em27_message why;
        if (key && !em27_parse_integer(key->value, 0, UINT32_MAX, &value, &why)) {
            em27_line_refuse(from->line, key, &why);
        }
        *fields[i].field = (uint32_t)value;
    }
}

void em27_settle_device(em27_section_reader *from)
{
    em27_line_device *device = from->device;
    em27_master_device_config *master = from->master;
    const em27_profile *profile = em27_profile_of(device->kind);
    em27_object_list_init(&device->object_list, device->kind, device->eds);
    device->layout = master->layout ? master->layout : profile ? profile->layout : NULL;
    master->node_id = device->node_id;
    master->kind = device->kind;
    master->generic = device->eds && !profile;
    if (device->eds) {
        /* A maker's file serves later revisions too. */
        master->identity.vendor_id = device->eds->identity.vendor_id;
        master->identity.product_code = device->eds->identity.product_code;
    }
}

/* Without a kind, a speed's unit says which kinds the device may turn out to be. */
static bool is_screw(em27_section_reader *from, const char *text)
{
    const em27_profile *profile = from->device->object_list.profile;
    if (profile) {
        return em27_has_trait(profile, EM27_TRAIT_SCREW);
    }
    if (from->master->possible_kinds == 0 && !em27_quantity_is_in(text, "%")) {
        from->master->possible_kinds = em27_quantity_is_in(text, "rpm") ? COEXTRUDERS : HAUL_OFFS;
    }
    return from->master->possible_kinds == COEXTRUDERS;
}

static bool read_max_speed(em27_section_reader *from, const char *text, em27_message *why)
{
    const em27_measure measure = {is_screw(from, text) ? "rpm" : "m/min", 3, 1, 2000000000, true};
    int64_t maximum = 0;
    bool sound = em27_parse_quantity(text, &measure, &maximum, why);
    from->master->max_speed = (uint32_t)maximum;
    return sound;
}

static bool read_speed(em27_section_reader *from, const char *text, em27_message *why)
{
    em27_master_device_config *master = from->master;
    return em27_parse_speed(text, is_screw(from, text), &master->speed, why) &&
           (master->speed.centipercent || master->max_speed == 0 ||
            (uint32_t)abs(master->speed.value) <= master->max_speed ||
            em27_fail(why, "%.60s is beyond max_speed; lower it, or raise max_speed", text));
}

static bool read_key_ramp(em27_section_reader *from, const char *text, em27_message *why)
{
    static const em27_measure measure = {"%/s", 2, 1, EM27_FULL_SCALE, true};
    int64_t ramp = 0;
    bool sound = em27_parse_quantity(text, &measure, &ramp, why);
    from->master->key_ramp_centipercent_s = (uint16_t)ramp;
    return sound;
}

/* A device without a drive leaves these names to its EDS file's objects. */
static void read_drive_keys(em27_section_reader *from)
{
    static const struct {
        const char *name;
        bool (*read)(em27_section_reader *from, const char *text, em27_message *why);
    } keys[] = {{"max_speed", read_max_speed}, {"speed", read_speed}, {"key_ramp", read_key_ramp}};
    if (from->broken || from->master->generic || from->device->kind == EM27_CALIBRATION_TABLE) {
        return;
    }
    for (size_t i = 0; i < EM27_COUNT_OF(keys); i++) {
        const em27_ini_key *key = em27_section_take(from, keys[i].name);
        em27_message why;
        if (key && !keys[i].read(from, key->value, &why)) {
            em27_line_refuse(from->line, key, &why);
        }
    }
}

void em27_read_device_keys(em27_section_reader *from)
{
    read_kind(from);
    read_eds(from);
    read_layout(from);
    read_node(from);
    em27_settle_device(from);
    em27_read_identity(from, "", &from->master->identity);
    read_drive_keys(from);

    from->master->on_fault = from->line->on_fault;
    const em27_ini_key *key = em27_section_take(from, "on_fault");
    em27_message why;
    if (key && !em27_parse_fault_policy(key->value, &from->master->on_fault, &why)) {
        em27_line_refuse(from->line, key, &why);
    }
}
