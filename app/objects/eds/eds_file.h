/* An EDS or DCF file (CiA 306), as makers ship them. */
#ifndef EM27_OBJECTS_EDS_EDS_FILE_H
#define EM27_OBJECTS_EDS_EDS_FILE_H

#include <em27/dictionary.h>

#include "text/problems.h"

#define EM27_EDS_LIMIT (16 * 1024 * 1024)
#define EM27_EDS_MAX_ENTRIES 262144

/* A string or domain can be written up to this size, or to that of its default. */
#define EM27_EDS_VALUE_ROOM 1024

/* For all strings and domains together. A compact array multiplies what the file holds. */
#define EM27_EDS_MEMORY_LIMIT (64 * 1024 * 1024)

/* One sub-index. The elements of a compact array are spelled out. */
typedef struct em27_eds_entry {
    uint16_t index;
    uint8_t sub;
    uint8_t type;  /* an em27_type; any other type of the file's is read as a domain */
    uint8_t flags; /* an access, EM27_MAPPABLE, EM27_STORED and EM27_PLUS_NODE_ID */
    bool single;   /* the object is a VAR or DOMAIN, and so has no other sub-index */
    bool no_scan;  /* ObjFlags says not to read it unasked */
    unsigned line;
    const char *title;
    const char *object_title;

    /* ParameterValue, or else DefaultValue; if neither, what CiA 301 implies, or else nothing. */
    bool has_value;
    uint64_t bits;        /* of a type with a fixed size, with zeros above its width */
    const uint8_t *bytes; /* of a string or domain */
    uint32_t size;        /* on the wire, for either */

    bool has_range;       /* the file gives LowLimit or HighLimit; the other is the type's */
    em27_range range;     /* for an integer; an UNSIGNED64 has its bits here */
    double real_range[2]; /* for a REAL32 or REAL64 */
} em27_eds_entry;

typedef struct em27_eds_file {
    char *path;
    const char *vendor_name; /* this and the next may be empty */
    const char *product_name;
    em27_identity identity;  /* from 1018h, or else from [DeviceInfo]; 0 where neither says */
    uint8_t node_id;         /* of a DCF, or 0 */
    em27_eds_entry *entries; /* in the order of their addresses */
    size_t count;
    size_t memory;                    /* that the values take in a node */
    struct em27_eds_storage *storage; /* private */
} em27_eds_file;

/* Both return NULL if they add an error to `problems`, and may add warnings in any case. */
em27_eds_file *em27_eds_load(const char *path, em27_problems *problems);
em27_eds_file *em27_eds_parse(const char *path, const void *bytes, size_t size,
                              em27_problems *problems);

/* Takes NULL too. */
void em27_eds_free(em27_eds_file *eds);

/* NULL if there is no such entry, or no EDS file. */
const em27_eds_entry *em27_eds_find(const em27_eds_file *eds, unsigned index, unsigned sub);

/* The entry's `bits` on a node with that ID. */
uint64_t em27_eds_entry_bits(const em27_eds_entry *entry, unsigned node_id);

/* The longest value that a node made from the EDS file keeps in the entry. */
uint32_t em27_eds_entry_room(const em27_eds_entry *entry);

/* The value of an entry of up to 32 bits without the node-ID, or `absent`. */
uint32_t em27_eds_number(const em27_eds_file *eds, unsigned index, unsigned sub, uint32_t absent);

#endif
