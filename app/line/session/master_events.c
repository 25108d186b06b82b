/* The master's reasons and events in words. */
#include "line/session/state.h"

#include <stdio.h>

#include "canopen/protocol.h"
#include "text/quantity.h"
#include "text/utf8.h"

static const char *name_of(const em27_session *session, uint8_t node_id)
{
    const em27_device_view *device = em27_image_node(session->image, node_id);
    if (device) {
        return device->name;
    }
    return node_id == EM27_EXTRUDER ? "the extruder" : "that node";
}

static const char *master_trouble(const em27_session *session)
{
    if (session->bus_off) {
        return "the bus is down";
    }
    if (session->outputs.state == EM27_MASTER_YIELDED) {
        return "the bus has another master";
    }
    /* The outputs still say that it runs while it reports what its leaving ends. */
    return session->outputs.state >= EM27_MASTER_RUNNING ? "the master is leaving"
                                                         : "the devices are still booting";
}

em27_message em27_refusal_text(const em27_session *session, em27_refusal refusal)
{
    static const char *const predicates[] = {
        [EM27_ACCEPTED] = "agrees",
        [EM27_REFUSED_NO_DEVICE] = "is not of the line",
        [EM27_REFUSED_MISSING] = "is missing",
        [EM27_REFUSED_LOST] = "is lost",
        [EM27_REFUSED_REJECTED] = "was rejected when it booted",
        [EM27_REFUSED_NO_STATUS] = "has sent no status",
        [EM27_REFUSED_UNCONFIRMED] = "has no confirmed layout",
        [EM27_REFUSED_DUPLICATE] = "shares its node-ID with another node",
        [EM27_REFUSED_FAULT] = "has a fault",
        [EM27_REFUSED_NOT_ENABLED] = "does not enable the extruder",
        [EM27_REFUSED_NOT_READY] = "is not ready",
        [EM27_REFUSED_LOCAL_MODE] = "is in local mode",
        [EM27_REFUSED_UNSUPPORTED] = "does not have that",
        [EM27_REFUSED_READ_ONLY] = "has that read-only",
        [EM27_REFUSED_OUT_OF_RANGE] = "cannot take that value, which is out of range",
        [EM27_REFUSED_DRIVE_RUNNING] = "keeps its set maximum while its drive runs",
        [EM27_REFUSED_OWNED] = "gets that from the master or a wire; use 'speed' or a signal",
        [EM27_REFUSED_LINE_SPEED_ZERO] = "can be given no speed while the line speed is 0",
        [EM27_REFUSED_NOT_FOLLOWED] = "did not follow",
        [EM27_REFUSED_STOPPED] = "was told to stop in between",
    };
    em27_message text;
    if (refusal.reason == EM27_REFUSED_NOT_RUNNING) {
        em27_message_set(&text, "%s", master_trouble(session));
        return text;
    }
    bool known = refusal.reason < sizeof predicates / sizeof *predicates;
    em27_message_set(&text, "%s %s", name_of(session, refusal.node_id),
                     known ? predicates[refusal.reason] : "stands in the way");
    if (refusal.reason == EM27_REFUSED_NOT_READY || refusal.reason == EM27_REFUSED_NOT_FOLLOWED) {
        em27_message_add(&text, " (%s)", em27_actuator_name(refusal.actuator));
    }
    return text;
}

/* An event, while it is being put into words. */
typedef struct telling {
    em27_session *session;
    const em27_event *event;
    const em27_device_view *device; /* or NULL */
    em27_line_event *words;
} telling;

EM27_PRINTF(4, 5)
static bool tell(const telling *it, const char *type, em27_severity severity, const char *format,
                 ...)
{
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(it->words->text, sizeof it->words->text, format, arguments);
    va_end(arguments);
    it->words->type = type;
    it->words->severity = severity;
    return true;
}

EM27_PRINTF(2, 3)
static bool because(const telling *it, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(it->words->cause, sizeof it->words->cause, format, arguments);
    va_end(arguments);
    return true;
}

