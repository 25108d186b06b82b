/* Hands each frame to the parts of the story, and tells of the services that need no memory. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "decode/story/state.h"
#include "decode/words.h"
#include "text/memory.h"
#include "text/quantity.h"

#define ECHO_US (5 * SECOND)
#define BURST_END_US SECOND
#define CHECK_US (20 * MS)

static story_node *node_of(em27_story *story, const em27_known_node *known)
{
    if (!story->nodes[known->id]) {
        story->nodes[known->id] = em27_allocate(1, sizeof(story_node));
        story->nodes[known->id]->known = known;
    }
    return story->nodes[known->id];
}

em27_story *em27_story_create(const em27_decoder *decoder, em27_picture *picture)
{
    em27_story *story = em27_allocate(1, sizeof *story);
    story->decoder = decoder;
    story->picture = picture;
    for (unsigned id = 1; id <= EM27_MAX_NODE_ID; id++) {
        const em27_known_node *known = em27_decoder_node(decoder, id);
        if (known && known->device) {
            node_of(story, known);
        }
    }
    return story;
}

void em27_story_free(em27_story *story)
{
    for (size_t id = 0; story && id <= EM27_MAX_NODE_ID; id++) {
        if (story->nodes[id]) {
            free(story->nodes[id]->trends);
            free(story->nodes[id]);
        }
    }
    free(story);
}

void em27_story_publish(em27_story *story, const story_node *node, em27_line_event *event)
{
    event->time_us = story->now.shown_us;
    if (node) {
        event->node_id = node->known->id;
        memcpy(event->device, node->known->name, sizeof event->device);
    }
    em27_picture_publish(story->picture, event);
}

void em27_story_tell(em27_story *story, const story_node *node, const char *name,
                     em27_severity severity, const char *type, const char *format, ...)
{
    em27_line_event event = {.severity = severity, .type = type};
    snprintf(event.device, sizeof event.device, "%s", name ? name : "");
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(event.text, sizeof event.text, format, arguments);
    va_end(arguments);
    em27_story_publish(story, node, &event);
}

em27_short_text em27_story_time(const em27_story *story, story_moment moment)
{
    return em27_picture_time_text(story->picture, moment.shown_us);
}

em27_short_text em27_story_span(uint64_t span_us)
{
    uint64_t step = span_us < SECOND ? MS : span_us < 60 * SECOND ? 100 * MS : SECOND;
    return em27_duration_text((span_us + step / 2) / step * step);
}

static bool is_news(const em27_story *story, story_echo *echo, uint64_t key)
{
    bool news = echo->key != key || !is_within(story, echo->last_us, ECHO_US);
    *echo = (story_echo){key, story->now.steady_us};
    return news;
}

static void tell_kind(em27_story *story, story_node *node)
{
    static const char *const sources[] = {[EM27_KIND_GUESSED] =
                                              "a guess from the shape of its PDOs",
                                          [EM27_KIND_READ] = "as its SDO traffic shows"};
    const em27_known_node *known = node->known;
    node->told_profile = known->profile;
    memset(node->known_signals, 0, sizeof node->known_signals);
    memset(node->signals, 0, sizeof node->signals);
    node->trend_count = 0;
    if (known->profile && known->certainty != EM27_KIND_GIVEN) {
        em27_story_tell(story, node, NULL, EM27_INFO, "kind", "is a %s, %s", known->profile->name,
                        sources[known->certainty]);
    }
}

static void take_nmt(em27_story *story, const em27_frame *frame, const em27_decoded *decoded)
{
    const char *words = em27_nmt_command_text(decoded->code);
    if (!words || frame->data[1] > EM27_MAX_NODE_ID) {
        return;
    }
    story_node *target = decoded->node ? node_of(story, decoded->node) : NULL;
    if (is_news(story, &story->nmt, em27_get_u16(frame->data))) {
        em27_story_tell(story, target, "line", EM27_INFO, "nmt_command",
                        "gets the NMT command '%s'", words);
    }
    for (size_t id = 1; id <= EM27_MAX_NODE_ID && decoded->code != EM27_NMT_START; id++) {
        story_node *node = story->nodes[id];
        if (!node || (target && node != target)) {
            continue;
        }
        node->order = (uint8_t)decoded->code;
        node->ordered_us = story->now.steady_us;
        if (node->reported.steady_us > 0 && is_operational(node)) {
            em27_story_clue(story, node, CLUE_NMT, story->now, "%s got the NMT command '%s' at %s",
                            node->known->name, words, em27_story_time(story, story->now).text);
        }
    }
}

static void take_emcy(em27_story *story, story_node *node, const em27_frame *frame,
                      const em27_decoded *decoded)
{
    if (is_news(story, &node->emcy, em27_get_u64(frame->data))) {
        char text[EM27_WORDS_SIZE + 8] = "sends ";
        em27_emcy_words(text + strlen(text), frame, decoded);
        bool is_error = decoded->code != EM27_EMCY_NONE;
        em27_story_tell(story, node, NULL, is_error ? EM27_WARNING : EM27_INFO, "emcy", "%s", text);
        if (is_error) {
            em27_story_omen(story, node, story->now, 0, text);
        }
        const em27_layout *layout = node->known->layout;
        if (is_error && !(layout && decoded->code == layout->alarm_code)) {
            em27_story_clue(story, node, CLUE_EMCY, story->now, "at %s, %s %s",
                            em27_story_time(story, story->now).text, node->known->name, text);
        }
    }
    if (decoded->code == EM27_EMCY_BUS_OFF) {
        node->back.bus_off = true;
        em27_story_clue(story, node, CLUE_BUS_OFF, story->now, "%s was bus-off until %s",
                        node->known->name, em27_story_time(story, story->now).text);
    }
}

static void take_sdo(em27_story *story, story_node *node, const em27_decoded *decoded)
{
    const em27_sdo_news *sdo = &decoded->sdo;
    /* A refused read is how a master finds out what a device has. */
    if (sdo->step == EM27_SDO_STEP_ABORT && sdo->write &&
        decoded->service == EM27_SERVICE_SDO_RESPONSE &&
        is_news(story, &node->refusal, (uint64_t)sdo->point->index << 8 | sdo->point->sub)) {
        const char *words = em27_abort_text(sdo->abort);
        em27_story_tell(story, node, NULL, EM27_WARNING, "write_refused",
                        "refuses a write to %s: %s (0x%08" PRIX32 ")", sdo->point->name,
                        words ? words : "an unknown abort code", sdo->abort);
    }
}

