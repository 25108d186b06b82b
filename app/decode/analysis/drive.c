/* Follows a node's drive: whether it runs, what it was told, and why it stops.
 *
 * The speed needs no layout. So unless drive_run is confirmed, the speed can overrule it, and any
 * control bit that rises just before a run-down counts as the stop command. */
#include <stdio.h>
#include <stdlib.h>

#include "decode/analysis/state.h"

#define STEADY_PERCENT 4
#define STEADY_US (2 * EM27_SECOND)
#define AT_SPEED_PERCENT 95
#define RUN_DOWN_PERCENT 85
#define STANDS_US EM27_SECOND /* After this long at rest, an assumed drive_run is overruled. */
#define UNHEEDED_US (5 * EM27_SECOND) /* A drive that holds its speed so long is not stopping. */

static drive_speeds speeds_of(const analysis_node *node)
{
    return (drive_speeds){node->known->speed, node->known->speed_set, node->known->speed_echo};
}

static bool is_near(int32_t value, int32_t other)
{
    return abs(value - other) * 100 <= other * STEADY_PERCENT;
}

static int32_t scaled_down(int32_t speed, int32_t set, int32_t former_set)
{
    return set < former_set ? speed * set / former_set : speed;
}

/* Gives the speed that the drive should have at least. 6000h and 6002h have different maxima, which
 * may be unknown, so it goes by how the two stood when the speed was last steady. */
static int32_t expected_speed(const analysis_drive *drive, drive_speeds now)
{
    const int32_t by_set = scaled_down(drive->steady.actual, now.set, drive->steady.set);
    const int32_t by_echo = scaled_down(drive->steady.actual, now.echo, drive->steady.echo);
    return by_set < by_echo ? by_set : by_echo;
}

void em27_analysis_order_drive(em27_analysis *analysis, analysis_node *node, order_form form)
{
    analysis_drive *drive = &node->drive;
    if (!drive->running || form <= drive->order.form) {
        return;
    }
    if (form == ORDER_STOP) {
        em27_analysis_check_presence(analysis, true);
    }
    drive->order = (drive_order){form, analysis->now, em27_explain_order(analysis)};
    /* What stopped the drive before its last start does not explain its next stop. */
    const cause_candidate *first = &drive->order.why.candidates[0];
    if (first->node_id == node->known->id && first->noticed_us < drive->started_us) {
        drive->order.why = (explanation){0};
    }
    if (form == ORDER_STOP && drive->order.why.count == 0) {
        drive->order.why = em27_explain_as_command(analysis, analysis->now, "gave a stop command");
    }
}

/* A trouble for which a drive is stopping has not been outlived, however long the rest takes. */
static void mark_answered(em27_analysis *analysis, const explanation *why)
{
    cause_candidate *trouble = em27_original_of(analysis, &why->candidates[0]);
    if (trouble && why->fit >= FIT_GOOD) {
        trouble->answered = true;
    }
}

/* A machine that sends an error and then runs down has a fault, whatever its bits mean. */
static const cause_candidate *blame_the_emcy(em27_analysis *analysis, analysis_node *node)
{
    const analysis_moment sent = node->candidates[EM27_CAUSE_EMCY].onset;
    cause_candidate *fault = em27_analysis_add_candidate(
        analysis, node, EM27_CAUSE_FAULT, sent,
        "%s reported a fault at %s, as its EMCY 0x%04X and its falling speed show",
        node->known->name, em27_analysis_time(analysis, sent).text, node->emcy_code);
    fault->doubtful = sent.steady_us + quick_us(analysis) < node->drive.at_speed.steady_us;
    if (fault->doubtful) {
        const size_t used = strlen(fault->text);
        snprintf(fault->text + used, sizeof fault->text - used,
                 "; or possibly it stopped by itself");
    }
    return fault;
}

