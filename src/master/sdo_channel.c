#include "master/sdo_channel.h"

#include "master/duplicate_id.h"

/* If this cycle's quota is used up, the frame goes out in a later cycle, and its time-out starts
 * then. */
bool em27_channel_send(void *context, const em27_frame *frame)
{
    em27_master_device *device = context;
    em27_master *master = device->master;
    if (frame->data[0] != EM27_SDO_ABORT) {
        if (master->transfers_left == 0) {
            device->sdo.due_us = em27_clock_steady_us(&master->clock) +
                                 em27_clock_to_sync_us(&master->clock) + device->sdo.timeout_us;
            return false;
        }
        master->transfers_left--;
        device->waiting_ms = 0;
        em27_duplicate_count_request(device);
    }
    return master->config.send(master->config.context, frame);
}

void em27_channel_upload(em27_master_device *device, unsigned index, unsigned sub, uint8_t *bytes,
                         uint32_t capacity)
{
    em27_sdo_upload(&device->sdo, index, sub, bytes, capacity,
                    em27_clock_steady_us(&device->master->clock));
}

void em27_channel_download(em27_master_device *device, unsigned index, unsigned sub,
                           const uint8_t *bytes, uint32_t size)
{
    em27_sdo_download(&device->sdo, index, sub, bytes, size,
                      em27_clock_steady_us(&device->master->clock));
}

void em27_channel_read(em27_master_device *device, unsigned index, unsigned sub, unsigned size)
{
    EM27_ASSERT(size <= sizeof device->scratch);
    em27_put_u64(device->scratch, 0);
    em27_channel_upload(device, index, sub, device->scratch, size);
}

void em27_channel_write(em27_master_device *device, unsigned index, unsigned sub, uint64_t raw,
                        unsigned size)
{
    EM27_ASSERT(size <= sizeof device->scratch);
    em27_put_u64(device->scratch, raw);
    em27_channel_download(device, index, sub, device->scratch, size);
}

/* A mapping may carry fewer bits than the object has. */
static unsigned size_of(const em27_cached_object *cached)
{
    const unsigned size = em27_type_size(cached->type);
    return size != 0 ? size : (cached->bits + 7U) / 8;
}

void em27_channel_read_cached(em27_master_device *device, em27_cached_object *cached)
{
    device->purpose = EM27_FOR_READING;
    device->transferred = cached;
    if (cached->pdo != EM27_NO_PDO) {
        device->pdos[cached->pdo].overtook_read = false;
    }
    em27_channel_read(device, cached->index, cached->sub, size_of(cached));
}

static void write_cached(em27_master_device *device, em27_cached_object *cached)
{
    const bool as_read =
        cached->pdo == EM27_NO_PDO && !em27_cached_has(cached, EM27_CACHED_CONTROL);
    em27_cached_mark(cached, 0, EM27_CACHED_TO_WRITE | EM27_CACHED_URGENT);
    device->purpose = EM27_FOR_WRITING;
    device->transferred = cached;
    em27_channel_write(device, cached->index, cached->sub, em27_cached_raw(device, cached),
                       as_read ? cached->bits / 8U : size_of(cached));
}

void em27_channel_schedule(em27_master_device *device, em27_cached_object *cached, unsigned flags)
{
    if (!em27_cached_has(cached, EM27_CACHED_ABSENT) || em27_cached_in_rpdo(cached)) {
        em27_cached_mark(cached, flags, 0);
        device->has_pending = true;
        device->has_urgent = device->has_urgent || (flags & EM27_CACHED_URGENT) != 0;
    }
}

void em27_channel_set(em27_master_device *device, em27_cached_object *cached, uint64_t raw)
{
    em27_cached_put(device, cached, raw);
    em27_cached_mark(cached, 0, EM27_CACHED_KNOWN | EM27_CACHED_SET);
    em27_channel_schedule(device, cached, EM27_CACHED_TO_WRITE);
}

void em27_channel_reread(em27_master_device *device, unsigned index, unsigned sub)
{
    EM27_FOR_EACH_CACHED (cached, device) {
        if (cached->index == index && (cached->sub == sub || sub == 0) &&
            cached->pdo == EM27_NO_PDO) {
            em27_channel_schedule(device, cached, EM27_CACHED_TO_READ);
        }
    }
}