static void take_short_pdo(em27_story *story, story_node *node, const em27_frame *frame,
                           const em27_decoded *decoded)
{
    if (is_news(story, &node->short_pdo, 0)) {
        char text[EM27_WORDS_SIZE];
        snprintf(text, sizeof text, "%s %u with %u bytes, where its mapping has %u",
                 decoded->service == EM27_SERVICE_TPDO ? "sends TPDO" : "gets RPDO", decoded->pdo,
                 frame->length, decoded->pdo_length);
        em27_story_tell(story, node, NULL, EM27_WARNING, "short_pdo", "%s", text);
        em27_story_omen(story, node, story->now, 0, text);
    }
}

static void take_error_frame(em27_story *story, const em27_frame *frame)
{
    story->last_error_us = story->now.steady_us;
    if (story->error_frames++ == 0) {
        char text[EM27_WORDS_SIZE + 32] = "has an error frame: ";
        em27_error_words(text + strlen(text), frame);
        story->first_error = story->now;
        em27_story_tell(story, NULL, "bus", EM27_WARNING, "error_frames", "%s", text);
        em27_story_omen(story, NULL, story->now, 0, text);
    }
}

static void end_error_burst(em27_story *story)
{
    if (story->error_frames > 1) {
        em27_story_tell(story, NULL, "bus", EM27_WARNING, "error_frames",
                        "had %" PRIu64 " error frames in %s, from %s on", story->error_frames,
                        em27_story_span(story->last_error_us - story->first_error.steady_us).text,
                        em27_story_time(story, story->first_error).text);
    }
    story->error_frames = 0;
}