static bool because_of_refusal(const telling *it)
{
    return because(it, "%s", em27_refusal_text(it->session, it->event->cause).text);
}

static em27_short_text percent(int64_t centipercent)
{
    return em27_quantity_text(centipercent, 2, "%");
}

static em27_object_info object_of(const telling *it)
{
    const em27_event *event = it->event;
    em27_object_info object = {0};
    if (it->device) {
        em27_object_list_find(&it->device->object_list,
                              em27_address_text(event->index, event->sub).text, &object, NULL);
    }
    return object;
}

/* "speed_step (6005h:00)" */
static em27_message object_name(const telling *it)
{
    em27_object_info object = object_of(it);
    em27_message text = em27_message_of("%04Xh:%02X", it->event->index, it->event->sub);
    if (object.type != 0) {
        em27_message_set(&text, "%s (%s)", object.name, text.text);
    }
    return text;
}

static em27_short_text value_of(const telling *it, em27_value value, int64_t number)
{
    const em27_object_info *object = em27_object_list_value(&it->device->object_list, value, 0);
    em27_reading maximum = em27_master_get(&it->session->master, it->event->node_id,
                                           (em27_item){.value = EM27_SPEED_SET_MAXIMUM});
    em27_maxima maxima = {.set = (uint32_t)maximum.number, .screw = it->device->maxima.screw};
    return object ? em27_value_text(object, number, &maxima) : em27_fixed_text(number, 0);
}

static const char *kind_of(int64_t kind)
{
    const em27_profile *profile = em27_profile_of((em27_kind)kind);
    return profile ? profile->name : "device of no known kind";
}

static bool tell_ready(const telling *it)
{
    em27_process_image *image = it->session->image;
    size_t working = 0;
    for (size_t i = 0; i < image->device_count; i++) {
        const em27_device_info *info =
            em27_master_device_info(&it->session->master, image->devices[i]->node_id);
        working += info->state == EM27_DEVICE_OPERATIONAL;
    }
    if (image->device_count == 0) {
        tell(it, "ready", EM27_WARNING, "is ready, but has no device");
        return because(it, "none has answered; check the cable, its termination and the bit rate");
    }
    return tell(it, "ready", working == image->device_count ? EM27_INFO : EM27_WARNING,
                "is ready: %zu of %zu devices operational, worst-case bus load %s", working,
                image->device_count,
                em27_quantity_text((image->bus.budget_centipercent + 99) / 100, 0, "%").text);
}

static bool tell_of_line(const telling *it)
{
    const em27_event *event = it->event;
    const char *device = name_of(it->session, event->node_id);
    snprintf(it->words->device, sizeof it->words->device, "line");
    switch (event->type) {
    case EM27_EVENT_READY:
        return tell_ready(it);
    case EM27_EVENT_OTHER_MASTER:
        tell(it, "other_master", EM27_TROUBLE, "has another master");
        return because(it, "%s was heard (identifier %03Xh); 'em27 monitor' watches such a line",
                       event->code == 0x80 ? "its SYNC" : "a frame that only a master sends",
                       (unsigned)event->code);
    case EM27_EVENT_OVERLOAD:
        tell(it, "overload", EM27_TROUBLE, "does not fit the bus with %s", device);
        return because(it, "set 'sync' to at least %s, or raise 'bitrate'",
                       em27_duration_text((uint64_t)(event->expected + 999) / 1000 * 1000).text);
    case EM27_EVENT_WAS_RUNNING:
        return tell(it, "was_running", EM27_INFO, "was running under an earlier master");
    case EM27_EVENT_TAKEN_OVER:
        return tell(it, "taken_over", EM27_INFO, "is taken over at %s, the speed of %s",
                    percent(event->actual).text, device);
    case EM27_EVENT_INTERLOCK:
        return tell(it, "interlock", EM27_TROUBLE, "is interlocked") && because_of_refusal(it);
    case EM27_EVENT_INTERLOCK_END:
        return tell(it, "interlock_end", EM27_INFO, "may start again; nothing restarts by itself");
    case EM27_EVENT_LINE_STARTED:
        return tell(it, "line_started", EM27_INFO, "has started");
    case EM27_EVENT_LINE_STOPPED:
        return tell(it, "line_stopped", EM27_INFO, "has stopped");
    case EM27_EVENT_START_ABANDONED:
        return tell(it, "start_abandoned", EM27_TROUBLE, "did not start") && because_of_refusal(it);
    case EM27_EVENT_SPEED_REACHED:
        return tell(it, "speed_reached", EM27_INFO, "speed is %s", percent(event->actual).text);
    case EM27_EVENT_SPEED_LIMITED:
        tell(it, "speed_limited", EM27_WARNING, "speed is limited to %s, short of %s",
             percent(event->actual).text, percent(event->expected).text);
        return because(it, "%s would pass its maximum", device);
    default:
        tell(it, "ramp_halted", EM27_WARNING, "speed is halted at %s", percent(event->actual).text);
        return because_of_refusal(it);
    }
}

