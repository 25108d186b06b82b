/* Carries out orders, through the master or at a simulated machine. */
#include "line/session_state.h"

#include <stdlib.h>

#include "text/memory.h"
#include "text/quantity.h"

#define MAX_TRANSFERS 64
#define RESULT_LIFE_US 100000U /* of a value that an `expect` has asked for */

static em27_message text_of_value(const em27_subject *subject, const uint8_t *data, size_t size)
{
    em27_writer writer;
    em27_message text;
    em27_writer_open_memory(&writer);
    em27_value_write(&writer, &subject->object, data, size, &subject->device->maxima);
    em27_message_set(&text, "%s", em27_writer_text(&writer));
    em27_writer_close(&writer);
    return text;
}

static void reply_to(const em27_transfer *transfer)
{
    const em27_request *request = &transfer->request;
    const em27_subject *subject = &transfer->subject;
    em27_message text = {""};
    if (!request->done) {
        em27_message_set(&text, "the master left before %s answered", subject->device->name);
    } else if (request->abort != 0) {
        em27_message_set(&text, "%s.%s: %s", subject->device->name, subject->object.name,
                         em27_abort_words(request->abort).text);
    } else if (!request->write) {
        text = text_of_value(subject, transfer->data, request->size);
    }
    transfer->reply(transfer->context, request->done && !request->abort ? EM27_DONE : EM27_REFUSED,
                    text.text);
}

void em27_session_settle(em27_session *session, bool closing)
{
    /* A reply may give the next command, so each transfer is taken off the list first. */
    for (em27_transfer **link = &session->transfers; *link;) {
        em27_transfer *transfer = *link;
        if (transfer->request.done && transfer->done_us == 0) {
            transfer->done_us = session->now_us;
        }
        bool wanted = !transfer->request.done ||
                      (!transfer->reply && session->now_us < transfer->done_us + RESULT_LIFE_US);
        if (wanted && !closing) {
            link = &transfer->next;
            continue;
        }
        *link = transfer->next;
        session->transfer_count--;
        if (transfer->reply) {
            reply_to(transfer);
        }
        free(transfer);
        link = &session->transfers;
    }
}

/* Writes `raw`, or with NULL reads. Returns NULL, and the reason, if the master refuses. */
static em27_transfer *start_transfer(em27_session *session, const em27_subject *subject,
                                     const em27_raw *raw, em27_message *why)
{
    if (session->transfer_count == MAX_TRANSFERS) {
        em27_message_set(why, "%d commands are waiting for their devices already", MAX_TRANSFERS);
        return NULL;
    }
    em27_transfer *transfer = em27_allocate(1, sizeof *transfer);
    transfer->subject = *subject;
    transfer->request = (em27_request){.node_id = subject->device->node_id,
                                       .index = subject->object.index,
                                       .sub = subject->object.sub,
                                       .write = raw != NULL,
                                       .data = transfer->data,
                                       .size = raw ? raw->size : sizeof transfer->data};
    if (raw) {
        memcpy(transfer->data, raw->bytes, raw->size);
    }
    em27_refusal refusal = em27_master_request(&session->master, &transfer->request);
    if (refusal.reason != EM27_ACCEPTED) {
        em27_message_set(why, "%s: %s", subject->object.name,
                         em27_refusal_text(session, refusal).text);
        free(transfer);
        return NULL;
    }
    transfer->next = session->transfers;
    session->transfers = transfer;
    session->transfer_count++;
    return transfer;
}

static void transfer_for(em27_session *session, const em27_order *order, const em27_raw *raw,
                         em27_reply_fn *reply, void *context)
{
    em27_message why;
    em27_transfer *transfer = start_transfer(session, &order->subject, raw, &why);
    if (!transfer) {
        reply(context, EM27_REFUSED, why.text);
        return;
    }
    transfer->reply = reply;
    transfer->context = context;
    em27_session_settle(session, false);
}

/* The process image keeps the profile's values and those of the PDOs. Any other must be asked for.
 */
static bool is_elsewhere(const em27_subject *subject, const em27_sample *sample)
{
    return !sample->vague && subject->kind == EM27_SUBJECT_OBJECT &&
           subject->device->node_id != 0 && subject->object.value == EM27_VALUE_NONE &&
           sample->quality == EM27_ABSENT;
}

static bool peek(em27_session *session, const em27_subject *subject, em27_raw *raw)
{
    return em27_machine_peek(em27_session_machine(session, subject->device), &subject->object, raw);
}

