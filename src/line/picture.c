#include "line/picture.h"

#include <stdio.h>
#include <stdlib.h>
#include <strings.h>

#include "files/layout_file.h"
#include "files/line_file.h"
#include "text/memory.h"
#include "text/name.h"
#include "text/utf8.h"

#define LOAD_SPAN_US 1000000U

static void copy_printable(char *out, size_t size, const char *text)
{
    em27_printable(out, size, text, strlen(text));
}

em27_picture *em27_picture_create(const char *name, em27_viewpoint viewpoint)
{
    em27_picture *picture = em27_allocate(1, sizeof *picture);
    copy_printable(picture->name, sizeof picture->name, name ? name : "line");
    picture->viewpoint = viewpoint;
    picture->open = viewpoint == EM27_AS_ONLOOKER;
    picture->extruder.quality = EM27_UNKNOWN;
    picture->events = em27_allocate(EM27_PICTURE_EVENTS, sizeof *picture->events);
    return picture;
}

static void destroy_device(em27_device_view *device)
{
    if (device) {
        em27_catalogue_free(&device->catalogue);
        free(device->gauges);
        free(device);
    }
}

void em27_picture_destroy(em27_picture *picture)
{
    if (!picture) {
        return;
    }
    for (size_t i = 0; i < picture->device_count; i++) {
        destroy_device(picture->devices[i]);
    }
    for (size_t kind = 0; kind <= EM27_LAST_KIND; kind++) {
        destroy_device(picture->stand_ins[kind]);
    }
    free(picture->events);
    free(picture);
}

static const char *kind_name(em27_kind kind)
{
    return kind == EM27_KIND_UNKNOWN ? "node" : em27_profile_of(kind)->name;
}

static em27_short_text made_up_name(em27_kind kind, unsigned node_id)
{
    em27_short_text name;
    snprintf(name.text, sizeof name.text, "%s-%u", kind_name(kind), node_id);
    return name;
}

em27_device_view *em27_picture_add(em27_picture *picture, unsigned node_id, const char *name)
{
    em27_device_view *device = em27_allocate(1, sizeof *device);
    device->node_id = (uint8_t)node_id;
    em27_short_text made_up = made_up_name(EM27_KIND_UNKNOWN, node_id);
    copy_printable(device->name, sizeof device->name, name ? name : made_up.text);
    em27_device_describe(device, EM27_KIND_UNKNOWN, NULL);
    picture->devices[picture->device_count++] = device;
    return device;
}

void em27_device_describe(em27_device_view *device, em27_kind kind, const em27_data_sheet *sheet)
{
    if (!device->section &&
        strcmp(device->name, made_up_name(device->kind, device->node_id).text) == 0) {
        copy_printable(device->name, sizeof device->name, made_up_name(kind, device->node_id).text);
    }
    device->kind = kind;
    em27_catalogue_free(&device->catalogue);
    em27_catalogue_init(&device->catalogue, kind, sheet);
    device->maxima.screw = device->catalogue.profile && device->catalogue.profile->screw;
    free(device->gauges);
    device->gauges = em27_allocate(device->catalogue.count + 1, sizeof *device->gauges);
}

/* The signal of the configuration word that announces another, or -1 if it is always there. */
static int announcer_of(unsigned signal)
{
    static const unsigned runs[] = {EM27_STOP, EM27_START, EM27_RUN, EM27_READY};
    for (size_t i = 0; i < sizeof runs / sizeof *runs; i++) {
        if (signal >= runs[i] + EM27_FUNCTION_1 && signal < runs[i] + EM27_ACTUATOR_COUNT) {
            return (int)(EM27_HAS + signal - runs[i]);
        }
    }
    if (signal == EM27_DIAMETER_ADAPTATION || signal == EM27_DIAMETER_ADAPTATION_ON) {
        return EM27_HAS_DIAMETER_ADAPTATION;
    }
    return signal == EM27_LOAD_CONTROL ? EM27_HAS_LOAD_CONTROL : -1;
}

