/* Object dictionaries (CiA 301 7.4): a constant table of entries over a block of the caller's
 * memory. A maker needs this header only for objects of their own:
 *
 *     struct extras { uint16_t oil_pressure; int16_t trim; };
 *     static struct extras extras;
 *     static const em27_range trim_range = {-50, 50};
 *     static const em27_entry entries[] = {
 *         {0x2000, 0, EM27_UNSIGNED16, EM27_RO, .offset = offsetof(struct extras, oil_pressure)},
 *         {0x2001, 0, EM27_INTEGER16, EM27_RW | EM27_STORED,
 *          .offset = offsetof(struct extras, trim), .range = &trim_range},
 *     };
 *     static const em27_dictionary objects = {.entries = entries, .count = 2, .data = &extras};
 */
#ifndef EM27_DICTIONARY_H
#define EM27_DICTIONARY_H

#include <stddef.h>

#include <em27/can.h>

/* The basic data types, with their numbers from CiA 301. */
typedef enum em27_type {
    /* Numbers: held in the C type of the same width. */
    EM27_BOOLEAN = 0x01, /* a uint8_t; a C bool needs the range 0 to 1 */
    EM27_INTEGER8 = 0x02,
    EM27_INTEGER16 = 0x03,
    EM27_INTEGER32 = 0x04,
    EM27_UNSIGNED8 = 0x05,
    EM27_UNSIGNED16 = 0x06,
    EM27_UNSIGNED32 = 0x07,
    EM27_REAL32 = 0x08,
    /* All others: held in an em27_bytes. */
    EM27_VISIBLE_STRING = 0x09,
    EM27_OCTET_STRING = 0x0A,
    EM27_UNICODE_STRING = 0x0B,
    EM27_TIME_OF_DAY = 0x0C,
    EM27_TIME_DIFFERENCE = 0x0D,
    EM27_DOMAIN = 0x0F,
    EM27_INTEGER24 = 0x10,
    EM27_REAL64 = 0x11,
    EM27_INTEGER40 = 0x12,
    EM27_INTEGER48 = 0x13,
    EM27_INTEGER56 = 0x14,
    EM27_INTEGER64 = 0x15,
    EM27_UNSIGNED24 = 0x16,
    EM27_UNSIGNED40 = 0x18,
    EM27_UNSIGNED48 = 0x19,
    EM27_UNSIGNED56 = 0x1A,
    EM27_UNSIGNED64 = 0x1B
} em27_type;

/* A value in the order of the wire, least significant byte first. A reset leaves it alone. */
typedef struct em27_bytes {
    union {
        uint8_t *data;
        const char *text; /* for a value that is never written */
    };
    uint32_t size;     /* a write changes it for strings and domains only */
    uint32_t capacity; /* the longest value that may be written */
} em27_bytes;

/* em27_entry.flags: one access, and any of the others. */
enum {
    EM27_RO = 0x01,
    EM27_WO = 0x02,
    EM27_RW = 0x03,
    EM27_CONST = 0x05,        /* read-only, and never changes */
    EM27_FIXED = 0x08,        /* a number without memory: it reads as `initial` */
    EM27_PLUS_NODE_ID = 0x10, /* the node-ID is added to `initial` */
    EM27_MAPPABLE = 0x20,     /* a PDO may carry it */
    EM27_STORED = 0x40,       /* saved by 1010h */
    EM27_GUARDED = 0x80       /* the dictionary's `guard` is asked before each access */
};

/* Inclusive limits for a write to an integer. */
typedef struct em27_range {
    int64_t min;
    int64_t max;
} em27_range;

/* One sub-index of an object, or with `option` a run of like ones. */
typedef struct em27_entry {
    uint16_t index;
    uint8_t sub;
    uint8_t type; /* an em27_type */
    uint8_t flags;
    /* 0 for a single entry that always exists. Otherwise the dictionary's options[option] says how
     * many sub-indices exist from `sub` on, with their values side by side. Sub-index 0 is never
     * more than one. */
    uint8_t option;
    uint16_t offset;         /* of the value, in the dictionary's `data` */
    uint32_t initial;        /* what a reset gives a writable number */
    const em27_range *range; /* NULL for all that the type holds */
} em27_entry;

typedef enum em27_access_kind {
    EM27_SDO_READ,
    EM27_SDO_WRITE,
    EM27_PDO_WRITE
} em27_access_kind;

/* An access that is about to happen. A written value has passed the entry's range. */
typedef struct em27_access {
    em27_access_kind kind;
    uint16_t index;
    uint8_t sub;
    uint32_t value;       /* the number to be written, which a guard may change, or a size */
    const uint8_t *bytes; /* what is to be written to an em27_bytes; NULL for a number */
} em27_access;

typedef enum em27_node_event {
    /* The entries from 2000h on, or those below, have their `initial` values again. This is the
     * moment to put other power-on values in their place. */
    EM27_NODE_RESET_APPLICATION,
    EM27_NODE_RESET_COMMUNICATION,
    EM27_NODE_STATE_CHANGED,
    EM27_NODE_SDO_WRITTEN,  /* `index` is the object's */
    EM27_NODE_RPDO_WRITTEN, /* `index` is that of its communication parameter, from 1400h */
    EM27_NODE_HEARTBEAT_LOST
} em27_node_event;

typedef struct em27_node em27_node;

typedef struct em27_dictionary {
    const em27_entry *entries; /* in rising order of index and sub-index */
    size_t count;
    void *data;
    const uint8_t *options; /* see em27_entry.option; [0] is unused */
    /* Optional. Returns 0 to allow the access. A TPDO reads without asking. A stored number comes
     * as an EM27_SDO_WRITE at each reset, and only EM27_ABORT_VALUE, _TOO_HIGH and _TOO_LOW keep it
     * out. */
    em27_abort (*guard)(em27_node *node, void *context, em27_access *access);
    /* Optional. Hears every event of the node. */
    void (*notify)(em27_node *node, void *context, em27_node_event event, uint16_t index);
    void *context;
} em27_dictionary;

#endif