static bool tell_operational(const telling *it)
{
    const em27_device_info *info =
        em27_master_device_info(&it->session->master, it->event->node_id);
    char product[96];
    em27_printable(product, sizeof product, info->name, strlen(info->name));
    return tell(it, "operational", EM27_INFO, "is operational (node %u%s%s)", it->event->node_id,
                *product != '\0' ? ", " : "", product);
}

static bool tell_unconfirmed(const telling *it)
{
    const em27_profile *profile = it->device->object_list.profile;
    tell(it, "unconfirmed", EM27_TROUBLE, "has no confirmed layout, so it is only watched");
    em27_message check = em27_message_of(profile ? "'em27 layout %s'" : "its bits in the line file",
                                         kind_of(it->device->kind));
    return because(it,
                   "check %s against its manual, then write 'layout = confirmed', or the name of "
                   "a corrected layout file, in %s",
                   check.text,
                   it->device->section ? "its section" : "a line file ('em27 scan' writes one)");
}

static bool tell_of_presence(const telling *it)
{
    const em27_event *event = it->event;
    const char *state = em27_nmt_state_text((unsigned)event->actual);
    switch (event->type) {
    case EM27_EVENT_FOUND:
        return tell(it, "found", EM27_INFO, "is found on the bus");
    case EM27_EVENT_STRANGER:
        return tell(it, "stranger", EM27_INFO, "is not of the line, and is left alone");
    case EM27_EVENT_OPERATIONAL:
        return tell_operational(it);
    case EM27_EVENT_MISSING:
        tell(it, "missing", EM27_TROUBLE, "is missing");
        return because(it, "node %u does not answer; check its power, cable, node-ID and bit rate",
                       event->node_id);
    case EM27_EVENT_LOST:
        return tell(it, "lost", EM27_TROUBLE, "is lost") &&
               because(it, "its heartbeat has stopped");
    case EM27_EVENT_REBOOTED:
        return tell(it, "rebooted", EM27_WARNING,
                    "has rebooted; it is configured again, but not restarted");
    case EM27_EVENT_LEFT_OPERATIONAL:
        return tell(it, "left_operational", EM27_WARNING, "has left operational, and is %s",
                    state ? state : "in an unknown state");
    case EM27_EVENT_DUPLICATE_ID:
        tell(it, "duplicate_id", EM27_TROUBLE, "has a duplicate node-ID");
        return because(it, "two nodes answer as node %u; give each its own", event->node_id);
    default:
        return tell_unconfirmed(it);
    }
}

