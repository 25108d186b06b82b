/* Setting up the heartbeats of a device: its own in 1017h, and its watch on the master in 1016h. */
#include "master/internal.h"

bool em27_heartbeats_ask_producer(em27_master_device *device)
{
    const em27_master *master = device->master;
    const uint16_t wanted_ms = master->config.heartbeat_ms;
    if (device->boot.step == 0) {
        em27_transfer_read(device, EM27_INDEX_PRODUCER_HEARTBEAT, 0, 2);
        return true;
    }
    if (device->boot.step == 1 && device->heartbeat_ms != wanted_ms) {
        em27_transfer_write(device, EM27_INDEX_PRODUCER_HEARTBEAT, 0, wanted_ms, 2);
        return true;
    }
    /* One that keeps a slower heartbeat gets more time, and one without any is watched by its
     * other frames. */
    device->silence_limit = device->heartbeat_ms > wanted_ms
                                ? master->timeout_cycles * (device->heartbeat_ms / wanted_ms + 1U)
                                : master->timeout_cycles;
    return false;
}

void em27_heartbeats_answer_producer(em27_master_device *device, em27_abort abort, uint32_t value)
{
    const uint16_t wanted_ms = device->master->config.heartbeat_ms;
    if (device->boot.step++ == 0) {
        device->heartbeat_ms = (uint16_t)value;
    } else if (abort == 0) {
        device->heartbeat_ms = wanted_ms;
    } else {
        em27_master_report_unwritten(device, device->sdo.index, device->sdo.sub, wanted_ms, abort);
    }
}

enum {
    WATCH_SEARCH,
    WATCH_WRITE,
    WATCH_DONE
};

uint32_t em27_heartbeats_entry(const em27_master *master)
{
    return (uint32_t)master->config.node_id << 16 | master->config.heartbeat_timeout_ms;
}

/* A device that takes no commands from this master is not made to depend on it. */
bool em27_heartbeats_ask_consumer(em27_master_device *device)
{
    const em27_boot *boot = &device->boot;
    if (!device->info.confirmed || boot->step == WATCH_DONE) {
        device->watch_sub = (uint8_t)boot->kept;
        return false;
    }
    if (boot->step == WATCH_SEARCH) {
        em27_transfer_read(device, EM27_INDEX_CONSUMER_HEARTBEAT, boot->sub + 1U, 4);
    } else {
        if (device->watch_sub != 0 && !device->needs_recipe) {
            em27_presence_rebooted(device); /* it had the entry, and has forgotten it */
        }
        em27_transfer_write(device, EM27_INDEX_CONSUMER_HEARTBEAT, boot->kept,
                            em27_heartbeats_entry(device->master), 4);
    }
    return true;
}

/* Without 1016h a reboot cannot be told, so such a device gets its recipe whenever it was lost. */
static void finish_watch(em27_master_device *device, em27_abort abort)
{
    device->boot.step = WATCH_DONE;
    device->boot.kept = abort == 0 ? device->boot.kept : 0;
    if (abort != 0 && device->failure != EM27_ACCEPTED) {
        device->needs_recipe = true;
    }
    if (abort != 0 && !(device->config->generic && abort == EM27_ABORT_NO_OBJECT)) {
        em27_master_report_unwritten(device, device->sdo.index, device->sdo.sub,
                                     em27_heartbeats_entry(device->master), abort);
    }
}

/* Looks through 1016h for the master's entry, and keeps the first free one in case it has none. */
void em27_heartbeats_answer_consumer(em27_master_device *device, em27_abort abort, uint32_t value)
{
    em27_boot *boot = &device->boot;
    const uint32_t wanted = em27_heartbeats_entry(device->master);
    const unsigned watched = value >> 16 & 0xFFU;
    if (boot->step == WATCH_WRITE || (abort != 0 && boot->kept == 0)) {
        finish_watch(device, abort);
    } else if (abort != 0) {
        boot->step = WATCH_WRITE;
    } else if (watched == device->master->config.node_id) {
        boot->kept = boot->sub + 1U;
        boot->step = value == wanted ? WATCH_DONE : WATCH_WRITE;
    } else {
        boot->sub++;
        if (boot->kept == 0 &&
            (watched == 0 || watched > EM27_MAX_NODE_ID || (uint16_t)value == 0)) {
            boot->kept = boot->sub;
        }
        if (boot->sub == EM27_MAX_NODE_ID) {
            boot->step = boot->kept != 0 ? WATCH_WRITE : WATCH_DONE;
        }
    }
}
