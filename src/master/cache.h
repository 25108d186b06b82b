/* The master's copy of a device's objects, and how far each can be trusted. It lasts through a
 * reconnect, so that the status can be read and a stop be written while the device is configured.
 */
#ifndef EM27_MASTER_CACHE_H
#define EM27_MASTER_CACHE_H

#include "master/line.h"

#define EM27_NO_PDO 0xFF

_Static_assert(EM27_MASTER_MAX_VALUES <= UINT8_MAX, "a position in the cache must fit a byte");

enum {
    EM27_CACHED_KNOWN = 0x0001,
    EM27_CACHED_ABSENT = 0x0002,
    EM27_CACHED_UNAVAILABLE = 0x0004, /* The device refuses to give it at present. */
    EM27_CACHED_STALE = 0x0008,       /* The last read got no answer. */
    EM27_CACHED_TO_READ = 0x0010,
    EM27_CACHED_TO_WRITE = 0x0020,
    EM27_CACHED_URGENT = 0x0040,   /* That read or write goes before the device's boot. */
    EM27_CACHED_MEASURED = 0x0080, /* It is polled in every round; the others seldom change. */
    EM27_CACHED_OWNED = 0x0100,    /* It is a control word, or the end of a wire. */
    EM27_CACHED_HAS_COPY = 0x0200, /* A later entry has the same address, in another PDO. */
    EM27_CACHED_IS_COPY = 0x0400,
    EM27_CACHED_STATUS = 0x0800,    /* It carries status signals. */
    EM27_CACHED_INTERLOCK = 0x1000, /* One of those is the fault or the extruder's enable. */
    EM27_CACHED_CONTROL = 0x2000,   /* It carries control signals. */
    EM27_CACHED_WIRED = 0x4000,     /* A wire feeds all or a part of it. */
    EM27_CACHED_SET = 0x8000 /* It has been given a value, which the next read should confirm. */
};

#define EM27_FOR_EACH_CACHED(cached, device)                                                       \
    for (em27_cached_object *cached = (device)->cache; /* NOLINT(bugprone-macro-parentheses) */    \
         (cached) < (device)->cache + (device)->cached_count; (cached)++)

/* Of several flags, any one is enough. */
static inline bool em27_cached_has(const em27_cached_object *cached, unsigned flags)
{
    return (cached->flags & flags) != 0;
}

static inline void em27_cached_mark(em27_cached_object *cached, unsigned set, unsigned clear)
{
    cached->flags = (uint16_t)((cached->flags & ~clear) | set);
}

static inline bool em27_cached_in_rpdo(const em27_cached_object *cached)
{
    return cached->pdo < EM27_FIRST_TPDO;
}

static inline bool em27_cached_in_tpdo(const em27_cached_object *cached)
{
    return cached->pdo != EM27_NO_PDO && !em27_cached_in_rpdo(cached);
}

/* Tells whether the entry is the one that em27_status_ensure_reads() adds. */
static inline bool em27_cached_is_sign_of_life(const em27_cached_object *cached)
{
    return cached->index == EM27_INDEX_DEVICE_TYPE &&
           em27_cached_has(cached, EM27_CACHED_INTERLOCK);
}

static inline uint64_t em27_cached_mask(const em27_cached_object *cached)
{
    return UINT64_MAX >> (64U - cached->bits);
}

static inline em27_item em27_cached_item(const em27_cached_object *cached)
{
    return (em27_item){.index = cached->index, .sub = cached->sub};
}

/* The first gives the bits of the value, and the second gives it with its sign. */
uint64_t em27_cached_raw(const em27_master_device *device, const em27_cached_object *cached);
int64_t em27_cached_number(const em27_master_device *device, const em27_cached_object *cached);
void em27_cached_put(em27_master_device *device, em27_cached_object *cached, uint64_t raw);
em27_reading em27_cached_reading(const em27_master_device *device,
                                 const em27_cached_object *cached);

/* Makes sure of an entry for each value of the device's kind and each object with a named bit, and
 * marks those that its configuration word rules out. */
void em27_cache_prepare(em27_master_device *device);

/* Sets flags of the entry for an address, which it adds if there is none yet and there is room. */
void em27_cache_keep(em27_master_device *device, unsigned index, unsigned sub, unsigned flags);

/* Adds an entry for each object that the caller wants polled, while there is room. */
void em27_cache_add_polled(em27_master_device *device);

/* Records an entry of a PDO's mapping. Returns false if there is no room. */
bool em27_cache_map(em27_master_device *device, uint32_t entry, unsigned pdo, unsigned shift);

/* Forgets the device's PDOs, and keeps the values that they carried. */
void em27_cache_unmap(em27_master_device *device);

/* Gives the position of the entry for an address, or -1. */
int em27_cache_position(const em27_master_device *device, unsigned index, unsigned sub);

/* These two return NULL if there is no such entry. */
em27_cached_object *em27_cache_at(em27_master_device *device, unsigned index, unsigned sub);
em27_cached_object *em27_cache_of(em27_master_device *device, em27_value value, unsigned element);

/* Gives an item its address. Returns false if the device's kind has no such value. */
bool em27_item_locate(const em27_master_device *device, em27_item *item);

/* Returns NULL if the caller has not described the object. */
const em27_master_object *em27_described_object(const em27_master_device *device, unsigned index,
                                                unsigned sub);

/* Gives 0 if neither the profile nor the caller knows the type. */
unsigned em27_object_type(const em27_master_device *device, unsigned index, unsigned sub);

/* Gives all the numbers that a type holds in that many bits. */
em27_range em27_number_range(unsigned type, unsigned bits);

#endif
