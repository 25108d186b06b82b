/* Numbers with units: "6,5 m/min", "20ms", "250 kbit/s". The space is optional, and letter case
 * does not matter. */
#ifndef EM27_TEXT_QUANTITY_H
#define EM27_TEXT_QUANTITY_H

#include "text/number.h"

/* What a quantity is wanted in: a count of 10^-decimals of `unit`, from `min` to `max`. */
typedef struct em27_measure {
    const char *unit; /* such as "m/min"; empty for a bare number */
    unsigned decimals;
    int64_t min;
    int64_t max;
    bool needs_unit; /* otherwise a bare number is taken to be in `unit` */
} em27_measure;

/* Takes the unit's other spellings and its relatives too (mm/min for m/min, U/min for rpm, mbar for
 * bar), and rounds to the nearest count. Refuses "1.500" where it could as well mean 1500. */
bool em27_parse_quantity(const char *text, const em27_measure *measure, int64_t *count,
                         em27_message *why);

/* Whether `text` is a number followed by that unit or one of its relatives. */
bool em27_quantity_is_in(const char *text, const char *symbol);

/* "6.5 m/min", with no trailing zeros. */
em27_short_text em27_quantity_text(int64_t count, unsigned decimals, const char *symbol);

/* "20 ms", "1,5s", "2 min", "1h 30min", "7 d", "500 us"; up to ten years. Only 0 needs no unit. */
bool em27_parse_duration(const char *text, uint64_t *duration_us, em27_message *why);

/* "20 ms", "1.2 s", "2 min 5 s". em27_parse_duration() reads it back. */
em27_short_text em27_duration_text(uint64_t duration_us);

/* "250 kbit/s", "250k", "250000", "250", "1 Mbit/s": one of CANopen's rates, or 100 kbit/s. */
bool em27_parse_bitrate(const char *text, uint32_t *bits_per_s, em27_message *why);
em27_short_text em27_bitrate_text(uint32_t bits_per_s);

/* "100 MB", "64KiB", "1,5 G", or a bare count of bytes. */
bool em27_parse_size(const char *text, uint64_t *bytes, em27_message *why);

#endif