static bool tell_of_rejection(const telling *it)
{
    static const char *const fields[] = {"identity", "vendor_id", "product_code", "revision",
                                         "serial_number"};
    const em27_event *event = it->event;
    switch (event->type) {
    case EM27_EVENT_WRONG_KIND:
        tell(it, "wrong_kind", EM27_TROUBLE, "is of the wrong kind");
        return because(it, "expected a %s, found a %s", kind_of(event->expected),
                       kind_of(event->actual));
    case EM27_EVENT_UNKNOWN_KIND:
        tell(it, "unknown_kind", EM27_TROUBLE, "is of unknown kind");
        return because(
            it, event->actual
                    ? "it is a puller or a corrugator; write its 'kind' in the line file"
                    : "its dictionary fits none; write its 'kind' or 'eds' in the line file");
    case EM27_EVENT_WRONG_IDENTITY:
        tell(it, "wrong_identity", EM27_TROUBLE, "has the wrong identity");
        return because(it, "expected %s 0x%08X, found 0x%08X",
                       fields[event->sub <= 4 ? event->sub : 0], (unsigned)event->expected,
                       (unsigned)event->actual);
    case EM27_EVENT_BAD_OBJECT:
        tell(it, "bad_object", EM27_TROUBLE, "is rejected over %s", object_name(it).text);
        return event->code != 0
                   ? because(it, "%s", em27_abort_words(event->code).text)
                   : because(it, "the master cannot use its value 0x%X", (unsigned)event->actual);
    default:
        tell(it, "not_mapped", EM27_TROUBLE, "is rejected");
        return because(it, "none of its PDOs carries %s", object_name(it).text);
    }
}

static bool tell_emcy(const telling *it)
{
    const em27_event *event = it->event;
    if (event->length < 2) {
        return tell(it, "emcy", EM27_WARNING, "sends an EMCY with no error code");
    }
    const char *meaning = em27_emcy_text((uint16_t)event->code);
    em27_message rest = {""};
    for (unsigned i = 2; i < event->length; i++) {
        em27_message_add(&rest, "%s%02X", i == 2 ? " [" : " ", event->data[i]);
    }
    return tell(it, "emcy", event->code == 0 ? EM27_INFO : EM27_WARNING, "sends EMCY %04Xh, %s%s%s",
                (unsigned)event->code, meaning ? meaning : "unknown code", rest.text,
                event->length > 2 ? "]" : "");
}

static bool tell_write_refused(const telling *it)
{
    if (it->event->index == EM27_INDEX_CONSUMER_HEARTBEAT) {
        tell(it, "write_refused", EM27_WARNING, "will not notice if the master is lost");
        return because(it, "it has refused 1016h: %s", em27_abort_words(it->event->code).text);
    }
    em27_object_info object = object_of(it);
    bool number = object.type != 0 && em27_value_is_number(&object);
    tell(it, "write_refused", EM27_WARNING, "has refused %s for %s",
         number ? em27_value_text(&object, it->event->expected, NULL).text : "the value",
         object_name(it).text);
    return because(it, "%s", em27_abort_words(it->event->code).text);
}

/* A drive is not ready while its stop is pressed, and that all is well while the line boots:
 * neither is news. */
static bool is_news(em27_session *session, const em27_event *event)
{
    bool *told = &session->reported_not_ready[event->node_id];
    if (event->signal != EM27_DRIVE_READY) {
        return event->signal != EM27_EXTRUDER_ENABLED || event->actual == 0 ||
               session->image->ready;
    }
    bool was_told = *told;
    *told = event->actual == 0 &&
            em27_master_get_signal(&session->master, event->node_id, EM27_DRIVE_STOP).number == 0;
    return *told != was_told;
}

