#include "bus/supervisor.h"

#include <stdlib.h>

#include "bus/error_frame.h"
#include "canopen/assertion.h"
#include "text/memory.h"

#define FIRST_REOPEN_US (50 * EM27_MS)
#define LAST_REOPEN_US (250 * EM27_MS)
#define FIRST_RETRY_US EM27_MS
#define LAST_RETRY_US (20 * EM27_MS)
#define STALL_US (500 * EM27_MS)
#define STALL_REFUSALS 8

/* A fault that returns within this time counts as the same fault. */
#define STABLE_US EM27_SECOND

/* Buffers along the way make a stalled driver look healthy for a while after each reopening. So
 * each new stall doubles the time for which it must work before it counts as up, to about this
 * limit. */
#define MAX_STABLE_US (60 * EM27_SECOND)

#define NO_ACKNOWLEDGE                                                                             \
    "frames do not get out, as when no other node acknowledges them; check the cable, the "        \
    "terminators and the bit rate"

static bool queue_push(em27_frame_queue *queue, const em27_queued_frame *item)
{
    if (queue->count == EM27_QUEUE_SIZE) {
        return false;
    }
    queue->items[(queue->first + queue->count++) % EM27_QUEUE_SIZE] = *item;
    return true;
}

static em27_queued_frame queue_pop(em27_frame_queue *queue)
{
    EM27_ASSERT(queue->count > 0);
    const em27_queued_frame item = queue->items[queue->first];
    queue->first = (queue->first + 1) % EM27_QUEUE_SIZE;
    queue->count--;
    return item;
}

