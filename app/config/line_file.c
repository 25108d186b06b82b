/* From the sections of a line file to its devices. */
#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <strings.h>

#include "canopen/protocol.h"
#include "config/layout_file.h"
#include "config/line_reader.h"
#include "os/file.h"
#include "text/utf8.h"

#define MAX_DEVICES (EM27_MAX_NODE_ID - 1)

static const char built_in_line[] = "[line]\n"
                                    "name = built-in line\n"
                                    "[coex-1]\n"
                                    "kind = coextruder-simple\n"
                                    "node = 2\n"
                                    "layout = confirmed\n"
                                    "speed = 30 rpm\n"
                                    "step = 0.5 %\n"
                                    "temperature_set_1 = 185 C\n"
                                    "temperature_set_2 = 195 C\n"
                                    "temperature_set_3 = 200 C\n"
                                    "temperature_controllers = zones 1-3\n"
                                    "[coex-2]\n"
                                    "kind = coextruder-advanced\n"
                                    "node = 3\n"
                                    "layout = confirmed\n"
                                    "speed = 45 rpm\n"
                                    "step = 0.5 %\n"
                                    "temperature_set_1 = 190 C\n"
                                    "temperature_set_2 = 200 C\n"
                                    "temperature_set_3 = 210 C\n"
                                    "temperature_controllers = zones 1-3\n"
                                    "[table]\n"
                                    "kind = calibration-table\n"
                                    "node = 4\n"
                                    "layout = confirmed\n"
                                    "vacuum_set_1 = 310 mbar\n"
                                    "vacuum_set_2 = 250 mbar\n"
                                    "vacuum_controllers = zones 1-2\n"
                                    "[puller]\n"
                                    "kind = puller\n"
                                    "node = 5\n"
                                    "layout = confirmed\n"
                                    "speed = 6 m/min\n"
                                    "step = 0.5 %\n"
                                    "[corrugator]\n"
                                    "kind = corrugator\n"
                                    "node = 6\n"
                                    "layout = confirmed\n"
                                    "speed = 6 m/min\n"
                                    "step = 0.5 %\n";

void em27_line_refuse(em27_line_reader *reader, const em27_ini_key *key, const em27_message *why)
{
    EM27_LINE_ERROR(reader, key->line, "%.60s: %s", key->name, why->text);
}

const em27_ini_key *em27_section_take(em27_section_reader *from, const char *name)
{
    const em27_ini_key *first = NULL;
    for (size_t i = 0; i < from->section->key_count; i++) {
        const em27_ini_key *key = &from->section->keys[i];
        if (!em27_same_name(key->name, name)) {
            continue;
        }
        from->taken[i] = true;
        if (first) {
            EM27_LINE_ERROR(from->line, key->line, "'%s' stands in line %u already; keep one", name,
                            first->line);
        } else {
            first = key;
        }
    }
    return first;
}

const em27_ini_key *em27_section_take_next(em27_section_reader *from, const char *prefix,
                                           size_t *position)
{
    for (; *position < from->section->key_count && !em27_is_hopeless(from->line->problems);
         ++*position) {
        const em27_ini_key *key = &from->section->keys[*position];
        if (!from->taken[*position] && strncasecmp(key->name, prefix, strlen(prefix)) == 0) {
            from->taken[*position] = true;
            return key;
        }
    }
    return NULL;
}

/* A file's name without its folder and ending, to free(). */
static char *stem_of(const char *path)
{
    const char *slash = strrchr(path, '/');
    const char *name = slash ? slash + 1 : path;
    const char *dot = strrchr(name, '.');
    char stem[128];
    return em27_copy_text(em27_printable(stem, sizeof stem, name,
                                         dot && dot != name ? (size_t)(dot - name) : strlen(name)));
}

static em27_line_file *create(const char *path, size_t capacity)
{
    em27_line_file *file = em27_allocate(1, sizeof *file);
    file->path = em27_copy_text(path);
    file->name = stem_of(path);
    file->devices = em27_allocate(capacity, sizeof *file->devices);
    file->storage = em27_allocate(1, sizeof *file->storage);
    file->storage->masters = em27_allocate(capacity, sizeof *file->storage->masters);
    file->master = (em27_master_config){.devices = file->storage->masters,
                                        .node_id = 1,
                                        .bitrate = 250000,
                                        .sync_period_us = 20000,
                                        .extruder_millirpm = 60000};
    return file;
}