static void get(em27_session *session, const em27_order *order, em27_reply_fn *reply, void *context)
{
    const em27_subject *subject = &order->subject;
    em27_sample sample = em27_subject_sample(session->image, subject, "");
    em27_raw raw;
    if (is_elsewhere(subject, &sample) && session->setup.send) {
        transfer_for(session, order, NULL, reply, context);
    } else if (is_elsewhere(subject, &sample) && peek(session, subject, &raw)) {
        reply(context, EM27_DONE, text_of_value(subject, raw.bytes, raw.size).text);
    } else {
        reply(context, EM27_DONE, em27_sample_text(&sample).text);
    }
}

static void switch_controller(em27_session *session, const em27_order *order, em27_reply_fn *reply,
                              void *context)
{
    const em27_subject *subject = &order->subject;
    const em27_device_view *device = subject->device;
    const em27_layout *layout = em27_device_layout(device);
    em27_sample word = em27_subject_sample(session->image, subject, "");
    if (word.quality != EM27_CURRENT) {
        em27_message why = em27_message_of("%s.%s is %s", device->name, subject->object.name,
                                           em27_quality_name(word.quality));
        reply(context, EM27_REFUSED, why.text);
        return;
    }
    uint64_t bit = em27_layout_encode(layout, EM27_WORD_CONTROLLERS, EM27_SIGNAL(order->signal));
    uint64_t bits = ((uint64_t)word.amount.count & ~bit) | (order->on ? bit : 0);
    em27_raw raw = {.size = 2, .bytes = {(uint8_t)bits, (uint8_t)(bits >> 8)}};
    transfer_for(session, order, &raw, reply, context);
}

static void set_extruder_fault(em27_session *session, bool fault)
{
    em27_line_event event = {.time_us = session->image->now_us, .device = "extruder"};
    if (session->extruder.fault != fault && em27_describe_status(&event, EM27_FAULT, fault)) {
        em27_image_publish(session->image, &event);
    }
    session->extruder.fault = fault;
}

static em27_refusal command_master(em27_session *session, const em27_order *order)
{
    em27_master *master = &session->master;
    uint8_t node_id = order->subject.device ? order->subject.device->node_id : EM27_EXTRUDER;
    switch (order->verb) {
    case EM27_ORDER_START_LINE:
        return em27_master_start_line(master);
    case EM27_ORDER_STOP_LINE:
        return em27_master_stop_line(master);
    case EM27_ORDER_LINE_SPEED:
        return em27_master_set_line_speed(master, (uint32_t)order->speed.value, order->duration_ms);
    case EM27_ORDER_START_EXTRUDER:
        return em27_master_start_extruder(master);
    case EM27_ORDER_STOP_EXTRUDER:
        return em27_master_stop_extruder(master);
    case EM27_ORDER_SPEED:
        return em27_master_set_speed(master, node_id, order->speed, order->duration_ms);
    case EM27_ORDER_PRESS:
        return em27_master_press(master, node_id, order->signal, order->duration_ms);
    case EM27_ORDER_SWITCH:
        return em27_master_switch(master, node_id, order->signal, order->on);
    default:
        set_extruder_fault(session, order->on);
        return (em27_refusal){EM27_ACCEPTED, 0, 0};
    }
}

/* The master says so only at its next update, and a script's next line may look before that. */
static void show_sequence(em27_master_outputs *outputs, em27_verb accepted)
{
    if (accepted == EM27_ORDER_START_LINE || accepted == EM27_ORDER_STOP_LINE) {
        outputs->starting = accepted == EM27_ORDER_START_LINE;
        outputs->stopping = accepted == EM27_ORDER_STOP_LINE;
    }
}

static em27_message explain(em27_session *session, const em27_order *order, em27_refusal refusal)
{
    em27_message why = em27_refusal_text(session, refusal);
    em27_device_view *device = order->subject.device;
    bool button = order->verb == EM27_ORDER_PRESS || order->verb == EM27_ORDER_SWITCH;
    if (refusal.reason == EM27_REFUSED_UNSUPPORTED && button) {
        em27_message_set(&why, "%s does not have %s", device->name,
                         em27_signal_name(order->signal));
    } else if (refusal.reason == EM27_REFUSED_OUT_OF_RANGE && order->verb == EM27_ORDER_SPEED &&
               device) {
        em27_image_refresh_one(session->image, device);
        const char *unit = device->maxima.screw ? "rpm" : "m/min";
        em27_message_add(&why, "; its set maximum is %s",
                         em27_quantity_text(device->maxima.set, 3, unit).text);
    }
    return why;
}