static void set_timer(em27_bus *bus, em27_timer *timer, uint64_t delay_us)
{
    em27_loop_set_delay(bus->driver->loop, timer, delay_us);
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

/* This runs only from the loop, so that no handler runs inside em27_bus_send(). */
static void deliver(void *context)
{
    em27_bus *bus = context;
    if (!bus->in_service) {
        return;
    }
    announce_state(bus);
    while (bus->undelivered.count > 0) {
        const em27_queued_frame item = queue_pop(&bus->undelivered);
        em27_frame_fn *handle = item.own ? bus->handler.sent : bus->handler.received;
        if (handle != NULL) {
            handle(bus->handler.context, &item.frame, item.time_us);
        }
    }
    if (bus->announced == bus->state) {
        em27_loop_cancel_timer(bus->driver->loop, &bus->deliver);
    }
}

static void enter_state(em27_bus *bus, em27_bus_state state)
{
    if (bus->state != state) {
        bus->state = state;
        set_timer(bus, &bus->deliver, 0);
    }
}

static void note_fault(em27_bus *bus, em27_bus_state state)
{
    const uint64_t now_us = em27_monotonic_us();
    if (bus->state == EM27_BUS_UP && now_us - bus->fault_us > STABLE_US) {
        bus->reopen_delay_us = FIRST_REOPEN_US;
    }
    if (bus->state == EM27_BUS_UP && state == EM27_BUS_STALLED) {
        const bool recurs = bus->stable_after_us != 0 && now_us - bus->fault_us < MAX_STABLE_US;
        bus->stable_after_us = recurs ? 2 * bus->stable_after_us : STABLE_US;
    }
    bus->fault_us = now_us;
    bus->received_since_fault = false;
    /* The bus stays in bus-off until it works again, because a device must then send its EMCY. */
    if (bus->state != EM27_BUS_OFF) {
        enter_state(bus, state);
    }
}

static bool is_alive(const em27_bus *bus)
{
    return bus->phase == EM27_DRIVER_OPENING || bus->phase == EM27_DRIVER_READY;
}

void em27_driver_failed(em27_driver *driver, em27_bus_state state, const char *format, ...)
{
    em27_bus *bus = driver->bus;
    if (!is_alive(bus)) {
        return;
    }
    va_list arguments;
    va_start(arguments, format);
    em27_message_vset(&bus->cause, format, arguments);
    va_end(arguments);
    bus->phase = EM27_DRIVER_FAILED;
    bus->counters.dropped += bus->outgoing.count;
    bus->outgoing.count = 0;
    bus->blocked_since_us = 0;
    note_fault(bus, state);
    set_timer(bus, &bus->recover, 0);
}

static void note_stall(em27_bus *bus)
{
    if (bus->type->flushes_on_close) {
        em27_driver_failed(bus->driver, EM27_BUS_STALLED, NO_ACKNOWLEDGE);
    } else {
        em27_message_set(&bus->cause, NO_ACKNOWLEDGE);
        note_fault(bus, EM27_BUS_STALLED);
    }
}

static void close_driver(em27_bus *bus, bool final)
{
    em27_loop_unwatch(bus->driver->loop, &bus->driver->watch);
    em27_loop_cancel_timer(bus->driver->loop, &bus->driver->timer);
    bus->type->close(bus->driver, final);
    bus->phase = EM27_DRIVER_CLOSED;
}

void em27_bus_open_driver(em27_bus *bus)
{
    em27_loop_cancel_timer(bus->driver->loop, &bus->recover);
    bus->phase = EM27_DRIVER_OPENING;
    bus->refusals = 0;
    bus->type->open(bus->driver);
}

/* Takes the next step of recovery: close the failed driver, reopen it after a pause, or end a
 * bus-off after which no new fault came. */
static void recover(void *context)
{
    em27_bus *bus = context;
    if (bus->phase == EM27_DRIVER_FAILED) {
        close_driver(bus, false);
        set_timer(bus, &bus->recover, bus->reopen_delay_us);
        const uint64_t doubled_us = 2 * bus->reopen_delay_us;
        bus->reopen_delay_us = doubled_us < LAST_REOPEN_US ? doubled_us : LAST_REOPEN_US;
    } else if (bus->phase == EM27_DRIVER_CLOSED) {
        em27_bus_open_driver(bus);
    } else if (bus->phase == EM27_DRIVER_READY && bus->state == EM27_BUS_OFF) {
        enter_state(bus, EM27_BUS_UP);
    }
}

/* A controller restarts even if the cable is still shorted. So bus-off ends only when a frame is
 * received, or when no new fault comes for a while. */
void em27_driver_ready(em27_driver *driver)
{
    em27_bus *bus = driver->bus;
    if (bus->phase != EM27_DRIVER_OPENING) {
        return;
    }
    bus->phase = EM27_DRIVER_READY;
    set_timer(bus, &bus->deliver, 0);
    if (bus->state == EM27_BUS_DOWN) {
        enter_state(bus, EM27_BUS_UP);
    } else if (bus->state == EM27_BUS_OFF) {
        set_timer(bus, &bus->recover, STABLE_US);
    }
}

static void note_error_frame(em27_bus *bus, const em27_frame *frame)
{
    bus->counters.error_frames++;
    if ((frame->id & EM27_CAN_ERROR_BUS_OFF) != 0) {
        em27_driver_failed(bus->driver, EM27_BUS_OFF,
                           "the controller is bus-off after too many errors; check the cable, the "
                           "terminators and the bit rate");
    } else if ((frame->id & EM27_CAN_ERROR_NO_ACK) != 0) {
        em27_driver_acknowledged(bus->driver, false);
    }
}

void em27_driver_received(em27_driver *driver, const em27_frame *frame, uint64_t time_us)
{
    em27_bus *bus = driver->bus;
    if (!is_alive(bus)) {
        return;
    }
    if ((frame->id & EM27_FRAME_ERROR) != 0) {
        note_error_frame(bus, frame);
    } else {
        bus->counters.received++;
        bus->received_since_fault = true;
        bus->refusals = 0;
        if (bus->state == EM27_BUS_OFF && bus->phase == EM27_DRIVER_READY) {
            enter_state(bus, EM27_BUS_UP);
        }
    }
    if (!queue_push(&bus->undelivered, &(em27_queued_frame){.frame = *frame, .time_us = time_us})) {
        bus->counters.overruns++;
    }
    /* Until the driver is open, a handler could not send an answer. */
    if (bus->phase != EM27_DRIVER_OPENING) {
        deliver(bus);
    }
}

void em27_driver_sent(em27_driver *driver, const em27_frame *frame, uint64_t time_us)
{
    em27_bus *bus = driver->bus;
    bus->counters.sent++;
    if (bus->state == EM27_BUS_STALLED && bus->phase == EM27_DRIVER_READY &&
        (bus->received_since_fault || !bus->type->flushes_on_close) &&
        em27_monotonic_us() - bus->fault_us > bus->stable_after_us) {
        enter_state(bus, EM27_BUS_UP);
    }
    if (bus->handler.sent != NULL) {
        queue_push(&bus->undelivered,
                   &(em27_queued_frame){.frame = *frame, .time_us = time_us, .own = true});
        if (!bus->deliver.armed) {
            set_timer(bus, &bus->deliver, 0);
        }
    }
}

void em27_driver_acknowledged(em27_driver *driver, bool taken)
{
    em27_bus *bus = driver->bus;
    bus->refusals = taken ? 0 : bus->refusals + 1;
    if (bus->refusals >= STALL_REFUSALS) {
        note_stall(bus);
    } else if (!taken && bus->state == EM27_BUS_STALLED) {
        note_fault(bus, EM27_BUS_STALLED);
    }
}

/* The longer the driver has been full, the less often it is retried. */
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

static void transmit(void *context)
{
    em27_bus *bus = context;
    while (bus->outgoing.count > 0) {
        const uint64_t now_us = em27_monotonic_us();
        const em27_queued_frame item = bus->outgoing.items[bus->outgoing.first];
        if (now_us - item.time_us > EM27_BUS_STALE_US) {
            bus->counters.dropped++;
        } else if (bus->type->send(bus->driver, &item.frame)) {
            bus->blocked_since_us = 0;
        } else {
            if (bus->phase == EM27_DRIVER_READY) {
                back_off(bus, now_us);
            }
            return;
        }
        /* A failure in send() has already emptied the queue. */
        if (bus->phase == EM27_DRIVER_READY) {
            queue_pop(&bus->outgoing);
        }
    }
    em27_loop_cancel_timer(bus->driver->loop, &bus->retry);
}

void em27_driver_has_room(em27_driver *driver)
{
    transmit(driver->bus);
}

bool em27_bus_enqueue(em27_bus *bus, const em27_frame *frame)
{
    const em27_queued_frame item = {.frame = *frame, .time_us = em27_monotonic_us()};
    if (bus->phase != EM27_DRIVER_READY || bus->driver->listen_only ||
        frame->length > sizeof frame->data || !queue_push(&bus->outgoing, &item)) {
        bus->counters.dropped++;
        return false;
    }
    if (!bus->retry.armed) {
        transmit(bus);
    }
    return bus->phase == EM27_DRIVER_READY;
}

em27_bus *em27_bus_create(const em27_bus_address *address, const em27_driver_type *type,
                          em27_loop *loop)
{
    em27_bus *bus = em27_allocate(1, sizeof *bus);
    bus->address = *address;
    bus->type = type;
    EM27_ASSERT(type->size >= sizeof *bus->driver);
    bus->driver = em27_allocate(1, bus->type->size);
    *bus->driver = (em27_driver){
        .bus = bus, .address = &bus->address, .counters = &bus->counters, .loop = loop};
    bus->reopen_delay_us = FIRST_REOPEN_US;
    bus->retry = (em27_timer){.fire = transmit, .context = bus};
    bus->deliver = (em27_timer){.fire = deliver, .context = bus};
    bus->recover = (em27_timer){.fire = recover, .context = bus};
    return bus;
}

void em27_bus_destroy(em27_bus *bus)
{
    close_driver(bus, true);
    em27_loop_cancel_timer(bus->driver->loop, &bus->retry);
    em27_loop_cancel_timer(bus->driver->loop, &bus->deliver);
    em27_loop_cancel_timer(bus->driver->loop, &bus->recover);
    free(bus->driver);
    free(bus);
}

void em27_bus_move(em27_bus *bus, em27_loop *loop)
{
    em27_driver *driver = bus->driver;
    em27_timer *timers[] = {&bus->retry, &bus->deliver, &bus->recover, &driver->timer};
    for (size_t i = 0; i < sizeof timers / sizeof timers[0]; i++) {
        if (timers[i]->armed) {
            em27_loop_cancel_timer(driver->loop, timers[i]);
            em27_loop_set_timer(loop, timers[i], timers[i]->due_us);
        }
    }
    if (driver->watch.active) {
        em27_loop_unwatch(driver->loop, &driver->watch);
        em27_loop_watch(loop, &driver->watch, driver->watch.fd, driver->watch.events);
    }
    driver->loop = loop;
    if (bus->undelivered.count > 0) {
        set_timer(bus, &bus->deliver, 0);
    }
}
