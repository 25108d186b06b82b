#include "master/boot_heartbeats.h"

bool em27_boot_ask_producer(em27_master_device *device)
{
    const em27_master *master = device->master;
    const uint16_t wanted_ms = master->config.heartbeat_ms;
    if (device->boot.step == 0) {
        em27_channel_read(device, EM27_INDEX_PRODUCER_HEARTBEAT, 0, 2);
        return true;
    }
    if (device->boot.step == 1 && device->heartbeat_ms != wanted_ms) {
        em27_channel_write(device, EM27_INDEX_PRODUCER_HEARTBEAT, 0, wanted_ms, 2);
        return true;
    }
    /* A device that keeps a slower heartbeat gets more time. One without any is supervised by its
     * other frames. */
    const uint64_t factor =
        device->heartbeat_ms > wanted_ms ? device->heartbeat_ms / wanted_ms + 1U : 1;
    device->silence_limit_ms = (uint32_t)em27_limit(
        (int64_t)(factor * master->config.heartbeat_timeout_ms), INT32_MAX / 2);
    return false;
}

void em27_boot_answer_producer(em27_master_device *device, em27_abort abort, uint32_t value)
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
    SEARCH,
    WRITE,
    DONE
};

uint32_t em27_consumer_entry(const em27_master *master)
{
    return (uint32_t)master->config.node_id << 16 | master->config.heartbeat_timeout_ms;
}

/* A device that takes no commands from this master is not made to depend on it. */
bool em27_boot_ask_consumer(em27_master_device *device)
{
    const em27_boot *boot = &device->boot;
    if (!device->info.confirmed || boot->step == DONE) {
        device->consumer_sub = boot->consumer_sub;
        return false;
    }
    if (boot->step == SEARCH) {
        em27_channel_read(device, EM27_INDEX_CONSUMER_HEARTBEAT, boot->sub + 1U, 4);
    } else {
        /* A device that had the entry and has forgotten it has rebooted unseen. */
        if (device->consumer_sub != 0 && !device->has_rebooted) {
            em27_boot_note_reboot(device);
        }
        device->needs_recipe = device->needs_recipe || device->consumer_sub != 0;
        em27_channel_write(device, EM27_INDEX_CONSUMER_HEARTBEAT, boot->consumer_sub,
                           em27_consumer_entry(device->master), 4);
    }
    return true;
}

/* Without 1016h a reboot cannot be told, so such a device gets its recipe whenever it was lost. */
static void finish_consumer(em27_master_device *device, em27_abort abort)
{
    device->boot.step = DONE;
    device->boot.consumer_sub = abort == 0 ? device->boot.consumer_sub : (uint8_t)0;
    if (abort != 0 && device->trouble != EM27_ACCEPTED) {
        device->needs_recipe = true;
    }
    if (abort != 0 && !(device->config->generic && abort == EM27_ABORT_NO_OBJECT)) {
        em27_master_report_unwritten(device, device->sdo.index, device->sdo.sub,
                                     em27_consumer_entry(device->master), abort);
    }
}

/* Looks through 1016h for the master's entry, and keeps the first free one in case it has none. */
void em27_boot_answer_consumer(em27_master_device *device, em27_abort abort, uint32_t value)
{
    em27_boot *boot = &device->boot;
    const uint32_t wanted = em27_consumer_entry(device->master);
    const unsigned watched = value >> 16 & 0xFFU;
    if (boot->step == WRITE || (abort != 0 && boot->consumer_sub == 0)) {
        finish_consumer(device, abort);
    } else if (abort != 0) {
        boot->step = WRITE;
    } else if (watched == device->master->config.node_id) {
        boot->consumer_sub = (uint8_t)(boot->sub + 1U);
        device->was_found_in_use = device->was_found_in_use || device->consumer_sub == 0;
        boot->step = value == wanted ? DONE : WRITE;
    } else {
        boot->sub++;
        if (boot->consumer_sub == 0 &&
            (watched == 0 || watched > EM27_MAX_NODE_ID || (uint16_t)value == 0)) {
            boot->consumer_sub = boot->sub;
        }
        if (boot->sub == EM27_MAX_NODE_ID) {
            boot->step = boot->consumer_sub != 0 ? WRITE : DONE;
        }
    }
}