em27_signals em27_signals_present(const em27_layout *layout, em27_word word,
                                  em27_signals configuration)
{
    em27_signals present = 0;
    for (unsigned signal = word * EM27_SIGNALS_PER_WORD;
         layout && signal < EM27_SIGNAL_LIMIT && em27_word_of(signal) == word; signal++) {
        if (layout->bits[signal] == 0) {
            continue;
        }
        int announcer = announcer_of(signal);
        if (announcer < 0 || (configuration & EM27_SIGNAL(announcer))) {
            present |= EM27_SIGNAL(signal);
        }
    }
    return present;
}

void em27_bus_view_measure(em27_bus_view *bus, uint64_t bits, uint64_t now_us)
{
    uint64_t span_us = now_us - bus->measured_us;
    if (span_us < LOAD_SPAN_US || bus->bitrate == 0) {
        return;
    }
    int64_t bits_per_s =
        em27_scale((int64_t)(bits - bus->measured_bits), 1000000, (int64_t)span_us);
    bus->load_centipercent = (uint32_t)em27_scale(bits_per_s, EM27_FULL_SCALE, bus->bitrate);
    bus->measured_bits = bits;
    bus->measured_us = now_us;
}

void em27_picture_publish(em27_picture *picture, const em27_line_event *event)
{
    em27_line_event kept = *event;
    const em27_device_view *device = em27_picture_node(picture, event->node_id);
    if (event->device[0] == '\0' && event->node_id != 0) {
        em27_short_text made_up = made_up_name(EM27_KIND_UNKNOWN, event->node_id);
        copy_printable(kept.device, sizeof kept.device, device ? device->name : made_up.text);
    }
    copy_printable(kept.text, sizeof kept.text, event->text);
    copy_printable(kept.cause, sizeof kept.cause, event->cause);
    kept.number = ++picture->event_count;
    picture->events[kept.number % EM27_PICTURE_EVENTS] = kept;

    for (em27_listener *listener = picture->listeners, *next; listener; listener = next) {
        next = listener->next;
        listener->hear(listener->context, &kept);
    }
}

void em27_picture_tell(em27_picture *picture, em27_severity severity, const char *type,
                       const char *device, const char *format, ...)
{
    em27_line_event event = {.time_us = picture->now_us, .severity = severity, .type = type};
    copy_printable(event.device, sizeof event.device, device);
    for (size_t i = 0; i < picture->device_count; i++) {
        if (strcmp(picture->devices[i]->name, device) == 0) {
            event.node_id = picture->devices[i]->node_id;
        }
    }
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(event.text, sizeof event.text, format, arguments);
    va_end(arguments);
    em27_picture_publish(picture, &event);
}

void em27_picture_refresh_one(em27_picture *picture, em27_device_view *device)
{
    if (picture->refresh) {
        picture->refresh(picture->context, device && device->node_id != 0 ? device : NULL);
    }
}

void em27_picture_refresh(em27_picture *picture)
{
    em27_picture_refresh_one(picture, NULL);
    for (size_t i = 0; i < picture->device_count; i++) {
        em27_picture_refresh_one(picture, picture->devices[i]);
    }
}

em27_device_view *em27_picture_node(const em27_picture *picture, unsigned node_id)
{
    for (size_t i = 0; i < picture->device_count; i++) {
        if (picture->devices[i]->node_id == node_id) {
            return picture->devices[i];
        }
    }
    return NULL;
}

/* "5" or "node-5"; 0 for anything else. */
static unsigned node_id_named(const char *name)
{
    int64_t node_id = 0;
    name += strncasecmp(name, "node-", 5) == 0 ? 5 : 0;
    return em27_parse_integer(name, 1, EM27_MAX_NODE_ID, &node_id, NULL) ? (unsigned)node_id : 0;
}