static void take_node_frame(em27_story *story, const em27_frame *frame, const em27_decoded *decoded)
{
    story_node *node = node_of(story, decoded->node);
    if (node->told_profile != node->known->profile) {
        tell_kind(story, node);
    }
    if (decoded->service != EM27_SERVICE_RPDO && decoded->service != EM27_SERVICE_SDO_REQUEST) {
        em27_story_hear(story, node, decoded);
    }
    if (decoded->service == EM27_SERVICE_EMCY) {
        take_emcy(story, node, frame, decoded);
    } else if (decoded->pdo == 0) {
        take_sdo(story, node, decoded);
    } else if (decoded->too_short) {
        take_short_pdo(story, node, frame, decoded);
    }
    if (decoded->field_count > 0 && decoded->sdo.step != EM27_SDO_STEP_OFFER) {
        em27_story_take_signals(story, node, decoded);
        em27_story_take_values(story, node, decoded);
    }
}

void em27_story_take(em27_story *story, const em27_frame *frame, const em27_decoded *decoded,
                     uint64_t time_us)
{
    em27_story_advance(story, time_us, false);
    if (decoded->service == EM27_SERVICE_ERROR) {
        take_error_frame(story, frame);
    } else if (decoded->remote) {
        /* It asks for a frame, and tells nothing of the node. */
    } else if (decoded->service == EM27_SERVICE_SYNC) {
        em27_story_hear_sync(story);
    } else if (decoded->service == EM27_SERVICE_NMT) {
        take_nmt(story, frame, decoded);
    } else if (decoded->node) {
        take_node_frame(story, frame, decoded);
    }
    if (story->now.steady_us >= story->next_check_us) {
        story->next_check_us = story->now.steady_us + CHECK_US;
        em27_story_check_presence(story, false);
        if (story->error_frames > 0 && age_us(story, story->last_error_us) > BURST_END_US) {
            end_error_burst(story);
        }
    }
}

void em27_story_wait(em27_story *story, uint64_t time_us)
{
    if (time_us > story->now.shown_us) {
        em27_story_advance(story, time_us, true);
    }
}

void em27_story_end(em27_story *story)
{
    end_error_burst(story);
    em27_story_flush_trends(story, NULL);
    for (size_t id = 1; id <= EM27_MAX_NODE_ID; id++) {
        if (story->nodes[id]) {
            em27_story_explain_return(story, story->nodes[id]);
        }
    }
    if (story->master_lost && story->extruder_running) {
        em27_story_extruder_stopped(story, false);
    }
}

const em27_stop *em27_story_stop(const em27_story *story)
{
    return &story->stop;
}

em27_device_state em27_story_device_state(const em27_story *story, unsigned node_id)
{
    const story_node *node = story->nodes[node_id];
    if (!node || node->heard.steady_us == 0) {
        return node && node->missing ? EM27_DEVICE_MISSING : EM27_DEVICE_AWAITED;
    }
    if (node->lost || story->in_gap) {
        return EM27_DEVICE_LOST;
    }
    if (node->mute || (story->master_lost && node->report_gap > 0)) {
        return EM27_DEVICE_SILENT;
    }
    bool at_work = node->has_state ? node->state == EM27_OPERATIONAL : node->reported.steady_us > 0;
    return at_work ? EM27_DEVICE_OPERATIONAL : EM27_DEVICE_CONFIGURING;
}

em27_nmt_state em27_story_nmt_state(const em27_story *story, unsigned node_id)
{
    const story_node *node = story->nodes[node_id];
    return node && node->has_state ? (em27_nmt_state)node->state : EM27_INITIALISING;
}

em27_quality em27_story_extruder(const em27_story *story, bool *running)
{
    *running = story->extruder_running;
    if (!story->extruder_known) {
        return EM27_UNKNOWN;
    }
    return story->master_lost || story->in_gap ? EM27_STALE : EM27_CURRENT;
}

uint32_t em27_story_sync_period_us(const em27_story *story)
{
    uint64_t period_us = story->master_lost || story->in_gap ? 0 : story->sync.period_us;
    uint64_t step = period_us >= 10 * MS ? MS : 100; /* what is finer is jitter */
    return (uint32_t)((period_us + step / 2) / step * step);
}