static bool begin_marked(em27_master_device *device, unsigned flags)
{
    EM27_FOR_EACH_CACHED (cached, device) {
        if (em27_cached_has(cached, flags)) {
            (em27_cached_has(cached, EM27_CACHED_TO_WRITE)
                 ? write_cached
                 : em27_channel_read_cached)(device, cached);
            return true;
        }
    }
    return false;
}

bool em27_channel_begin_urgent(em27_master_device *device)
{
    device->has_urgent = device->has_urgent && begin_marked(device, EM27_CACHED_URGENT);
    return device->has_urgent;
}

bool em27_channel_begin_pending(em27_master_device *device)
{
    device->has_pending =
        device->has_pending && begin_marked(device, EM27_CACHED_TO_READ | EM27_CACHED_TO_WRITE);
    return device->has_pending;
}

/* A profile's arrays have no gaps, so the elements after a missing one need no asking. */
static void mark_absent(em27_master_device *device, em27_cached_object *first)
{
    const bool in_profile = device->profile && first->index >= EM27_INDEX_PROFILE;
    em27_cached_mark(first, EM27_CACHED_ABSENT, 0);
    for (em27_cached_object *cached = first + 1;
         in_profile && cached < device->cache + device->cached_count &&
         cached->index == first->index && cached->pdo == EM27_NO_PDO;
         cached++) {
        em27_cached_mark(cached, EM27_CACHED_ABSENT, EM27_CACHED_TO_READ | EM27_CACHED_URGENT);
    }
}

static void store(em27_master_device *device, em27_cached_object *cached)
{
    const uint64_t mask = em27_cached_mask(cached);
    uint64_t raw = em27_get_u64(device->scratch);
    /* Some devices make an object narrower than the profile does. It is written as it was read. */
    if (cached->pdo == EM27_NO_PDO && device->sdo.size_known &&
        device->sdo.size - 1 < sizeof cached->raw) {
        cached->bits = (uint8_t)(8 * device->sdo.size);
    }
    /* The low half of a slow ramp would be a fast one. All ones mean the device's own. */
    if (cached == device->drive.ramp && raw >= mask && raw != EM27_OWN_RAMP) {
        raw = device->sdo.size > 2 ? mask - 1 : mask;
    }
    const int64_t wanted = em27_cached_number(device, cached);
    if (cached->pdo == EM27_NO_PDO || !device->pdos[cached->pdo].overtook_read) {
        em27_cached_put(device, cached, raw);
    }
    /* What an RPDO should have brought has been lost in a gap. */
    if (em27_cached_has(cached, EM27_CACHED_SET) && em27_cached_number(device, cached) != wanted) {
        em27_report_unwritten(device, em27_cached_item(cached), wanted,
                              em27_cached_number(device, cached),
                              cached->pdo != EM27_NO_PDO ? EM27_ABORT_TIMEOUT : 0);
    }
    em27_cached_mark(cached, EM27_CACHED_KNOWN,
                     EM27_CACHED_STALE | EM27_CACHED_UNAVAILABLE | EM27_CACHED_SET);
    cached->read_ms = device->master->clock.real_ms;
}

/* What the master has put into an RPDO stays known, even if the device does not let it be read. */
static void finish_reading(em27_master_device *device, em27_cached_object *cached, em27_abort abort)
{
    if (em27_cached_has(cached, EM27_CACHED_TO_WRITE)) {
        return; /* It was set meanwhile. */
    }
    em27_cached_mark(cached, 0, EM27_CACHED_TO_READ | EM27_CACHED_URGENT);
    if (abort == 0) {
        store(device, cached);
        return;
    }
    if (device->sdo.gave_up) {
        em27_cached_mark(cached, EM27_CACHED_STALE, 0);
    } else if (em27_cached_is_sign_of_life(cached)) {
        /* An abort shows as well as a value that the device is there. */
        em27_cached_mark(cached, 0, EM27_CACHED_STALE | EM27_CACHED_UNAVAILABLE);
    } else if (abort == EM27_ABORT_NO_OBJECT || abort == EM27_ABORT_NO_SUB_INDEX) {
        mark_absent(device, cached);
    } else {
        const bool is_ours =
            em27_cached_in_rpdo(cached) || em27_cached_has(cached, EM27_CACHED_CONTROL);
        em27_cached_mark(cached, EM27_CACHED_UNAVAILABLE, is_ours ? 0 : EM27_CACHED_KNOWN);
    }
    if (!em27_cached_has(cached, EM27_CACHED_KNOWN)) {
        cached->refusal = abort;
    }
}