static em27_kind kind_named(const char *name)
{
    em27_kind kind = EM27_KIND_UNKNOWN;
    return em27_parse_kind(name, &kind, NULL) ? kind : EM27_KIND_UNKNOWN;
}

static em27_device_view *sole_device_of_kind(const em27_picture *picture, em27_kind kind)
{
    em27_device_view *found = NULL;
    for (size_t i = 0; kind != EM27_KIND_UNKNOWN && i < picture->device_count; i++) {
        if (picture->devices[i]->kind == kind) {
            if (found) {
                return NULL;
            }
            found = picture->devices[i];
        }
    }
    return found;
}

em27_device_view *em27_picture_device(const em27_picture *picture, const char *name,
                                      em27_message *why)
{
    for (size_t i = 0; i < picture->device_count; i++) {
        if (em27_same_name(picture->devices[i]->name, name)) {
            return picture->devices[i];
        }
    }
    em27_device_view *device = em27_picture_node(picture, node_id_named(name));
    device = device ? device : sole_device_of_kind(picture, kind_named(name));
    if (!device && why) {
        em27_nearest nearest = {.typed = name};
        for (size_t i = 0; i < picture->device_count; i++) {
            em27_nearest_offer(&nearest, picture->devices[i]->name);
        }
        em27_fail(why, "the line has no device '%s'", name);
        em27_nearest_suggest(&nearest, why);
    }
    return device;
}

static bool could_be_named(em27_kind kind, const char *name)
{
    const char *dash = strrchr(name, '-');
    if (kind == EM27_KIND_UNKNOWN) {
        return node_id_named(name) != 0;
    }
    return kind_named(name) == kind ||
           (dash && em27_same_name(name, made_up_name(kind, node_id_named(dash + 1)).text));
}

em27_device_view *em27_picture_suppose(em27_picture *picture, const char *name, em27_message *why)
{
    em27_device_view *device = em27_picture_device(picture, name, why);
    for (em27_kind kind = 0; !device && picture->open && kind <= EM27_LAST_KIND; kind++) {
        if (!could_be_named(kind, name)) {
            continue;
        }
        if (!picture->stand_ins[kind]) {
            picture->stand_ins[kind] = em27_allocate(1, sizeof *device);
            em27_device_describe(picture->stand_ins[kind], kind, NULL);
        }
        device = picture->stand_ins[kind];
        copy_printable(device->name, sizeof device->name, name);
    }
    if (!device && picture->open && picture->device_count == 0) {
        em27_fail_more(why, "; with no line file a device is named by its kind and node-ID, such "
                            "as 'puller-5', or by one of them");
    }
    return device;
}

const em27_layout *em27_device_layout(const em27_device_view *device)
{
    if (device->section && device->section->layout) {
        return device->section->layout;
    }
    return device->catalogue.profile ? device->catalogue.profile->layout : NULL;
}

const em27_word_view *em27_device_word(const em27_device_view *device, unsigned signal)
{
    switch (em27_word_of(signal)) {
    case EM27_WORD_STATUS:
        return &device->status;
    case EM27_WORD_CONTROL:
        return &device->control;
    default:
        return &device->configuration;
    }
}

bool em27_signal_is_on(const em27_device_view *device, unsigned signal)
{
    const em27_word_view *word = em27_device_word(device, signal);
    return word->quality == EM27_CURRENT && (word->on & word->present & EM27_SIGNAL(signal));
}

const em27_line_event *em27_picture_event(const em27_picture *picture, uint64_t number)
{
    const em27_line_event *event = &picture->events[number % EM27_PICTURE_EVENTS];
    return number != 0 && event->number == number ? event : NULL;
}

void em27_picture_listen(em27_picture *picture, em27_listener *listener)
{
    listener->next = picture->listeners;
    picture->listeners = listener;
}

void em27_picture_unlisten(em27_picture *picture, em27_listener *listener)
{
    for (em27_listener **link = &picture->listeners; *link; link = &(*link)->next) {
        if (*link == listener) {
            *link = listener->next;
            return;
        }
    }
}