/* Notes that a drive slows down or stands with no reason that its bits or the bus would give. */
static const cause_candidate *blame_the_machine(em27_analysis *analysis, analysis_node *node,
                                                bool stands)
{
    const char *name = node->known->name;
    const analysis_moment onset = node->known->has_speed ? node->drive.at_speed : analysis->now;
    const char *gap = em27_doubt_after_gap(analysis);
    cause_candidate *machine = em27_candidate_of(analysis, node, EM27_CAUSE_MACHINE);
    const cause_candidate begun = *machine;
    em27_analysis_add_candidate(
        analysis, node, EM27_CAUSE_MACHINE, onset, "%s %s %s at %s, with no command; %s%s", name,
        stands ? "stopped" : "slowed down",
        has_signal(node, EM27_LOCAL_MODE) ? "in local mode" : "by itself or at the machine",
        em27_analysis_time(analysis, onset).text,
        node->known->basis == EM27_LAYOUT_CONTRADICTED
            ? "its status bits, which may tell why, are not known"
            : "the bus shows no cause",
        gap);
    if (begun.open) { /* It is the same run-down, and only the words change. */
        cause_candidate reworded = begun;
        memcpy(reworded.text, machine->text, sizeof reworded.text);
        *machine = reworded;
    }
    machine->doubtful = *gap != '\0';
    return machine;
}

/* Gives what makes a drive run down that was not told to. */
static explanation own_reason(em27_analysis *analysis, analysis_node *node, bool stands)
{
    em27_analysis_explain_return(analysis, node);
    const explanation why = em27_explain_run_down(analysis, node);
    const cause_candidate *best = &why.candidates[0];
    if (why.fit == FIT_HINT && best->kind == EM27_CAUSE_EMCY && best->node_id != 0) {
        return em27_explanation_of(blame_the_emcy(analysis, node));
    }
    if (why.fit < FIT_GOOD || best->kind == EM27_CAUSE_MACHINE) {
        explanation machine = em27_explanation_of(blame_the_machine(analysis, node, stands));
        if (why.fit == FIT_LATE && best->kind != EM27_CAUSE_MACHINE) {
            machine.candidates[machine.count++] = *best;
        }
        return machine;
    }
    if (best->node_id == 0) {
        mark_answered(analysis, &why);
    }
    return why;
}

/* A machine that has shown a change or an EMCY needs to lose less speed to be believed. */
static int32_t run_down_percent(const em27_analysis *analysis, const analysis_node *node)
{
    const uint64_t span_us = reaction_us(analysis);
    const cause_candidate *status = &node->candidates[EM27_CAUSE_STATUS];
    const bool has_change = status->open && is_within(analysis, status->noticed_us, span_us);
    const bool has_emcy =
        is_within(analysis, node->candidates[EM27_CAUSE_EMCY].noticed_us, span_us);
    return has_change && has_emcy   ? AT_SPEED_PERCENT
           : has_change || has_emcy ? AT_SPEED_PERCENT - STEADY_PERCENT
                                    : RUN_DOWN_PERCENT;
}

/* A drive that holds a lower speed was only slowed down, and that answers no trouble. */
static void drop_order(em27_analysis *analysis, drive_order *order)
{
    cause_candidate *trouble = em27_original_of(analysis, &order->why.candidates[0]);
    if (trouble && order->form == ORDER_SET_VALUE) {
        trouble->answered = false;
    }
    order->form = ORDER_NONE;
}

/* A haul-off may run on for a set time, and the master holds its stop until the drive stands. */
static uint64_t time_to_obey_us(const em27_analysis *analysis, const analysis_node *node)
{
    if (node->drive.order.form != ORDER_STOP) {
        return reaction_us(analysis);
    }
    const bool is_held = is_confirmed(node, EM27_DRIVE_STOP) && has_signal(node, EM27_DRIVE_STOP);
    return is_held ? RUN_DOWN_US : UNHEEDED_US;
}

static void follow_steadiness(em27_analysis *analysis, analysis_node *node, drive_speeds now)
{
    analysis_drive *drive = &node->drive;
    if (now.actual > drive->steady.actual) {
        drive->steady.actual = now.actual;
        drive->steady.set = now.set > drive->steady.set ? now.set : drive->steady.set;
        drive->steady.echo = now.echo > drive->steady.echo ? now.echo : drive->steady.echo;
    }
    const bool holds = is_near(now.actual, drive->held.actual) &&
                       is_near(now.set, drive->held.set) && is_near(now.echo, drive->held.echo);
    if (holds && age_us(analysis, drive->held_since_us) < STEADY_US) {
        return;
    }
    drive->held = now;
    drive->held_since_us = analysis->now.steady_us;
    if (holds && drive->turning) {
        drive->steady = now;
        if (!is_within(analysis, drive->order.given.steady_us, time_to_obey_us(analysis, node))) {
            drop_order(analysis, &drive->order);
        }
    }
}

