#include "soak.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#define MOST_FAILURES 20

static int usage(void)
{
    fputs("Usage: em27_soak FIRST_SEED COUNT   runs episodes of at least 6 simulated minutes each\n"
          "       em27_soak --trace SEED       prints every frame, fault and command of one\n",
          stderr);
    return 2;
}

int main(int argc, char **argv)
{
    int64_t first = 0;
    int64_t count = 1;
    bool trace = argc == 3 && strcmp(argv[1], "--trace") == 0;
    if (argc != 3 || !em27_parse_integer(argv[trace ? 2 : 1], 0, INT64_MAX / 2, &first, NULL) ||
        (!trace && !em27_parse_integer(argv[2], 1, INT32_MAX, &count, NULL))) {
        return usage();
    }
    setvbuf(stdout, NULL, trace ? _IOFBF : _IOLBF, 0);

    int64_t done = 0;
    unsigned failures = 0;
    for (; done < count && failures < MOST_FAILURES; done++) {
        failures += !run_episode((uint64_t)(first + done), trace);
    }
    printf("seeds %" PRId64 " to %" PRId64 ": %u failed\n", first, first + done - 1, failures);
    return failures != 0;
}
