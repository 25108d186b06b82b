/* CiA 420 as data. Each kind is described once, in the file of its name, by three tables: its
 * dictionary entries, what those objects mean, and its layout. names.h adds words and units. */
#ifndef EM27_PROFILE_PROFILE_H
#define EM27_PROFILE_PROFILE_H

#include <em27/dictionary.h>
#include <em27/profile.h>

#define EM27_PROFILE_NUMBER 420
#define EM27_LAST_KIND EM27_CALIBRATION_TABLE
#define EM27_VALUE_COUNT (EM27_WATER_PRESSURE + 1)
#define EM27_ACTUATOR_COUNT (EM27_WATER_PUMP_1 + EM27_MAX_PUMPS)
#define EM27_MAX_TPDOS 3
#define EM27_MAX_MAPPED 4

/* How a 1008h name begins that needs no vendor-ID and no confirmed layout. */
#define EM27_SIMULATED_NAME "em27 simulated"

/* In 6007h of an advanced co-extruder: it is to use a ramp of its own. */
#define EM27_OWN_RAMP 0xFFFFFFFFU

/* The shortest time for which a button's bit stays set, in either direction. */
#define EM27_BUTTON_US 100000U

enum {
    EM27_INDEX_CONFIGURATION = 0x6010,
    EM27_INDEX_CONTROL = 0x6020,
    EM27_INDEX_STATUS = 0x6030
};

/* The entries that every device of a kind is built on. */
typedef struct em27_entries {
    const em27_entry *entries;
    size_t count;
} em27_entries;

/* One value of a kind, or a run of them. */
typedef struct em27_object {
    em27_value value;
    uint16_t index;
    uint8_t sub;       /* of the value, or of element 1 */
    uint8_t min_count; /* elements that exist if the object does; 0 for a single value */
    uint8_t max_count;
    bool optional;
    uint8_t feature;    /* the EM27_HAS_ signal without which it means nothing, or 0 */
    const char *clause; /* in the kind's part */
} em27_object;

/* A PDO on the identifier of the pre-defined connection set. */
typedef struct em27_pdo_description {
    uint32_t mapping[EM27_MAX_MAPPED];
    uint8_t count;
    bool second_word; /* a manufacturer's word may follow */
    bool optional;
    const char *clause;
} em27_pdo_description;

typedef struct em27_profile {
    em27_kind kind;
    const char *name; /* as on the command line */
    const char *title;
    uint8_t part;                   /* of CiA 420 */
    bool screw;                     /* its speeds are in rpm */
    const em27_entries *dictionary; /* from 1400h on; the rest is em27_communication_entries */
    const em27_object *objects;     /* in the order of their addresses */
    size_t object_count;
    em27_pdo_description rpdo;
    em27_pdo_description tpdos[EM27_MAX_TPDOS];
    uint8_t tpdo_count;
    const em27_layout *layout; /* the assumed one */
} em27_profile;

/* NULL for an unknown kind. */
const em27_profile *em27_profile_of(em27_kind kind);

/* NULL if the kind has no such value. */
const em27_object *em27_profile_object(const em27_profile *profile, em27_value value);

/* The value or run that covers an address, or NULL. */
const em27_object *em27_profile_object_at(const em27_profile *profile, unsigned index,
                                          unsigned sub);

/* Type, access, range and default of an address in a device with every option, or NULL. With no
 * profile it knows only what all kinds have below 1400h. */
const em27_entry *em27_profile_entry(const em27_profile *profile, unsigned index, unsigned sub);

/* Named one by one so that firmware links only its own kind. */
extern const em27_profile em27_puller_profile;
extern const em27_profile em27_corrugator_profile;
extern const em27_profile em27_simple_coextruder_profile;
extern const em27_profile em27_advanced_coextruder_profile;
extern const em27_profile em27_calibration_table_profile;

extern const em27_entries em27_communication_entries;
extern const em27_entries em27_puller_entries;
extern const em27_entries em27_corrugator_entries;
extern const em27_entries em27_coextruder_entries;
extern const em27_entries em27_calibration_table_entries;

extern const em27_layout em27_puller_layout;
extern const em27_layout em27_corrugator_layout;
extern const em27_layout em27_coextruder_layout;
extern const em27_layout em27_calibration_table_layout;

#endif
