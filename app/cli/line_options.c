#include "cli/line_options.h"

#include <string.h>
#include <sys/mman.h>

#include "os/loop.h"

/* Below the kernel's interrupt threads at 50, which deliver the frames. */
#define REALTIME_PRIORITY 40

const em27_parameter em27_realtime_parameters[] = {
    {"--realtime", NULL,
     .help = "run the cycle at real-time priority; needs root, CAP_SYS_NICE or an rtprio limit"},
    {0},
};

em27_line_file *em27_line_argument(const em27_arguments *arguments, const char *name,
                                   em27_line_file *(*otherwise)(void))
{
    const char *path = em27_argument(arguments, name);
    if (!path) {
        return otherwise();
    }
    em27_problems problems = {0};
    em27_line_file *file = em27_line_file_load(path, &problems);
    em27_problems_report(&problems, stderr);
    return file;
}

bool em27_apply_realtime(const em27_arguments *arguments)
{
    if (!em27_given(arguments, "--realtime")) {
        return true;
    }
    int error = em27_loop_use_realtime(REALTIME_PRIORITY);
    if (error != 0) {
        em27_say("--realtime: %s; run as root, or allow it with 'ulimit -r %d'", strerror(error),
                 REALTIME_PRIORITY);
        return false;
    }
    /* A page fault would cost more than the priority gains. Without the right, it is left at that.
     */
    mlockall(MCL_CURRENT);
    return true;
}
