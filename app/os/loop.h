/* The tool's event loop: one thread, absolute deadlines, file descriptors, SIGINT and SIGTERM.
 *
 * The caller owns each timer and watch, fills in its first two fields, and leaves the rest zero.
 * A callback may set, cancel or free any of them, its own included. Timers that are due run before
 * descriptors, earliest first. */
#ifndef EM27_OS_LOOP_H
#define EM27_OS_LOOP_H

#include <stdbool.h>
#include <stdint.h>

#include "os/clock.h"
#include "os/file.h"

typedef struct em27_loop em27_loop;

typedef struct em27_timer {
    void (*fire)(void *context);
    void *context;
    bool armed;
    uint64_t due_us;
    uint64_t round;
    struct em27_timer *next;
} em27_timer;

typedef struct em27_fd_watch {
    void (*ready)(void *context, int events); /* EM27_IO_READ and the like */
    void *context;
    bool active;
    int fd;
    int events;
    int pending;
    struct em27_fd_watch *next;
} em27_fd_watch;

/* Returns NULL with errno set if the system refuses. */
em27_loop *em27_loop_create(void);
void em27_loop_destroy(em27_loop *loop);

/* Fires once, at `due_us` or as soon as possible after it. Setting an armed timer moves it, and
 * EM27_NEVER cancels it. One that a timer's callback sets in the past waits for the next round, so
 * descriptors never starve. */
void em27_loop_set_timer(em27_loop *loop, em27_timer *timer, uint64_t due_us);
void em27_loop_cancel_timer(em27_loop *loop, em27_timer *timer);

static inline void em27_loop_set_delay(em27_loop *loop, em27_timer *timer, uint64_t delay_us)
{
    em27_loop_set_timer(loop, timer, em27_monotonic_us() + delay_us);
}

/* Starts or changes a watch for EM27_IO_READ, EM27_IO_WRITE or both. Any descriptor will do, even a
 * regular file. End the watch before closing the descriptor. Ending an inactive watch does nothing.
 */
void em27_loop_watch(em27_loop *loop, em27_fd_watch *watch, int fd, int events);
void em27_loop_unwatch(em27_loop *loop, em27_fd_watch *watch);

/* From now on SIGINT, SIGTERM and SIGHUP are events of this loop, whichever thread they hit, and
 * SIGPIPE and SIGXFSZ are ignored. A signal calls `handler`; with NULL it stops the loop. */
void em27_loop_catch_signals(em27_loop *loop, void (*handler)(void *context), void *context);

/* Returns the last signal that was caught, or 0. It works without running the loop, and is cheap
 * enough for a hot path. */
int em27_loop_signal(const em27_loop *loop);

/* Tells whether any loop has caught a signal, for code that waits outside a loop. */
bool em27_was_signalled(void);

/* Runs until em27_loop_stop. It can be run again afterwards. */
void em27_loop_run(em27_loop *loop);
void em27_loop_stop(em27_loop *loop);

/* Runs one round: sleeps until something happens or `until_us` comes (0 does not sleep), and makes
 * the calls that are due. A callback must not call it. */
void em27_loop_step(em27_loop *loop, uint64_t until_us);

/* Puts the calling thread under SCHED_FIFO, from 1 to 99. Threads that it starts later stay
 * ordinary. Returns 0 or an errno value. */
int em27_loop_use_realtime(int priority);

#endif
