#include "master/clock.h"

/* An update that is later than this ends a stall. */
#define STALL_US 100000U

/* A time up to this much before the last update is taken as that time, and not as a stall of over
 * an hour. It may come from a frame's time stamp. */
#define BACKWARD_US 1000000U

void em27_clock_listen(em27_master_clock *clock, uint32_t now_us, uint32_t listen_us)
{
    clock->caller_us = now_us;
    clock->updated_us = now_us;
    clock->wait_us = listen_us;
    clock->to_sync_us = listen_us;
    clock->to_heartbeat_us = listen_us;
}

/* Periods that were missed are skipped, so that there is neither a burst nor a drift. */
static bool is_due(uint32_t *left_us, uint32_t period_us, uint32_t elapsed_us)
{
    const bool due = elapsed_us >= *left_us;
    *left_us = due ? period_us - (elapsed_us - *left_us) % period_us : *left_us - elapsed_us;
    return due;
}

static void begin_cycle(em27_master_clock *clock)
{
    const uint32_t steady_ms = (uint32_t)((clock->real_us - clock->stalled_us) / 1000);
    clock->cycle_ms = steady_ms - clock->steady_ms;
    clock->cycle_real_ms = clock->real_ms - clock->cycle_start_ms;
    clock->steady_ms = steady_ms;
    clock->cycle_start_ms = clock->real_ms;
}

em27_tick em27_clock_advance(em27_master_clock *clock, const em27_master_config *config,
                             uint32_t now_us)
{
    const uint32_t step_us = now_us - clock->updated_us;
    const uint32_t elapsed_us = step_us <= UINT32_MAX - BACKWARD_US ? step_us : 0;
    const uint32_t stall_us =
        elapsed_us > clock->wait_us + STALL_US ? elapsed_us - clock->wait_us : 0;
    clock->caller_us = now_us;
    clock->updated_us += elapsed_us;
    clock->real_us += elapsed_us;
    clock->stalled_us += stall_us;
    clock->real_ms = (uint32_t)(clock->real_us / 1000);

    const em27_tick tick = {
        .stall_ms = stall_us / 1000,
        .sync_is_due = is_due(&clock->to_sync_us, config->sync_period_us, elapsed_us),
        .heartbeat_is_due =
            is_due(&clock->to_heartbeat_us, config->heartbeat_ms * 1000U, elapsed_us),
    };
    if (tick.sync_is_due) {
        begin_cycle(clock);
    }
    clock->wait_us =
        clock->to_sync_us < clock->to_heartbeat_us ? clock->to_sync_us : clock->to_heartbeat_us;
    return tick;
}

/* Frames that come at the end of a stall count as having come when the update was due. */
static uint32_t since_update_us(const em27_master_clock *clock)
{
    const uint32_t since_us = clock->caller_us - clock->updated_us;
    if (since_us > UINT32_MAX - BACKWARD_US) {
        return 0;
    }
    return since_us < clock->wait_us ? since_us : clock->wait_us;
}

uint32_t em27_clock_steady_us(const em27_master_clock *clock)
{
    return (uint32_t)(clock->real_us - clock->stalled_us) + since_update_us(clock);
}

uint32_t em27_clock_to_sync_us(const em27_master_clock *clock)
{
    return clock->to_sync_us - since_update_us(clock);
}
