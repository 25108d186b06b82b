/* The best that a program can do: wakes every 20 ms on absolute deadlines, as often as its argument
 * says, and then prints the times of day at which it woke, in microseconds. */
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#define PERIOD_NS 20000000L
#define SECOND_NS 1000000000L

int main(int argc, char **argv)
{
    size_t count = argc == 2 ? strtoul(argv[1], NULL, 10) : 0;
    struct timespec *woke = count > 0 ? calloc(count, sizeof *woke) : NULL;
    if (!woke) {
        fputs("usage: sleep_loop COUNT\n", stderr);
        return 2;
    }
    struct timespec due;
    clock_gettime(CLOCK_MONOTONIC, &due);
    for (size_t i = 0; i < count; i++) {
        due.tv_sec += (due.tv_nsec + PERIOD_NS) / SECOND_NS;
        due.tv_nsec = (due.tv_nsec + PERIOD_NS) % SECOND_NS;
        clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &due, NULL);
        clock_gettime(CLOCK_REALTIME, &woke[i]);
    }
    for (size_t i = 0; i < count; i++) {
        printf("%lld\n", (long long)woke[i].tv_sec * 1000000 + woke[i].tv_nsec / 1000);
    }
    free(woke);
    return 0;
}
