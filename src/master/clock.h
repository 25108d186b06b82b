/* The master's one clock. It recognises a stall, which is an update that comes much later than the
 * master asked for.
 *
 * Ramps and time-outs run in steady time, which stands still during a stall. So a ramp goes on from
 * where it was, and no device is blamed for the caller. Holds and the ages of values run in real
 * time, so that a movement does not outlast its hold. */
#ifndef EM27_MASTER_CLOCK_H
#define EM27_MASTER_CLOCK_H

#include <em27/master.h>

/* The first SYNC and heartbeat are due after `listen_us`. */
void em27_clock_listen(em27_master_clock *clock, uint32_t now_us, uint32_t listen_us);

typedef struct em27_tick {
    uint32_t stall_ms; /* 0 unless this update ends a stall */
    bool sync_is_due;
    bool heartbeat_is_due;
} em27_tick;

/* Moves the clock on to an update. If SYNC is due, a new cycle begins. */
em27_tick em27_clock_advance(em27_master_clock *clock, const em27_master_config *config,
                             uint32_t now_us);

/* Gives the steady time of the latest call, and the time from then to the next SYNC. */
uint32_t em27_clock_steady_us(const em27_master_clock *clock);
uint32_t em27_clock_to_sync_us(const em27_master_clock *clock);

/* These move a timer on by one cycle of steady time. The second stops at 0, and returns true in the
 * cycle in which it gets there. */
static inline void em27_count_up(const em27_master_clock *clock, uint32_t *timer_ms)
{
    *timer_ms += *timer_ms < INT32_MAX ? clock->cycle_ms : 0;
}

static inline bool em27_count_down(const em27_master_clock *clock, uint32_t *timer_ms)
{
    if (*timer_ms == 0) {
        return false;
    }
    *timer_ms = *timer_ms > clock->cycle_ms ? *timer_ms - clock->cycle_ms : 0;
    return *timer_ms == 0;
}

#endif
