/* What the parts of the line file reader share. */
#ifndef EM27_CONFIG_LINE_READER_H
#define EM27_CONFIG_LINE_READER_H

#include "config/line_file.h"
#include "text/ini.h"
#include "text/memory.h"

struct em27_line_storage {
    em27_master_device_config *masters; /* one for each device */
    em27_pool pool;
};

typedef struct em27_line_reader {
    em27_line_file *file;
    em27_problems *problems;
    em27_fault_policy on_fault; /* for a device that names none */
    /* What the devices' EDS files have taken so far. */
    size_t eds_bytes;
    size_t eds_entries;
    size_t eds_memory;
} em27_line_reader;

/* One device's section, while it is read. */
typedef struct em27_section_reader {
    em27_line_reader *line;
    const em27_ini_section *section;
    em27_line_device *device;
    em27_master_device_config *master;
    bool *taken; /* by key */
    bool broken; /* its kind or EDS file is wrong, so what rests on them cannot be judged */

    /* These become the master's. */
    em27_setting *recipe;
    em27_master_object *objects;
    em27_named_bit *bits;
    em27_wire *wires;
} em27_section_reader;

#define EM27_LINE_ERROR(reader, ...)                                                               \
    em27_error_at((reader)->problems, (reader)->file->path, __VA_ARGS__)
#define EM27_LINE_WARNING(reader, ...)                                                             \
    em27_warning_at((reader)->problems, (reader)->file->path, __VA_ARGS__)

/* Reports "KEY: why" at the key's line. */
void em27_line_refuse(em27_line_reader *reader, const em27_ini_key *key, const em27_message *why);

/* The key of that name, or NULL. It counts as read, and each repeat of it is an error. */
const em27_ini_key *em27_section_take(em27_section_reader *from, const char *name);

/* The next key from `*position` on that has not been taken and begins with `prefix`, or NULL. */
const em27_ini_key *em27_section_take_next(em27_section_reader *from, const char *prefix,
                                           size_t *position);

bool em27_parse_fault_policy(const char *text, em27_fault_policy *policy, em27_message *why);

/* Reads vendor_id, product_code, revision and serial_number, each with that prefix. */
void em27_read_identity(em27_section_reader *from, const char *prefix, em27_identity *identity);

/* A control or status signal by name, or -1. Where both words have the name, `control` decides. */
int em27_signal_in_any_word(const char *name, bool control);

/* The keys of [line]. */
void em27_read_line_keys(em27_section_reader *from);

/* A device's keys, in this order. Feeds need all devices' signals first. Signals and feeds cut the
 * text of their keys apart as they read it. */
void em27_read_device_keys(em27_section_reader *from);
void em27_read_machine_keys(em27_section_reader *from);
void em27_read_signals(em27_section_reader *from);
void em27_read_feeds(em27_section_reader *from, em27_section_reader *all);
void em27_read_recipe(em27_section_reader *from);

/* Gives the device its object list, layout and identity, once its kind and EDS file are known. */
void em27_settle_device(em27_section_reader *from);

/* Lists the EDS file's objects for the master, and then chooses which of them it polls. */
void em27_list_objects(em27_section_reader *from);
void em27_choose_polled(em27_section_reader *from);

#endif