static void act(em27_session *session, const em27_order *order, em27_reply_fn *reply, void *context)
{
    const em27_device_view *device = order->subject.device;
    const char *hindrance =
        em27_machine_act(em27_session_machine(session, device), &order->action, session->now_us);
    em27_message why = {""};
    if (hindrance) {
        em27_message_set(&why, "%s: %s", device->name, hindrance);
    }
    reply(context, hindrance ? EM27_REFUSED : EM27_DONE, why.text);
}

static void execute(void *context, const char *command, em27_reply_fn *reply, void *reply_context)
{
    em27_session *session = context;
    em27_order order;
    em27_session_catch_up(session);
    if (!em27_order_receive(&order, session->image, command, reply, reply_context)) {
        return;
    }
    if (order.verb == EM27_ORDER_GET) {
        get(session, &order, reply, reply_context);
    } else if (order.verb == EM27_ORDER_ACT) {
        act(session, &order, reply, reply_context);
    } else if (order.verb == EM27_ORDER_SET) {
        transfer_for(session, &order, &order.raw, reply, reply_context);
    } else if (order.verb == EM27_ORDER_CONTROLLER) {
        switch_controller(session, &order, reply, reply_context);
    } else {
        em27_refusal refusal = command_master(session, &order);
        if (refusal.reason == EM27_ACCEPTED) {
            show_sequence(&session->outputs, order.verb);
            reply(reply_context, EM27_DONE, "");
        } else if (refusal.reason == EM27_REFUSED_STOPPED) {
            reply(reply_context, EM27_TOO_EARLY, "the line is still stopping");
        } else {
            reply(reply_context, EM27_REFUSED, explain(session, &order, refusal).text);
        }
    }
}

static void sample_bytes(em27_session *session, const em27_subject *subject, const uint8_t *data,
                         size_t size, const char *like, em27_sample *sample)
{
    const em27_object_info *object = &subject->object;
    if (!sample->word) {
        int64_t number = em27_value_number(object, data, size);
        *sample = em27_object_sample(subject, EM27_CURRENT, number, like);
        return;
    }
    session->text_read = text_of_value(subject, data, size);
    sample->quality = EM27_CURRENT;
    sample->word = session->text_read.text;
}

/* Asks the device, or hands over its answer. Each answer serves once. */
static void sample_over_sdo(em27_session *session, const em27_subject *subject, const char *like,
                            em27_sample *sample)
{
    em27_transfer **link = &session->transfers;
    while (*link && ((*link)->reply || (*link)->subject.device != subject->device ||
                     (*link)->request.index != subject->object.index ||
                     (*link)->request.sub != subject->object.sub)) {
        link = &(*link)->next;
    }
    em27_transfer *transfer = *link;
    sample->quality = EM27_UNKNOWN;
    if (!transfer || !transfer->request.done) {
        sample->pending = transfer || start_transfer(session, subject, NULL, NULL);
        return;
    }
    em27_abort abort = transfer->request.abort;
    if (abort == 0) {
        sample_bytes(session, subject, transfer->data, transfer->request.size, like, sample);
    } else if (abort == EM27_ABORT_NO_OBJECT || abort == EM27_ABORT_NO_SUB_INDEX) {
        sample->quality = EM27_ABSENT;
    }
    *link = transfer->next;
    session->transfer_count--;
    free(transfer);
}

static bool read_value(void *context, const char *name, const char *like, em27_sample *sample,
                       em27_message *why)
{
    em27_session *session = context;
    em27_subject subject;
    em27_raw raw;
    if (!em27_image_read(session->image, name, like, &subject, sample, why)) {
        return false;
    }
    if (!is_elsewhere(&subject, sample) || !session->image->ready) {
        return true;
    }
    if (session->setup.send) {
        sample_over_sdo(session, &subject, like, sample);
    } else if (peek(session, &subject, &raw)) {
        sample_bytes(session, &subject, raw.bytes, raw.size, like, sample);
    }
    return true;
}

static bool check(void *context, const char *command, em27_message *why)
{
    return em27_order_check(em27_session_image(context), command, why);
}

static void complete(void *context, const char *before, em27_offer_fn *offer, void *offer_context)
{
    em27_order_complete(em27_session_image(context), before, offer, offer_context);
}

em27_controls em27_session_controls(em27_session *session)
{
    return (em27_controls){check, execute, read_value, complete, session};
}
