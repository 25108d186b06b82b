#include "decode/onlooker.h"

#include <stdlib.h>

#include "sim/frame_length.h"
#include "text/memory.h"
#include "text/utf8.h"

/* A node that sends only heartbeats may turn out to be the master, which is no device. */
#define PROBATION_US 2000000U

struct em27_onlooker {
    const em27_decoder *decoder;
    em27_picture *picture;
    em27_story *story;
    em27_device_view *devices[EM27_MAX_NODE_ID + 1];
    uint64_t first_heard_us[EM27_MAX_NODE_ID + 1];
    em27_frame_ruler ruler;
    uint64_t bits;
};

static em27_device_view *add_device(em27_onlooker *onlooker, const em27_known_node *node)
{
    const em27_line_device *section = node->device;
    em27_device_view *device =
        em27_picture_add(onlooker->picture, node->id, section ? section->name : NULL);
    if (section) {
        device->section = section;
        device->confirmed = section->master->confirmed;
        em27_device_describe(device, section->kind, section->sheet);
    }
    return onlooker->devices[node->id] = device;
}

static void follow_kind(em27_device_view *device, const em27_known_node *node)
{
    em27_kind kind = node->profile ? node->profile->kind : EM27_KIND_UNKNOWN;
    if (kind != device->kind) {
        em27_device_describe(device, kind, node->device ? node->device->sheet : NULL);
    }
    device->guessed = node->profile && node->certainty == EM27_KIND_GUESSED;
}

static em27_word_view view_of_word(const em27_known_node *node, em27_word word, bool current)
{
    em27_word_view view = {EM27_UNKNOWN, em27_node_signals_present(node, word), node->set[word]};
    if (node->known[word] != 0) {
        view.quality = current ? EM27_CURRENT : EM27_STALE;
    }
    return view;
}

static void refresh_device(em27_onlooker *onlooker, em27_device_view *device)
{
    const em27_known_node *node = em27_decoder_node(onlooker->decoder, device->node_id);
    follow_kind(device, node);
    device->state = em27_story_device_state(onlooker->story, node->id);
    device->nmt_state = em27_story_nmt_state(onlooker->story, node->id);
    device->identity = node->identity;
    device->maxima = node->maxima;
    em27_printable(device->product, sizeof device->product, node->device_name,
                   strlen(node->device_name));
    bool current = device->state == EM27_DEVICE_OPERATIONAL;
    device->status = view_of_word(node, EM27_WORD_STATUS, current);
    device->control = view_of_word(node, EM27_WORD_CONTROL, current);
    device->configuration = view_of_word(node, EM27_WORD_CONFIGURATION, true);
    for (size_t i = 0; i < device->catalogue.count && !current; i++) {
        em27_gauge *gauge = &device->gauges[i];
        bool moves = em27_is_process_value(&device->catalogue.points[i]);
        gauge->quality = gauge->quality == EM27_CURRENT && moves ? EM27_STALE : gauge->quality;
    }
}

static void refresh(void *context, em27_device_view *device)
{
    em27_onlooker *onlooker = context;
    em27_picture *picture = onlooker->picture;
    if (device) {
        refresh_device(onlooker, device);
    }
    picture->extruder.quality = em27_story_extruder(onlooker->story, &picture->extruder.running);
    picture->bus.sync_period_us = em27_story_sync_period_us(onlooker->story);
    if (picture->now_us >= picture->bus.measured_us) {
        em27_bus_view_measure(&picture->bus, onlooker->bits, picture->now_us);
    }
}

em27_onlooker *em27_onlooker_create(const em27_decoder *decoder, const em27_line_file *line,
                                    uint64_t start_us)
{
    em27_onlooker *onlooker = em27_allocate(1, sizeof *onlooker);
    em27_picture *picture = em27_picture_create(line ? line->name : NULL, EM27_AS_ONLOOKER);
    onlooker->decoder = decoder;
    onlooker->picture = picture;
    onlooker->story = em27_story_create(decoder, picture);
    em27_frame_ruler_init(&onlooker->ruler);
    picture->ready = true;
    picture->wall_clock = em27_is_dated(start_us);
    picture->start_us = picture->now_us = picture->bus.measured_us = start_us;
    picture->bus.bitrate = line ? line->master.bitrate : 0;
    picture->refresh = refresh;
    picture->context = onlooker;
    for (size_t i = 0; line && i < line->device_count; i++) {
        add_device(onlooker, em27_decoder_node(decoder, line->devices[i].node_id));
    }
    return onlooker;
}

void em27_onlooker_free(em27_onlooker *onlooker)
{
    if (onlooker) {
        em27_story_free(onlooker->story);
        em27_picture_destroy(onlooker->picture);
        free(onlooker);
    }
}

em27_picture *em27_onlooker_picture(const em27_onlooker *onlooker)
{
    return onlooker->picture;
}

em27_story *em27_onlooker_story(const em27_onlooker *onlooker)
{
    return onlooker->story;
}

/* NULL while the node has not shown that it is a device. */
static em27_device_view *device_of(em27_onlooker *onlooker, const em27_decoded *decoded,
                                   uint64_t time_us)
{
    const em27_known_node *node = decoded->node;
    if (onlooker->devices[node->id] || node->is_master || decoded->remote) {
        return onlooker->devices[node->id];
    }
    uint64_t *first_us = &onlooker->first_heard_us[node->id];
    switch (decoded->service) {
    case EM27_SERVICE_HEARTBEAT:
    case EM27_SERVICE_BOOT_UP:
        *first_us = *first_us ? *first_us : time_us;
        return node->profile || time_us > *first_us + PROBATION_US ? add_device(onlooker, node)
                                                                   : NULL;
    case EM27_SERVICE_TPDO:
    case EM27_SERVICE_SDO_RESPONSE:
        return add_device(onlooker, node);
    default:
        return NULL;
    }
}

static void take_fields(em27_device_view *device, const em27_decoded *decoded, uint64_t time_us)
{
    follow_kind(device, decoded->node);
    for (size_t i = 0; i < decoded->field_count; i++) {
        const em27_field *field = &decoded->fields[i];
        const em27_point *point =
            em27_catalogue_at(&device->catalogue, field->point->index, field->point->sub);
        if (point) {
            *em27_gauge_at(device, point) =
                (em27_gauge){field->absent ? EM27_ABSENT : EM27_CURRENT, field->number, time_us};
        }
    }
}

void em27_onlooker_take(em27_onlooker *onlooker, const em27_frame *frame,
                        const em27_decoded *decoded, uint64_t time_us)
{
    em27_bus_view *bus = &onlooker->picture->bus;
    if (decoded->service == EM27_SERVICE_ERROR) {
        bus->error_frames++;
    } else {
        bus->frames++;
        onlooker->bits += em27_frame_length(&onlooker->ruler, frame);
    }
    em27_device_view *device = decoded->node ? device_of(onlooker, decoded, time_us) : NULL;
    if (device && decoded->sdo.step != EM27_SDO_STEP_OFFER) {
        take_fields(device, decoded, time_us);
    }
    em27_story_take(onlooker->story, frame, decoded, time_us);
}
