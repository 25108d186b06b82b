/* Why something stopped.
 *
 * Whatever may stop the line is kept as a clue. When the extruder stops, or the master tells a
 * drive to, the first cause is the earliest clue that is still fresh. A drive takes time to stand,
 * so each running drive holds on to the first reason that it was given. */
#include <stdio.h>

#include "decode/story/state.h"

#define FRESH_US (2 * SECOND)    /* a master acts on a clue within this */
#define RECOVERY_US (5 * SECOND) /* or only shows it this long after a silence */
#define LASTING_US (30 * SECOND) /* a screw or a drive may run down for so long */
#define OUTLIVED_US                                                                                \
    (3 * SECOND) /* a drive that runs on for this long was not stopped by a silence */
#define LEAD_UP_US (10 * SECOND)
#define TOGETHER_US SECOND
#define LONGEST_STATUS_STEP_US (100 * MS)

/* These stop some drives and not others. */
static bool is_weak(clue_kind kind)
{
    return kind != CLUE_FAULT && kind != CLUE_MACHINE && kind != CLUE_COMMAND;
}

static bool has_weak_reason(const story_node *node)
{
    return is_weak(node->reason.kind) && !node->reason_by_command;
}

static void give_reason(story_node *node, const story_clue *clue, bool by_command)
{
    /* A reboot is sure to stop a drive, but a silence before it began earlier. */
    bool is_stronger =
        by_command || !is_weak(clue->kind) ||
        (node->reason.kind == CLUE_EMCY && clue->kind != CLUE_EMCY) ||
        (clue->kind == CLUE_REBOOT && clue->node_id != node->reason.node_id && clue->node_id != 0);
    bool replaces = node->reason.number == 0 || (has_weak_reason(node) && is_stronger);
    if (replaces && (node->drive_ran || has_signal(node, EM27_DRIVE_RUN))) {
        node->reason = *clue;
        node->reason_by_command = by_command;
        node->ran_on_us = 0;
    }
}

const story_clue *em27_story_clue(em27_story *story, story_node *node, clue_kind kind,
                                  story_moment onset, const char *format, ...)
{
    story_clue *clue = &story->clues[story->clue_count++ % KEPT_CLUES];
    *clue = (story_clue){
        .number = story->clue_count,
        .kind = kind,
        .node_id = node ? node->known->id : 0,
        .open = kind < CLUE_REBOOT,
        .onset = onset,
        .latest_us = story->now.steady_us,
    };
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(clue->text, sizeof clue->text, format, arguments);
    va_end(arguments);
    for (size_t id = 1; id <= EM27_MAX_NODE_ID && kind != CLUE_ENABLE && kind != CLUE_COMMAND;
         id++) {
        if (story->nodes[id] && (!node || story->nodes[id] == node)) {
            give_reason(story->nodes[id], clue, false);
        }
    }
    return clue;
}

story_clue *em27_story_close_clue(em27_story *story, const story_node *node, clue_kind kind)
{
    story_clue *closed = NULL;
    for (size_t i = 0; i < KEPT_CLUES; i++) {
        story_clue *clue = &story->clues[i];
        if (clue->open && clue->kind == kind && clue->node_id == (node ? node->known->id : 0)) {
            clue->open = false;
            /* What a silence has brought about may show only after its end. */
            if (kind == CLUE_MASTER || kind == CLUE_GAP || kind == CLUE_SILENCE) {
                clue->latest_us = story->now.steady_us;
            }
            closed = clue;
        }
    }
    return closed;
}

/* Whether it concerns a device of the line, as far as that is known. */
static bool stops_the_line(const em27_story *story, const story_clue *clue)
{
    const em27_known_node *known = em27_decoder_node(story->decoder, clue->node_id);
    if (!known || known->is_master) {
        return true;
    }
    if (!known->device) {
        return known->profile != NULL;
    }
    return clue->kind == CLUE_ENABLE ||
           known->device->master->on_fault == EM27_ON_FAULT_STOP_EXTRUDER;
}