static bool tell_of_conduct(const telling *it)
{
    const em27_event *event = it->event;
    switch (event->type) {
    case EM27_EVENT_NO_PDO:
        tell(it, "no_pdo", EM27_TROUBLE, "is silent");
        return because(it, "its heartbeat comes, but no PDO %03Xh", (unsigned)event->code);
    case EM27_EVENT_SHORT_PDO:
        tell(it, "short_pdo", EM27_WARNING, "sends a short PDO");
        return because(it, "%03Xh has %d bytes, but its mapping needs %d", (unsigned)event->code,
                       (int)event->actual, (int)event->expected);
    case EM27_EVENT_WRITE_REFUSED:
        return tell_write_refused(it);
    case EM27_EVENT_MAXIMUM_KEPT:
        tell(it, "maximum_kept", EM27_WARNING, "keeps its set maximum of %s, not %s",
             value_of(it, EM27_SPEED_SET_MAXIMUM, event->actual).text,
             value_of(it, EM27_SPEED_SET_MAXIMUM, event->expected).text);
        return because(it, "its drive runs; the new one is written when that stops");
    case EM27_EVENT_NOT_FOLLOWED:
        return tell(it, "not_followed", EM27_WARNING, "has not followed %s",
                    em27_signal_name(event->signal));
    case EM27_EVENT_NOT_ECHOED:
        tell(it, "not_echoed", EM27_WARNING, "does not echo its set value");
        return because(it, "it is sent %s, and echoes %s",
                       value_of(it, EM27_SPEED_SET, event->expected).text,
                       value_of(it, EM27_SPEED_ECHO, event->actual).text);
    case EM27_EVENT_EMCY:
        return tell_emcy(it);
    case EM27_EVENT_STATUS:
        return is_news(it->session, event) &&
               em27_describe_status(it->words, event->signal, event->actual != 0);
    case EM27_EVENT_LOCAL_SPEED:
        return tell(it, "local_speed", EM27_INFO, "is set to %s at the machine",
                    value_of(it, EM27_SPEED_SET, event->actual).text);
    case EM27_EVENT_STEP_IS_ZERO:
        tell(it, "step_is_zero", EM27_WARNING, "has a speed key pressed to no effect");
        return because(it, "its speed step (6005h) is 0; write 'step' in the line file");
    default:
        return false;
    }
}

static bool describe(em27_session *session, const em27_event *event, em27_line_event *words)
{
    telling it = {session, event, em27_image_node(session->image, event->node_id), words};
    if (event->type <= EM27_EVENT_RAMP_HALTED) {
        return tell_of_line(&it);
    }
    words->node_id = event->node_id;
    if (event->node_id == EM27_EXTRUDER) {
        snprintf(words->device, sizeof words->device, "extruder");
    }
    if (event->type <= EM27_EVENT_UNCONFIRMED) {
        return tell_of_presence(&it);
    }
    return event->type <= EM27_EVENT_NOT_MAPPED ? tell_of_rejection(&it) : tell_of_conduct(&it);
}

void em27_tell_auxiliaries(em27_session *session)
{
    const em27_auxiliaries pending_auxiliaries = session->pending_auxiliaries;
    if (pending_auxiliaries.actuators != 0) {
        em27_line_event words = {.time_us = session->image->now_us,
                                 .node_id = pending_auxiliaries.node_id};
        session->pending_auxiliaries.actuators = 0;
        em27_describe_auxiliaries(&words, pending_auxiliaries.actuators, pending_auxiliaries.on);
        em27_image_publish(session->image, &words);
    }
}

void em27_tell_event(em27_session *session, const em27_event *event)
{
    em27_auxiliaries *pending_auxiliaries = &session->pending_auxiliaries;
    unsigned actuator = event->signal - EM27_RUN;
    bool auxiliary = event->type == EM27_EVENT_STATUS && actuator >= EM27_FUNCTION_1 &&
                     actuator < EM27_ACTUATOR_COUNT;
    if (!auxiliary || pending_auxiliaries->node_id != event->node_id ||
        pending_auxiliaries->on != (event->actual != 0)) {
        em27_tell_auxiliaries(session);
    }
    em27_line_event words = {.time_us = session->image->now_us};
    if (auxiliary) {
        *pending_auxiliaries =
            (em27_auxiliaries){pending_auxiliaries->actuators | UINT32_C(1) << actuator,
                               event->node_id, event->actual != 0};
    } else if (describe(session, event, &words)) {
        em27_image_publish(session->image, &words);
    }
}
