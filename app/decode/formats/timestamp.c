#include "decode/formats/timestamp.h"

#include <stdio.h>
#include <time.h>

#include "decode/analysis/monitor.h"

static void format_second(em27_timestamp_cache *cache, uint64_t time_us)
{
    time_t second = (time_t)(time_us / 1000000);
    struct tm local = {0};
    cache->second = time_us / 1000000;
    if (em27_is_dated(time_us) && localtime_r(&second, &local)) {
        cache->size = strftime(cache->text, sizeof cache->text, "%Y-%m-%d %H:%M:%S.", &local);
    } else {
        cache->size =
            (size_t)snprintf(cache->text, sizeof cache->text, "%5lld.", (long long)second);
    }
}

void em27_write_timestamp(em27_writer *writer, em27_timestamp_cache *cache, uint64_t time_us,
                          unsigned decimals)
{
    if (cache->size == 0 || cache->second != time_us / 1000000) {
        format_second(cache, time_us);
    }
    em27_write_bytes(writer, cache->text, cache->size);
    char *digits = em27_writer_room(writer, 6);
    unsigned fraction = (unsigned)(time_us % 1000000);
    for (size_t i = 6; i-- > 0; fraction /= 10) {
        digits[i] = (char)('0' + fraction % 10);
    }
    writer->at += decimals;
}
