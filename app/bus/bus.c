#include "bus/bus.h"

#include <linux/can/error.h>
#include <stdlib.h>

#include "bus/state.h"
#include "text/memory.h"

#define FIRST_REOPEN_US (50 * EM27_MS)
#define LAST_REOPEN_US (250 * EM27_MS)
#define FIRST_RETRY_US EM27_MS
#define LAST_RETRY_US (20 * EM27_MS)
#define STALL_US (500 * EM27_MS)
#define STALL_REFUSALS 8

/* Trouble that comes back within this time is the same trouble. */
#define CALM_US EM27_SECOND

/* Buffers on the way make a stalled link look sound for a while after each reopening. So each
 * relapse doubles the time for which it must work, up to about this. */
#define LONGEST_PROBATION_US (60 * EM27_SECOND)

#define NO_ACKNOWLEDGE                                                                             \
    "frames do not get out, as when no other node acknowledges them; check the cable, the "        \
    "terminators and the bit rate"

static em27_queued_frame *queue_head(em27_frame_queue *queue)
{
    return queue->count > 0 ? &queue->items[queue->first] : NULL;
}

static bool queue_push(em27_frame_queue *queue, const em27_queued_frame *item)
{
    if (queue->count == EM27_QUEUE_SIZE) {
        return false;
    }
    queue->items[(queue->first + queue->count++) % EM27_QUEUE_SIZE] = *item;
    return true;
}

static void queue_pop(em27_frame_queue *queue)
{
    queue->first = (queue->first + 1) % EM27_QUEUE_SIZE;
    queue->count--;
}

static void set_timer(em27_bus *bus, em27_timer *timer, uint64_t delay_us)
{
    em27_loop_set_timer(bus->link->loop, timer, em27_monotonic_us() + delay_us);
}

static void announce_state(em27_bus *bus)
{
    const em27_bus_state before = bus->announced;
    if (before == bus->state) {
        return;
    }
    bus->announced = bus->state;
    bus->counters.outages += before == EM27_BUS_UP;
    em27_message message;
    if (bus->state == EM27_BUS_UP) {
        em27_message_set(&message, "%s is back", bus->address.text);
    } else {
        em27_message_set(&message, "%s: %s; waiting for it", bus->address.text, bus->cause.text);
    }
    if (bus->handler.changed != NULL) {
        bus->handler.changed(bus->handler.context, before, bus->state, message.text);
    }
}

/* Only ever called from the loop, so that no handler runs inside em27_bus_send. */
static void tell_news(void *context)
{
    em27_bus *bus = context;
    if (!bus->in_service) {
        return;
    }
    announce_state(bus);
    while (bus->untold.count > 0) {
        const em27_queued_frame item = *queue_head(&bus->untold);
        queue_pop(&bus->untold);
        em27_frame_fn *tell = item.own ? bus->handler.sent : bus->handler.received;
        if (tell != NULL) {
            tell(bus->handler.context, &item.frame, item.time_us);
        }
    }
    if (bus->announced == bus->state) {
        em27_loop_cancel_timer(bus->link->loop, &bus->news);
    }
}

static void enter_state(em27_bus *bus, em27_bus_state state)
{
    if (bus->state != state) {
        bus->state = state;
        set_timer(bus, &bus->news, 0);
    }
}

static void note_trouble(em27_bus *bus, em27_bus_state state)
{
    const uint64_t now_us = em27_monotonic_us();
    if (bus->state == EM27_BUS_UP && now_us - bus->trouble_us > CALM_US) {
        bus->reopen_delay_us = FIRST_REOPEN_US;
    }
    if (bus->state == EM27_BUS_UP && state == EM27_BUS_STALLED) {
        const bool relapse =
            bus->probation_us != 0 && now_us - bus->trouble_us < LONGEST_PROBATION_US;
        bus->probation_us = relapse ? 2 * bus->probation_us : CALM_US;
    }
    bus->trouble_us = now_us;
    bus->heard_since_trouble = false;
    /* Bus-off stands until the bus is back, because devices must then report it. */
    if (bus->state != EM27_BUS_OFF) {
        enter_state(bus, state);
    }
}

static bool is_alive(const em27_bus *bus)
{
    return bus->phase == EM27_LINK_OPENING || bus->phase == EM27_LINK_READY;
}

void em27_link_failed(em27_link *link, em27_bus_state state, const char *format, ...)
{
    em27_bus *bus = link->bus;
    if (!is_alive(bus)) {
        return;
    }
    va_list arguments;
    va_start(arguments, format);
    em27_message_vset(&bus->cause, format, arguments);
    va_end(arguments);
    bus->phase = EM27_LINK_FAILED;
    bus->counters.dropped += bus->outgoing.count;
    bus->outgoing.count = 0;
    bus->blocked_since_us = 0;
    note_trouble(bus, state);
    set_timer(bus, &bus->mend, 0);
}

