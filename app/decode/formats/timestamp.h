/* Writes time stamps quickly, by formatting the date and the time only once a second. */
#ifndef EM27_DECODE_FORMATS_TIMESTAMP_H
#define EM27_DECODE_FORMATS_TIMESTAMP_H

#include "text/writer.h"

/* Start with a zeroed one. */
typedef struct em27_timestamp_cache {
    uint64_t second;
    em27_short_text date;
    size_t size;
} em27_timestamp_cache;

/* Writes such as "2025-01-28 10:47:15.120" in local time, with 3 or 6 decimals. A time that has
 * no date is written as seconds, aligned in a column. */
void em27_write_timestamp(em27_writer *writer, em27_timestamp_cache *cache, uint64_t time_us,
                          unsigned decimals);

#endif