static void note_at_speed(em27_analysis *analysis, analysis_drive *drive)
{
    drive->at_speed = analysis->now;
    drive->at_speed_run_us = analysis->run_us;
}

static void follow_speed(em27_analysis *analysis, analysis_node *node)
{
    analysis_drive *drive = &node->drive;
    const drive_speeds now = speeds_of(node);
    if (now.set < drive->last_set) {
        em27_analysis_order_drive(analysis, node, ORDER_SET_VALUE);
    }
    drive->last_set = now.set;
    follow_steadiness(analysis, node, now);
    const int32_t expected = expected_speed(drive, now);
    if (drive->order.form != ORDER_NONE &&
        now.actual * 100 < drive->steady.actual * RUN_DOWN_PERCENT) {
        mark_answered(analysis, &drive->order.why);
    }
    if (now.actual * 100 >= expected * AT_SPEED_PERCENT) {
        note_at_speed(analysis, drive);
        if (drive->runs_down) {
            drive->runs_down = false;
            em27_analysis_close_candidate(analysis, node, EM27_CAUSE_MACHINE);
        }
    } else if (!drive->runs_down && expected >= EM27_TURNING_CENTIPERCENT &&
               now.actual * 100 < expected * run_down_percent(analysis, node)) {
        drive->runs_down = true;
        em27_analysis_expect_moves(analysis, node);
        if (drive->order.form < ORDER_SOME_BIT) {
            own_reason(analysis, node, false);
        }
    }
}

/* Tells whether the order, and not a trouble of the drive's own, is what has stopped it. */
static bool has_obeyed(const em27_analysis *analysis, const analysis_node *node)
{
    const drive_order *order = &node->drive.order;
    if (order->form == ORDER_NONE) {
        return false;
    }
    const explanation own = em27_explain_run_down(analysis, node);
    const cause_candidate *trouble = &own.candidates[0];
    if (own.fit < FIT_GOOD) {
        return order->form > ORDER_SET_VALUE || node->known->speed_set < node->drive.steady.set / 2;
    }
    const bool came_first = trouble->onset.steady_us < order->given.steady_us;
    return order->form == ORDER_SET_VALUE ? false
           : order->form == ORDER_STOP    ? !(came_first && em27_stops_a_drive(trouble->kind))
           : came_first                   ? !em27_stops_a_drive(trouble->kind)
                                          : trouble->assumed;
}

static void report_stop(em27_analysis *analysis, analysis_node *node)
{
    const drive_order *order = &node->drive.order;
    const bool obeyed = !node->drive.after_gap && has_obeyed(analysis, node);
    explanation why;
    if (node->drive.after_gap) {
        why = em27_explanation_of(em27_candidate_of(analysis, NULL, EM27_CAUSE_UNKNOWN));
    } else if (!obeyed) {
        why = own_reason(analysis, node, true);
        /* A master may react only now that the drive stands. */
        cause_candidate *trouble = em27_original_of(analysis, &why.candidates[0]);
        if (trouble && em27_stops_a_drive(trouble->kind) && !trouble->blamed) {
            trouble->noticed_run_us = analysis->run_us;
        }
    } else if (order->why.count > 0) {
        why = order->why;
        mark_answered(analysis, &why);
    } else {
        why = em27_explain_as_command(analysis, order->given,
                                      order->form == ORDER_SET_VALUE ? "took the set speed away"
                                                                     : "gave a stop command");
    }
    /* The stop itself rests on drive_run unless the speed has fallen too. */
    if (em27_is_assumed(node->known, EM27_DRIVE_RUN) && node->drive.turning &&
        node->drive.at_speed.steady_us == analysis->now.steady_us) {
        why.candidates[0].assumed = true;
    }
    em27_analysis_report_stop(analysis, node, em27_stop_event(&why, obeyed), &why);
}

