/* Times for people, quickly. */
#ifndef EM27_DECODE_FORMATS_CLOCK_H
#define EM27_DECODE_FORMATS_CLOCK_H

#include "text/writer.h"

/* Start with a zeroed one. */
typedef struct em27_clock {
    uint64_t second;
    char text[32];
    size_t size;
} em27_clock;

/* "2025-01-28 10:47:15.120" in local time, with 3 or 6 decimals; or, for a time that has no date,
 * seconds in a column. */
void em27_write_clock(em27_writer *writer, em27_clock *clock, uint64_t time_us, unsigned decimals);

#endif