int64_t em27_request_number(const em27_request *request, unsigned type)
{
    EM27_ASSERT(request->size >= 1 && request->size <= sizeof(uint64_t));
    const bool negative = em27_type_is_signed(type) && request->data[request->size - 1] > INT8_MAX;
    uint64_t raw = negative ? UINT64_MAX : 0;
    for (uint32_t i = request->size; i-- > 0;) {
        raw = raw << 8 | request->data[i];
    }
    return (int64_t)raw;
}

/* A narrow object is written with the size that it was read with. A number that does not fit that
 * size goes out whole, since its low bytes would be another number. */
static uint32_t size_to_write(const em27_request *request, const em27_cached_object *cached)
{
    if (!cached || cached->pdo != EM27_NO_PDO || cached->bits / 8U >= request->size ||
        request->size > sizeof cached->raw) {
        return request->size;
    }
    const em27_range range = em27_number_range(cached->type, cached->bits);
    const int64_t number = em27_request_number(request, cached->type);
    return number >= range.min && number <= range.max ? cached->bits / 8U : request->size;
}

void em27_channel_begin_request(em27_master_device *device)
{
    const em27_request *request = device->requests;
    device->purpose = EM27_FOR_REQUEST;
    if (!request->write) {
        em27_channel_upload(device, request->index, request->sub, request->data, request->size);
        return;
    }
    const em27_cached_object *cached = em27_cache_at(device, request->index, request->sub);
    em27_channel_download(device, request->index, request->sub, request->data,
                          size_to_write(request, cached));
}

static void finish_request(em27_master_device *device, em27_abort abort, uint32_t size)
{
    em27_request *request = device->requests;
    device->requests = request->next;
    if (request->write) {
        em27_channel_reread(device, request->index, request->sub);
    } else {
        request->size = size;
    }
    request->abort = abort;
    request->done = true;
}

static void finish_writing(em27_master_device *device, em27_cached_object *cached, em27_abort abort)
{
    if (em27_cached_has(cached, EM27_CACHED_CONTROL) && device->sdo.gave_up) {
        device->buttons.stop_is_unsent = true;
    } else if (abort != 0) {
        em27_report_unwritten(device, em27_cached_item(cached), em27_cached_number(device, cached),
                              0, abort);
    } else if (cached->pdo == EM27_NO_PDO && !em27_cached_has(cached, EM27_CACHED_CONTROL)) {
        em27_cached_mark(cached, EM27_CACHED_SET, 0);
    }
    em27_channel_reread(device, cached->index, cached->sub);
}

void em27_channel_finish(em27_master_device *device)
{
    if (device->purpose == EM27_FOR_REQUEST) {
        finish_request(device, device->sdo.abort, device->sdo.size);
    } else if (device->purpose == EM27_FOR_WRITING) {
        finish_writing(device, device->transferred, device->sdo.abort);
    } else {
        finish_reading(device, device->transferred, device->sdo.abort);
    }
}

/* A stop that could not be written is not reported here, since it still stands. */
void em27_channel_drop(em27_master_device *device)
{
    if (em27_sdo_busy(&device->sdo) && device->purpose == EM27_FOR_WRITING) {
        em27_cached_mark(device->transferred, EM27_CACHED_TO_WRITE, 0);
    }
    em27_sdo_cancel(&device->sdo, 0);
    while (device->requests) {
        finish_request(device, EM27_ABORT_TIMEOUT, 0);
    }
    EM27_FOR_EACH_CACHED (cached, device) {
        if (em27_cached_has(cached, EM27_CACHED_TO_WRITE) &&
            !em27_cached_has(cached, EM27_CACHED_CONTROL)) {
            finish_writing(device, cached, EM27_ABORT_TIMEOUT);
        }
        em27_cached_mark(cached, 0, EM27_CACHED_TO_WRITE | EM27_CACHED_URGENT);
    }
    device->has_urgent = false;
    device->buttons.stop_is_unsent = true;
    device->status.is_being_read = false;
}