static em27_section_reader begin_section(em27_line_reader *reader, const em27_ini_section *section)
{
    return (em27_section_reader){.line = reader,
                                 .section = section,
                                 .taken = em27_allocate(section->key_count, sizeof(bool))};
}

static em27_section_reader begin_device(em27_line_reader *reader, const em27_ini_section *section)
{
    em27_line_file *file = reader->file;
    em27_section_reader from = begin_section(reader, section);
    from.device = &file->devices[file->device_count];
    from.master = &file->storage->masters[file->device_count];
    from.device->master = from.master;
    from.device->line = section->line;
    em27_fold_name(em27_printable(from.device->name, sizeof from.device->name, section->name,
                                  strlen(section->name)));
    file->master.device_count = ++file->device_count;
    return from;
}

static void end_device(em27_section_reader *from)
{
    em27_pool *pool = &from->line->file->storage->pool;
    from->master->recipe = em27_pool_keep(pool, from->recipe);
    from->master->objects = em27_pool_keep(pool, from->objects);
    from->master->bits = em27_pool_keep(pool, from->bits);
    from->master->wires = em27_pool_keep(pool, from->wires);
    free(from->taken);
}

/* Commands begin with a device's name, and join it to a value's with a dot. */
static bool check_name(const em27_line_file *file, const char *name, em27_message *why)
{
    static const char *const commands[] = {"extruder", "wait", "expect", "accepted", "refused",
                                           "say",      "get",  "set",    "show",     "status",
                                           "help",     "quit", "exit"};
    if (strlen(name) >= EM27_NAME_SIZE) {
        return em27_fail(why, "a device's name has at most %d bytes", EM27_NAME_SIZE - 1);
    }
    for (const char *at = name, *end = name + strlen(name); at != end;) {
        uint32_t character = em27_utf8_next(&at, end);
        if (em27_is_control(character) ||
            (character < 0x80 && !isalnum((int)character) && !strchr("-_ ", (int)character))) {
            return em27_fail(why, "'%s' is no name for a device; use letters, digits, '-' and '_'",
                             name);
        }
    }
    for (size_t i = 0; i < EM27_COUNT_OF(commands); i++) {
        if (em27_same_name(name, commands[i])) {
            return em27_fail(why, "'%s' is a command, so no device can have that name%s", name,
                             i == 0 ? "; the extruder's speed is extruder_speed in [line]" : "");
        }
    }
    const em27_line_device *twin = em27_line_file_device(file, name, NULL);
    return !twin || em27_fail(why, "[%s] stands in line %u already; give each device its own name",
                              name, twin->line);
}

static void read_line_sections(em27_line_reader *reader, const em27_ini *ini)
{
    const em27_ini_section *first = em27_ini_section_named(ini, "line");
    for (size_t i = 0; i < ini->section_count; i++) {
        const em27_ini_section *section = &ini->sections[i];
        if (section == first) {
            em27_section_reader from = begin_section(reader, section);
            em27_read_line_keys(&from);
            free(from.taken);
        } else if (first && strcasecmp(section->name, "line") == 0) {
            EM27_LINE_ERROR(reader, section->line, "[line] stands in line %u already; join the two",
                            first->line);
        }
    }
}

static void read_devices(em27_line_reader *reader, const em27_ini *ini)
{
    em27_line_file *file = reader->file;
    em27_section_reader all[MAX_DEVICES];
    size_t count = 0;
    for (size_t i = 0; i < ini->section_count && !em27_is_hopeless(reader->problems); i++) {
        const em27_ini_section *section = &ini->sections[i];
        em27_message why;
        if (strcasecmp(section->name, "line") == 0) {
            continue;
        }
        if (section->name[0] == '\0') {
            EM27_LINE_ERROR(
                reader, section->line,
                "a heading is missing here: [line], or a device's name such as [puller]");
            continue;
        }
        if (count == MAX_DEVICES) {
            EM27_LINE_ERROR(reader, section->line, "a bus has room for %d devices", MAX_DEVICES);
            break;
        }
        if (!check_name(file, section->name, &why)) {
            EM27_LINE_ERROR(reader, section->line, "%s", why.text);
        }
        all[count] = begin_device(reader, section);
        em27_read_device_keys(&all[count]);
        em27_read_machine_keys(&all[count]);
        em27_list_objects(&all[count]);
        em27_read_signals(&all[count++]);
    }
    for (size_t i = 0; i < count; i++) {
        em27_read_feeds(&all[i], all);
    }
    for (size_t i = 0; i < count; i++) {
        em27_choose_polled(&all[i]);
        em27_read_recipe(&all[i]);
        end_device(&all[i]);
    }
}

