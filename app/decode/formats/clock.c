#include "decode/formats/clock.h"

#include <stdio.h>
#include <time.h>

#include "decode/monitor.h"

static void set_clock(em27_clock *clock, uint64_t time_us)
{
    time_t second = (time_t)(time_us / 1000000);
    struct tm local = {0};
    clock->second = time_us / 1000000;
    if (em27_is_dated(time_us) && localtime_r(&second, &local)) {
        clock->size = strftime(clock->text, sizeof clock->text, "%Y-%m-%d %H:%M:%S.", &local);
    } else {
        clock->size =
            (size_t)snprintf(clock->text, sizeof clock->text, "%5lld.", (long long)second);
    }
}

void em27_write_clock(em27_writer *writer, em27_clock *clock, uint64_t time_us, unsigned decimals)
{
    if (clock->size == 0 || clock->second != time_us / 1000000) {
        set_clock(clock, time_us);
    }
    em27_write_bytes(writer, clock->text, clock->size);
    char *digits = em27_writer_room(writer, 6);
    unsigned fraction = (unsigned)(time_us % 1000000);
    for (size_t i = 6; i-- > 0; fraction /= 10) {
        digits[i] = (char)('0' + fraction % 10);
    }
    writer->at += decimals;
}
