/* A point's value: from what people type to what is on the wire, and back. */
#ifndef EM27_OBJECTS_VALUE_H
#define EM27_OBJECTS_VALUE_H

#include <em27/master.h>

#include "profile/names.h"
#include "text/writer.h"

#define EM27_RAW_SIZE 1024

typedef struct em27_raw {
    int64_t number; /* of a type with a fixed size; for a real number, its bits */
    uint32_t size;
    uint8_t bytes[EM27_RAW_SIZE]; /* for every type: as on the wire */
} em27_raw;

/* What turns a drive's percentages into speeds. Each is 0 while it is not known. */
typedef struct em27_maxima {
    uint32_t real; /* 6001h: mm/min, or 0.001 rpm */
    uint32_t set;  /* 6003h */
    bool screw;
} em27_maxima;

/* In all that follows `maxima` may be NULL. */

/* Reads a value in the point's unit, which may be left out, and checks it against the point's type
 * and range. A percentage of a known maximum may be given as a speed. Octet strings, domains and
 * points of type 0 take bytes in hexadecimal, in the order of the wire: "01 A0 FF". */
bool em27_value_parse(const em27_object_info *object, const char *text, const em27_maxima *maxima,
                      em27_raw *raw, em27_message *why);

/* What a point's bytes mean as em27_raw.number. It takes the type's own width from a longer value,
 * and extends a shorter one. */
int64_t em27_value_number(const em27_object_info *object, const uint8_t *bytes, size_t size);

/* Whether the type is an integer, a BOOLEAN or a real number. */
bool em27_value_is_number(const em27_object_info *object);

/* count * 10^-decimals of the unit */
typedef struct em27_amount {
    int64_t count;
    uint8_t decimals;
    em27_unit unit;
} em27_amount;

/* A number in plain units: a percentage of a known maximum becomes m/min or rpm. A real number
 * keeps its significant digits, and is held within 18 digits; what is not a number gives 0. Fast.
 */
em27_amount em27_value_amount(const em27_object_info *object, int64_t number,
                              const em27_maxima *maxima);

/* "6.5 m/min", "210 °C", "0x0047". */
em27_short_text em27_value_text(const em27_object_info *object, int64_t number,
                                const em27_maxima *maxima);

/* The same for a value of any type, and safe for a terminal. */
void em27_value_write(em27_writer *writer, const em27_object_info *object, const uint8_t *bytes,
                      size_t size, const em27_maxima *maxima);

/* "6,5 m/min" (or for a screw "45 rpm"), or "30 %" of the set maximum. It needs its unit, and may
 * be negative. */
bool em27_parse_speed(const char *text, bool screw, em27_speed *speed, em27_message *why);

/* Why a device has refused a value: "the object is read-only (abort 0x06010002)". */
em27_message em27_abort_words(em27_abort code);

/* How the master knows the point. */
static inline em27_item em27_item_of(const em27_object_info *object)
{
    return (em27_item){object->value, object->element, object->index, object->sub};
}

#endif