static void note_stall(em27_bus *bus)
{
    if (bus->type->flushes_on_close) {
        em27_link_failed(bus->link, EM27_BUS_STALLED, NO_ACKNOWLEDGE);
    } else {
        em27_message_set(&bus->cause, NO_ACKNOWLEDGE);
        note_trouble(bus, EM27_BUS_STALLED);
    }
}

static void close_link(em27_bus *bus, bool for_good)
{
    em27_loop_unwatch(bus->link->loop, &bus->link->watch);
    em27_loop_cancel_timer(bus->link->loop, &bus->link->timer);
    bus->type->close(bus->link, for_good);
    bus->phase = EM27_LINK_CLOSED;
}

void em27_bus_open_link(em27_bus *bus)
{
    em27_loop_cancel_timer(bus->link->loop, &bus->mend);
    bus->phase = EM27_LINK_OPENING;
    bus->refusals = 0;
    bus->type->open(bus->link);
}

static void mend(void *context)
{
    em27_bus *bus = context;
    if (bus->phase == EM27_LINK_FAILED) {
        close_link(bus, false);
        set_timer(bus, &bus->mend, bus->reopen_delay_us);
        bus->reopen_delay_us *= 2;
        if (bus->reopen_delay_us > LAST_REOPEN_US) {
            bus->reopen_delay_us = LAST_REOPEN_US;
        }
    } else if (bus->phase == EM27_LINK_CLOSED) {
        em27_bus_open_link(bus);
    } else if (bus->phase == EM27_LINK_READY && bus->state == EM27_BUS_OFF) {
        enter_state(bus, EM27_BUS_UP);
    }
}

/* A controller restarts into a shorted cable as readily as into a sound one. So bus-off ends only
 * with a frame that gets through, or with a quiet spell. */
void em27_link_ready(em27_link *link)
{
    em27_bus *bus = link->bus;
    if (bus->phase != EM27_LINK_OPENING) {
        return;
    }
    bus->phase = EM27_LINK_READY;
    set_timer(bus, &bus->news, 0);
    if (bus->state == EM27_BUS_DOWN) {
        enter_state(bus, EM27_BUS_UP);
    } else if (bus->state == EM27_BUS_OFF) {
        set_timer(bus, &bus->mend, CALM_US);
    }
}

static void note_error_frame(em27_bus *bus, const em27_frame *frame)
{
    bus->counters.error_frames++;
    if ((frame->id & CAN_ERR_BUSOFF) != 0) {
        em27_link_failed(bus->link, EM27_BUS_OFF,
                         "the controller is bus-off after too many errors; check the cable, the "
                         "terminators and the bit rate");
    } else if ((frame->id & CAN_ERR_ACK) != 0) {
        em27_link_answered(bus->link, false);
    }
}

void em27_link_received(em27_link *link, const em27_frame *frame, uint64_t time_us)
{
    em27_bus *bus = link->bus;
    if (!is_alive(bus)) {
        return;
    }
    if ((frame->id & EM27_FRAME_ERROR) != 0) {
        note_error_frame(bus, frame);
    } else {
        bus->counters.received++;
        bus->heard_since_trouble = true;
        bus->refusals = 0;
        if (bus->state == EM27_BUS_OFF && bus->phase == EM27_LINK_READY) {
            enter_state(bus, EM27_BUS_UP);
        }
    }
    if (!queue_push(&bus->untold, &(em27_queued_frame){.frame = *frame, .time_us = time_us})) {
        bus->counters.overruns++;
    }
    if (bus->phase != EM27_LINK_OPENING) { /* an answer to it could not be sent yet */
        tell_news(bus);
    }
}

void em27_link_sent(em27_link *link, const em27_frame *frame, uint64_t time_us)
{
    em27_bus *bus = link->bus;
    bus->counters.sent++;
    if (bus->state == EM27_BUS_STALLED && bus->phase == EM27_LINK_READY &&
        (bus->heard_since_trouble || !bus->type->flushes_on_close) &&
        em27_monotonic_us() - bus->trouble_us > bus->probation_us) {
        enter_state(bus, EM27_BUS_UP);
    }
    if (bus->handler.sent != NULL) {
        queue_push(&bus->untold,
                   &(em27_queued_frame){.frame = *frame, .time_us = time_us, .own = true});
        if (!bus->news.armed) {
            set_timer(bus, &bus->news, 0);
        }
    }
}

void em27_link_answered(em27_link *link, bool taken)
{
    em27_bus *bus = link->bus;
    bus->refusals = taken ? 0 : bus->refusals + 1;
    if (bus->refusals >= STALL_REFUSALS) {
        note_stall(bus);
    } else if (!taken && bus->state == EM27_BUS_STALLED) {
        note_trouble(bus, EM27_BUS_STALLED);
    }
}