static em27_line_file *if_sound(em27_line_file *file, bool sound)
{
    if (!sound) {
        em27_line_file_free(file);
        return NULL;
    }
    return file;
}

em27_line_file *em27_line_file_parse(const char *path, const void *bytes, size_t size,
                                     em27_problems *problems)
{
    size_t errors = problems->errors;
    em27_line_reader reader = {.file = create(path, MAX_DEVICES), .problems = problems};
    em27_ini ini;
    if (em27_ini_load(&ini, path, bytes, size, EM27_LINE_FILE_LIMIT, EM27_INI_TYPED, problems)) {
        if (em27_ini_section_named(&ini, "FileInfo") && em27_ini_section_named(&ini, "1000")) {
            EM27_LINE_ERROR(&reader, 0, "this is an EDS file; name it in a line file with 'eds ='");
        } else {
            read_line_sections(&reader, &ini);
            read_devices(&reader, &ini);
        }
    }
    if (problems->errors == errors && reader.file->device_count == 0 &&
        !reader.file->master.discover) {
        EM27_LINE_ERROR(&reader, 0,
                        "the line has no device; add a section such as [puller] with its kind and "
                        "node, or 'discover = yes' to [line]");
    }
    em27_ini_free(&ini);
    return if_sound(reader.file, problems->errors == errors);
}

em27_line_file *em27_line_file_load(const char *path, em27_problems *problems)
{
    return em27_line_file_parse(path, NULL, 0, problems);
}

em27_line_file *em27_line_file_built_in(void)
{
    em27_problems problems = {0};
    em27_line_file *file =
        em27_line_file_parse("built-in line", built_in_line, strlen(built_in_line), &problems);
    em27_problems_report(&problems, stderr);
    return file;
}

em27_line_file *em27_line_file_empty(void)
{
    em27_line_file *file = create("line", 0);
    file->master.discover = true;
    return file;
}

em27_line_file *em27_line_file_of_one(em27_kind kind, const char *eds_path, const char *layout_path,
                                      uint8_t node_id, em27_problems *problems)
{
    size_t errors = problems->errors;
    const em27_profile *profile = em27_profile_of(kind);
    const char *path = eds_path ? eds_path : profile ? profile->name : "device";
    em27_line_reader reader = {.file = create(path, 1), .problems = problems};
    const em27_ini_section section = {
        .name =
            em27_pool_keep(&reader.file->storage->pool, stem_of(profile ? profile->name : path))};
    em27_section_reader from = begin_device(&reader, &section);
    from.device->kind = kind;
    from.device->node_id = node_id;
    from.device->eds = eds_path ? em27_eds_load(eds_path, problems) : NULL;
    if (layout_path && !profile) {
        em27_error_at(problems, layout_path, 0, "a layout needs a kind of device, not only an EDS");
    } else if (layout_path) {
        em27_layout *layout =
            em27_pool_keep(&reader.file->storage->pool, em27_allocate(1, sizeof *layout));
        em27_layout_load(layout, &kind, layout_path, problems);
        from.master->layout = layout;
    }
    em27_settle_device(&from);
    em27_read_machine_keys(&from);
    em27_list_objects(&from);
    em27_choose_polled(&from);
    end_device(&from);
    return if_sound(reader.file, problems->errors == errors);
}

void em27_line_file_free(em27_line_file *file)
{
    if (!file) {
        return;
    }
    for (size_t i = 0; i < file->device_count; i++) {
        em27_object_list_free(&file->devices[i].object_list);
        em27_eds_free(file->devices[i].eds);
    }
    em27_pool_free(&file->storage->pool);
    free(file->storage->masters);
    free(file->storage);
    free(file->devices);
    free(file->name);
    free(file->path);
    free(file);
}

const em27_line_device *em27_line_file_device(const em27_line_file *file, const char *name,
                                              em27_message *why)
{
    const char *names[MAX_DEVICES];
    for (size_t i = 0; i < file->device_count; i++) {
        names[i] = file->devices[i].name;
    }
    int found = em27_choose(name, names, file->device_count, "device", why);
    return found < 0 ? NULL : &file->devices[found];
}

const em27_line_device *em27_line_file_node(const em27_line_file *file, unsigned node_id)
{
    for (size_t i = 0; i < file->device_count; i++) {
        if (file->devices[i].node_id == node_id) {
            return &file->devices[i];
        }
    }
    return NULL;
}