static void start(em27_analysis *analysis, analysis_node *node)
{
    analysis_drive *drive = &node->drive;
    const bool is_first_sight = !drive->is_known;
    *drive = (analysis_drive){
        .running = true,
        .turning = drive->turning,
        .started_us = is_first_sight ? analysis->resumed_us : analysis->now.steady_us,
    };
    note_at_speed(analysis, drive);
    em27_analysis_close_candidate(analysis, node, EM27_CAUSE_MACHINE);
    if (!has_trusted(node, EM27_FAULT)) {
        em27_analysis_close_candidate(analysis, node, EM27_CAUSE_FAULT);
    }
    node->commanded_us = is_first_sight ? node->commanded_us : analysis->now.steady_us;
}

/* Tells whether the speed shows a stop that an unconfirmed drive_run does not. */
static bool has_come_to_rest(const em27_analysis *analysis, const analysis_node *node, bool run_bit)
{
    const analysis_drive *drive = &node->drive;
    if (drive->turning || drive->turned_us == 0) {
        return false;
    }
    return !run_bit || (em27_speed_in_effect(node->known) >= EM27_TURNING_CENTIPERCENT &&
                        drive->runs_down && age_us(analysis, drive->turned_us) >= STANDS_US);
}

/* An unconfirmed drive_run that rises during a run-down may well be drive_ready. */
static bool sets_off(const analysis_node *node, bool bit_rose, bool was_turning)
{
    const analysis_drive *drive = &node->drive;
    return was_turning
               ? node->known->speed > drive->lowest + drive->lowest / 8 + EM27_TURNING_CENTIPERCENT
               : bit_rose || drive->turning;
}

/* A drive that turns while its assumed drive_run is 0 gets no event until one of the two yields. */
static void report_start(em27_analysis *analysis, analysis_node *node, bool starts, bool bit_rose)
{
    const bool has_bit = has_trusted(node, EM27_DRIVE_RUN);
    if (bit_rose && node->drive.running) {
        em27_analysis_publish_signal(analysis, node, EM27_DRIVE_RUN, em27_event_of(EM27_EV_STARTED),
                                     false);
    } else if (starts && (!has_bit || has_signal(node, EM27_DRIVE_RUN))) {
        em27_analysis_publish(analysis, node, em27_event_of(EM27_EV_STARTED));
    }
}

void em27_analysis_follow_drive(em27_analysis *analysis, analysis_node *node)
{
    const em27_known_node *known = node->known;
    analysis_drive *drive = &node->drive;
    const bool was_running = drive->running;
    const bool has_bit = has_trusted(node, EM27_DRIVE_RUN);
    const bool by_speed = known->has_speed && !is_confirmed(node, EM27_DRIVE_RUN);
    const bool run_bit = has_bit && has_signal(node, EM27_DRIVE_RUN);
    const bool bit_rose = run_bit && !drive->run_bit;
    const bool bit_fell = has_bit && !run_bit && drive->run_bit;
    const bool was_turning = drive->turning && drive->goes_by_speed == by_speed;
    drive->turning = known->speed >= EM27_TURNING_CENTIPERCENT / (was_turning ? 2 : 1);

    const bool starts =
        !drive->running && (by_speed ? sets_off(node, bit_rose, was_turning) : bit_rose);
    if (starts) {
        start(analysis, node);
    }
    report_start(analysis, node, starts, bit_rose);
    drive->turned_us = drive->turning ? analysis->now.steady_us : drive->turned_us;
    if (drive->running && known->has_speed) {
        follow_speed(analysis, node);
    } else if (drive->running && run_bit && !has_signal(node, EM27_FAULT) &&
               !(node->withdrawn & EM27_SIGNAL(EM27_DRIVE_READY))) {
        note_at_speed(analysis, drive);
    }

    /* An assumed bit that came and went at a drive which should have turned, and never did, is
     * some other signal. */
    const bool never_ran = by_speed && drive->steady.actual == 0 && drive->turned_us == 0 &&
                           em27_speed_in_effect(known) >= EM27_TURNING_CENTIPERCENT;
    if (drive->running && (bit_fell || (by_speed && has_come_to_rest(analysis, node, run_bit)))) {
        if (!never_ran) {
            report_stop(analysis, node);
        }
        drive->running = false;
        node->commanded_us = analysis->now.steady_us;
    }
    drive->running = drive->running && (has_bit || drive->turned_us > 0);
    drive->lowest = was_running || known->speed < drive->lowest ? known->speed : drive->lowest;
    drive->run_bit = run_bit;
    drive->goes_by_speed = by_speed;
    drive->is_known = true;
    drive->after_gap = false;
}