/* The longer the link has been full, the less often it is asked. */
static void back_off(em27_bus *bus, uint64_t now_us)
{
    if (bus->blocked_since_us == 0) {
        bus->blocked_since_us = now_us;
    }
    const uint64_t blocked_us = now_us - bus->blocked_since_us;
    const uint64_t delay_us = FIRST_RETRY_US + blocked_us / 4;
    set_timer(bus, &bus->retry, delay_us < LAST_RETRY_US ? delay_us : LAST_RETRY_US);
    if (blocked_us > STALL_US) {
        note_stall(bus);
    }
}

static void pump(void *context)
{
    em27_bus *bus = context;
    while (bus->outgoing.count > 0) {
        const uint64_t now_us = em27_monotonic_us();
        const em27_queued_frame item = *queue_head(&bus->outgoing);
        if (now_us - item.time_us > EM27_BUS_STALE_US) {
            bus->counters.dropped++;
        } else if (bus->type->send(bus->link, &item.frame)) {
            bus->blocked_since_us = 0;
        } else {
            if (bus->phase == EM27_LINK_READY) {
                back_off(bus, now_us);
            }
            return;
        }
        if (bus->phase == EM27_LINK_READY) { /* a failure has emptied the queue */
            queue_pop(&bus->outgoing);
        }
    }
    em27_loop_cancel_timer(bus->link->loop, &bus->retry);
}

void em27_link_has_room(em27_link *link)
{
    pump(link->bus);
}

bool em27_bus_send(void *bus, const em27_frame *frame)
{
    em27_bus *self = bus;
    const em27_queued_frame item = {.frame = *frame, .time_us = em27_monotonic_us()};
    if (self->phase != EM27_LINK_READY || self->link->listen_only ||
        frame->length > sizeof frame->data || !queue_push(&self->outgoing, &item)) {
        self->counters.dropped++;
        return false;
    }
    if (!self->retry.armed) {
        pump(self);
    }
    return self->phase == EM27_LINK_READY;
}

static const em27_link_type *link_type_for(em27_bus_kind kind)
{
    switch (kind) {
    case EM27_BUS_SOCKETCAN:
        return &em27_socketcan_link;
    case EM27_BUS_SOCKETCAND:
        return &em27_socketcand_link;
    default:
        return &em27_slcan_link;
    }
}

em27_bus *em27_bus_create(const em27_bus_address *address, em27_loop *loop)
{
    em27_bus *bus = em27_allocate(1, sizeof *bus);
    bus->address = *address;
    bus->type = link_type_for(address->kind);
    bus->link = em27_allocate(1, bus->type->size);
    *bus->link =
        (em27_link){.bus = bus, .address = &bus->address, .counters = &bus->counters, .loop = loop};
    bus->reopen_delay_us = FIRST_REOPEN_US;
    bus->retry = (em27_timer){.fire = pump, .context = bus};
    bus->news = (em27_timer){.fire = tell_news, .context = bus};
    bus->mend = (em27_timer){.fire = mend, .context = bus};
    return bus;
}

void em27_bus_destroy(em27_bus *bus)
{
    close_link(bus, true);
    em27_loop_cancel_timer(bus->link->loop, &bus->retry);
    em27_loop_cancel_timer(bus->link->loop, &bus->news);
    em27_loop_cancel_timer(bus->link->loop, &bus->mend);
    free(bus->link);
    free(bus);
}

void em27_bus_move(em27_bus *bus, em27_loop *loop)
{
    em27_link *link = bus->link;
    em27_timer *timers[] = {&bus->retry, &bus->news, &bus->mend, &link->timer};
    for (size_t i = 0; i < sizeof timers / sizeof timers[0]; i++) {
        if (timers[i]->armed) {
            em27_loop_cancel_timer(link->loop, timers[i]);
            em27_loop_set_timer(loop, timers[i], timers[i]->due_us);
        }
    }
    if (link->watch.active) {
        em27_loop_unwatch(link->loop, &link->watch);
        em27_loop_watch(loop, &link->watch, link->watch.fd, link->watch.events);
    }
    link->loop = loop;
    if (bus->untold.count > 0) {
        set_timer(bus, &bus->news, 0);
    }
}

em27_bus_state em27_bus_state_of(const em27_bus *bus)
{
    return bus->state;
}

const em27_bus_counters *em27_bus_counters_of(const em27_bus *bus)
{
    return &bus->counters;
}

const em27_bus_address *em27_bus_address_of(const em27_bus *bus)
{
    return &bus->address;
}

uint32_t em27_bus_bitrate(const em27_bus *bus)
{
    return bus->link->bitrate;
}

const char *em27_bus_remark(const em27_bus *bus)
{
    return bus->link->remark.text[0] != '\0' ? bus->link->remark.text : NULL;
}