static bool is_fresh(const em27_story *story, const story_clue *clue)
{
    uint64_t age = age_us(story, clue->latest_us);
    if (clue->number == 0 || clue->kind == CLUE_COMMAND ||
        clue->latest_us < story->extruder_started_us) {
        return false;
    }
    if (clue->kind == CLUE_MASTER || clue->kind == CLUE_GAP) {
        return clue->open || age <= RECOVERY_US;
    }
    bool awaits_stop = story->extruder_running || !story->extruder_known;
    return age <= FRESH_US || (clue->open && age <= LASTING_US && !clue->blamed && awaits_stop &&
                               stops_the_line(story, clue));
}

static bool goes_before(const story_clue *clue, const story_clue *other)
{
    if ((clue->kind == CLUE_EMCY) != (other->kind == CLUE_EMCY)) {
        return other->kind == CLUE_EMCY;
    }
    return clue->onset.steady_us != other->onset.steady_us
               ? clue->onset.steady_us < other->onset.steady_us
               : clue->number < other->number;
}

static story_clue *first_trouble(em27_story *story)
{
    em27_story_check_presence(story, true);
    story_clue *first = NULL;
    for (size_t i = 0; i < KEPT_CLUES; i++) {
        story_clue *clue = &story->clues[i];
        if (is_fresh(story, clue) && (!first || goes_before(clue, first))) {
            first = clue;
        }
    }
    return first;
}

void em27_story_omen(em27_story *story, const story_node *node, story_moment onset, int64_t weight,
                     const char *text)
{
    story_omen *omen = &story->omens[story->omen_count++ % KEPT_OMENS];
    *omen = (story_omen){node ? node->known->id : 0, weight, onset, story->now.steady_us, ""};
    snprintf(omen->text, sizeof omen->text, "%.*s", (int)sizeof omen->text - 1, text);
}

static bool leads_up(const story_omen *omen, uint64_t onset_us)
{
    return omen->onset.steady_us > 0 && omen->onset.steady_us < onset_us &&
           omen->noticed_us + LEAD_UP_US >= onset_us;
}

/* The later move; or of two that began together, the greater. */
static bool says_more(const story_omen *omen, const story_omen *other)
{
    bool together = omen->onset.steady_us < other->onset.steady_us + TOGETHER_US &&
                    other->onset.steady_us < omen->onset.steady_us + TOGETHER_US;
    return together ? omen->weight > other->weight : omen->onset.steady_us > other->onset.steady_us;
}

void em27_story_after_what(em27_story *story, story_node *node, char *text, size_t size)
{
    em27_story_flush_trends(story, node);
    const story_omen *latest = NULL;
    for (size_t i = 0; i < KEPT_OMENS; i++) {
        const story_omen *omen = &story->omens[i];
        if (omen->weight > 0 && omen->node_id == node->known->id &&
            leads_up(omen, story->now.steady_us) && (!latest || says_more(omen, latest))) {
            latest = omen;
        }
    }
    text[0] = '\0';
    if (latest) {
        snprintf(text, size, ", %.24s after %s",
                 em27_story_span(age_us(story, latest->onset.steady_us)).text, latest->text);
    }
}

static void add_omen(em27_story *story, const story_omen *omen)
{
    em27_stop *stop = &story->stop;
    const em27_known_node *known = em27_decoder_node(story->decoder, omen->node_id);
    em27_omen added = {.time_us = omen->onset.shown_us};
    snprintf(added.text, sizeof added.text, "%s %s", known ? known->name : "bus", omen->text);
    size_t place = stop->omen_count++;
    for (; place > 0 && stop->omens[place - 1].time_us >= added.time_us; place--) {
        stop->omens[place] = stop->omens[place - 1];
    }
    stop->omens[place] = added;
}

/* What happened at the device to blame, or on the bus; with no such device, anywhere. */
static void gather_lead_up(em27_story *story, const story_clue *cause)
{
    em27_story_flush_trends(story, story->nodes[cause->node_id]);
    for (size_t back = 1; back <= KEPT_OMENS && back <= story->omen_count; back++) {
        const story_omen *omen = &story->omens[(story->omen_count - back) % KEPT_OMENS];
        bool related = cause->node_id == 0 || omen->node_id == 0 || omen->node_id == cause->node_id;
        if (related && leads_up(omen, cause->onset.steady_us) &&
            omen->onset.steady_us > story->extruder_started_us &&
            story->stop.omen_count < EM27_MAX_LEAD_UP) {
            add_omen(story, omen);
        }
    }
}

