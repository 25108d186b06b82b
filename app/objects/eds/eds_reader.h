/* What the parts of the EDS file reader share. */
#ifndef EM27_OBJECTS_EDS_EDS_READER_H
#define EM27_OBJECTS_EDS_EDS_READER_H

#include "objects/eds/eds_file.h"
#include "text/ini.h"
#include "text/memory.h"

struct em27_eds_storage {
    em27_ini ini; /* titles point into it */
    em27_pool pool;
};

typedef struct em27_eds_reader {
    em27_eds_file *eds;
    em27_problems *problems;
    bool full; /* a limit was passed, and reported */
} em27_eds_reader;

#define EM27_EDS_ERROR(reader, ...)                                                                \
    em27_error_at((reader)->problems, (reader)->eds->path, __VA_ARGS__)
#define EM27_EDS_WARNING(reader, ...)                                                              \
    em27_warning_at((reader)->problems, (reader)->eds->path, __VA_ARGS__)

/* NULL for a key that is missing or empty, which CiA 306 4.2 makes the same. */
const em27_ini_key *em27_eds_key(const em27_ini_section *section, const char *name);

/* An integer from 0 to `max`, or `absent`. Anything else is an error. */
uint32_t em27_eds_key_number(em27_eds_reader *reader, const em27_ini_key *key, uint32_t max,
                             uint32_t absent);

/* The same for a key that nothing depends on, so that a wrong one is only a warning. It gives 0. */
uint32_t em27_eds_hint(em27_eds_reader *reader, const em27_ini_section *section, const char *name,
                       uint32_t max);

/* These two need the entry's type. The key may be NULL. */
void em27_eds_read_value(em27_eds_reader *reader, const em27_ini_key *key, em27_eds_entry *entry);
void em27_eds_read_limits(em27_eds_reader *reader, const em27_ini_section *section,
                          em27_eds_entry *entry);

/* Adds an entry at the end, unless a limit is passed. */
void em27_eds_add(em27_eds_reader *reader, const em27_eds_entry *entry);

/* Adds the entries and values that the file only implies, and makes its PDO mappings sound. */
void em27_eds_complete(em27_eds_reader *reader);

#endif