static void tell_stop(em27_story *story, story_node *node, const story_clue *cause,
                      const char *text)
{
    bool has_trouble = cause->kind != CLUE_COMMAND;
    story->stop = (em27_stop){
        .has_trouble = has_trouble,
        .cause_us = cause->onset.shown_us,
        .cause_node_id = cause->node_id,
        .follows = cause->number == story->last_blamed,
    };
    story->last_blamed = cause->number;
    if (!story->stop.follows) {
        gather_lead_up(story, cause);
    }
    em27_line_event event = {.severity = has_trouble ? EM27_TROUBLE : EM27_INFO,
                             .type = EM27_TYPE_STOP,
                             .device = "extruder"};
    snprintf(event.text, sizeof event.text, "%s", text);
    memcpy(event.cause, cause->text, sizeof event.cause);
    em27_story_publish(story, node, &event);
}

/* A node whose PDOs cannot be read, and so may hide the cause; or NULL. */
static const em27_known_node *unread_node(const em27_story *story)
{
    for (size_t id = 1; id <= EM27_MAX_NODE_ID; id++) {
        const story_node *node = story->nodes[id];
        if (node && node->reported.steady_us > 0 && !node->known->profile && !node->known->device) {
            return node->known;
        }
    }
    return NULL;
}

/* The stops of one sequence share their clue. */
static const story_clue *command_clue(em27_story *story, const char *what)
{
    story_clue *last = &story->clues[(story->clue_count + KEPT_CLUES - 1) % KEPT_CLUES];
    if (last->kind == CLUE_COMMAND && last->latest_us > story->extruder_started_us &&
        is_within(story, last->latest_us, RECOVERY_US)) {
        last->latest_us = story->now.steady_us;
        return last;
    }
    char caveat[EM27_NAME_SIZE + 48] = "";
    const em27_known_node *unread = unread_node(story);
    if (unread) {
        snprintf(caveat, sizeof caveat, "; or a signal of %s, which needs a line file",
                 unread->name);
    }
    return em27_story_clue(
        story, NULL, CLUE_COMMAND, story->now,
        "the master %s at %s, and the bus shows no cause before that: an operator's stop, "
        "or a reason inside the extruder%s",
        what, em27_story_time(story, story->now).text, caveat);
}

void em27_story_stop_commanded(em27_story *story, story_node *node)
{
    if (has_signal(node, EM27_DRIVE_RUN) && (node->reason.number == 0 || has_weak_reason(node))) {
        const story_clue *trouble = first_trouble(story);
        give_reason(node, trouble ? trouble : command_clue(story, "gave a stop command"), true);
    }
}

void em27_story_drive_runs(em27_story *story, story_node *node)
{
    uint64_t step = age_us(story, node->status_us);
    node->status_us = story->now.steady_us;
    node->ran_on_us += step < LONGEST_STATUS_STEP_US ? step : LONGEST_STATUS_STEP_US;
    bool restarted = has_signal(node, EM27_DRIVE_START) && has_signal(node, EM27_DRIVE_READY);
    if (restarted || node->ran_on_us > (has_weak_reason(node) ? OUTLIVED_US : LASTING_US)) {
        node->reason.number = 0;
    }
}

void em27_story_drive_stopped(em27_story *story, story_node *node)
{
    em27_story_explain_return(story, node);
    if (node->reason.number == 0) {
        em27_story_clue(
            story, node, CLUE_MACHINE, story->now,
            "%s stopped %s at %s, with no command; the bus shows no cause", node->known->name,
            has_signal(node, EM27_LOCAL_MODE) ? "in local mode" : "by itself or at the machine",
            em27_story_time(story, story->now).text);
    }
    tell_stop(story, node, &node->reason,
              node->reason_by_command ? "has stopped, as the master told it to" : "has stopped");
    node->reason.number = 0;
}

void em27_story_extruder_stopped(em27_story *story, bool seen)
{
    story->extruder_running = true; /* while its cause is sought */
    story_clue *trouble = first_trouble(story);
    story->extruder_running = !seen;
    if (trouble) {
        trouble->blamed = true;
    }
    tell_stop(story, NULL, trouble ? trouble : command_clue(story, "cleared extruder_run"),
              seen ? "has stopped"
                   : "was running when the master was lost, and has probably stopped");
}
