/* The order of the stages, and the way out. */
#include <stdlib.h>

#include "check/stages.h"
#include "master/identify.h"
#include "text/memory.h"

/* What a stage does to the machine. Each needs all that the one before needs. */
typedef enum reach {
    READS,
    WRITES,
    OPERATES,
    MOVES
} reach;

static void read_dictionary(em27_trial *trial)
{
    em27_check_objects(trial);
    em27_check_words(trial);
    em27_remember_communication(trial);
    em27_check_pdo_records(trial);
    em27_check_sheet(trial);
}

static void write_dictionary(em27_trial *trial)
{
    em27_check_access(trial);
    em27_check_sheet_access(trial);
    em27_check_sdo(trial);
}

static void check_states(em27_trial *trial)
{
    em27_prepare_pdos(trial);
    em27_check_states(trial);
}

static void check_set_values(em27_trial *trial)
{
    em27_check_moving_limits(trial);
    em27_check_height_switch(trial);
}

static const struct {
    void (*run)(em27_trial *trial);
    reach reach;
    const char *doing;
} stages[] = {
    {em27_listen_first, READS, "listening for a master"},
    {em27_identify_node, READS, "identifying the device"},
    {read_dictionary, READS, "reading the dictionary"},
    {em27_check_heartbeat, WRITES, "timing the heartbeat"},
    {write_dictionary, WRITES, "trying access and SDO aborts"},
    {em27_check_reset_communication, WRITES, "resetting communication"},
    {em27_check_limits, OPERATES, "trying the limits of the speed values"},
    {check_states, OPERATES, "going through the NMT states"},
    {em27_check_tpdos, OPERATES, "counting TPDOs"},
    {em27_check_tpdo_parameters, OPERATES, "changing PDO parameters"},
    {em27_check_rpdo, OPERATES, "sending RPDOs"},
    {em27_check_reset_node, MOVES, "resetting the node"},
    {check_set_values, MOVES, "trying the other set values"},
    {em27_check_actuators, MOVES, "starting and stopping"},
    {em27_check_speed, MOVES, "running the drive"},
};

/* Why the trial cannot go that far, or NULL. */
static const char *obstacle_to(const em27_trial *trial, reach wanted)
{
    if (wanted >= WRITES && trial->foreign) {
        return "it seems to be no CiA 420 device, so nothing is written to it";
    }
    if (wanted >= WRITES && !trial->standing) {
        return "without its status word the device is not known to stand";
    }
    if (wanted >= OPERATES && !em27_control_word_is_harmless(trial)) {
        return "6020h may hold a start command; set it to 0 first";
    }
    return NULL;
}

static void announce(const em27_trial *trial, unsigned stage, unsigned count, const char *doing)
{
    if (trial->options->progress) {
        trial->options->progress(trial->options->context, stage, count, doing);
    }
}

/* Returns why stages were left out, or NULL. */
static const char *run_stages(em27_trial *trial, unsigned count)
{
    for (unsigned i = 0; i < count && !trial->halted; i++) {
        const char *obstacle = obstacle_to(trial, stages[i].reach);
        if (obstacle) {
            return obstacle;
        }
        announce(trial, i + 1, count + 1, stages[i].doing);
        stages[i].run(trial);
    }
    return NULL;
}

static void return_to_first_state(em27_trial *trial)
{
    if (trial->state_changed && trial->first_state == EM27_OPERATIONAL) {
        em27_trial_nmt(trial, EM27_NMT_START);
    } else if (trial->state_changed && trial->first_state == EM27_STOPPED) {
        em27_trial_nmt(trial, EM27_NMT_STOP);
    }
}

/* Returns false if the machine may still be running. */
static bool clean_up(em27_trial *trial)
{
    em27_check_report *report = trial->report;
    em27_check_report own = {0};
    /* Of what happens from here on, only whether things are back belongs in the report. */
    trial->report = &own;
    trial->cleaning_up = true;
    trial->halted = false;
    trial->unanswered = 0;

    em27_await_boot_up(trial);
    const bool stands = em27_stop_machine(trial);
    if (trial->state_changed) {
        em27_trial_nmt(trial, EM27_NMT_ENTER_PRE_OPERATIONAL);
        em27_trial_wait(trial, EM27_CYCLE_US);
    }
    /* The old set value must not reach a drive that runs. */
    em27_reading *set = stands ? NULL : em27_trial_value(trial, EM27_SPEED_SET);
    if (set) {
        set->value = 0;
        set->disturbed = true;
    }
    em27_put_back(trial, 0);
    const bool reached_the_end = !trial->halted;
    trial->halted = false;
    return_to_first_state(trial);

    for (size_t i = 0; i < own.count; i++) {
        if (own.findings[i].check == EM27_CHECK_PUT_BACK) {
            em27_check_report_add(report, &own.findings[i]);
        }
    }
    em27_check_report_add(
        report, &(em27_finding){EM27_CHECK_PUT_BACK, em27_advised(reached_the_end),
                                .expected = "each changed parameter is read back",
                                .seen = reached_the_end ? "each was" : "the node does not answer"});
    em27_check_report_free(&own);
    trial->report = report;
    return stands;
}

static const char *why_not_tested(const em27_trial *trial, em27_check check, const char *obstacle)
{
    const em27_check_group group = em27_checks[check].group;
    if (group == EM27_GROUP_EDS && !trial->options->sheet) {
        return "needs --eds";
    }
    if (group == EM27_GROUP_MOTION && !trial->options->allow_motion) {
        return "needs --allow-motion";
    }
    if (trial->report->incomplete.text[0]) {
        return "the run ended early";
    }
    if (obstacle) {
        return obstacle;
    }
    const bool needs_rpdo = group == EM27_GROUP_MOTION || check == EM27_CHECK_ECHO ||
                            (check >= EM27_CHECK_RPDO_EFFECT && check <= EM27_CHECK_RPDO_SHORT);
    if (needs_rpdo && !trial->rpdo.usable) {
        return "the RPDO is not the profile's, or holds a manufacturer's command";
    }
    if (needs_rpdo && em27_trial_value(trial, EM27_SPEED_SET) && !em27_free_set_value(trial)) {
        return "a set value made at the machine would be lost";
    }
    return group == EM27_GROUP_MOTION ? "nothing started, or an earlier check failed"
                                      : "the device offers nothing to try it on";
}

static void list_the_rest(const em27_trial *trial, const char *obstacle)
{
    const unsigned kind = trial->profile ? EM27_KIND_BIT(trial->profile->kind) : 0;
    for (em27_check check = 0; check < EM27_CHECK_COUNT; check++) {
        const em27_check_info *info = &em27_checks[check];
        if (info->group != EM27_GROUP_LOG && (info->kinds == 0 || (info->kinds & kind) != 0) &&
            !em27_check_report_has(trial->report, check)) {
            const em27_finding finding = {check, EM27_NOT_TESTED,
                                          .seen = why_not_tested(trial, check, obstacle)};
            em27_check_report_add(trial->report, &finding);
        }
    }
}

bool em27_check_device(const em27_check_link *link, const em27_check_options *options,
                       em27_check_report *report, em27_message *why)
{
    em27_trial trial = {.link = link,
                        .options = options,
                        .report = report,
                        .node_id = options->node_id,
                        .start_us = link->now_us(link->context),
                        .patience_us = 2 * (uint64_t)options->timeout_us,
                        .readings = em27_allocate(EM27_MAX_READINGS, sizeof *trial.readings),
                        .may_boot = true,
                        .first_state = EM27_STATE_UNKNOWN};
    const bool moves = options->allow_motion && options->layout_confirmed;
    unsigned count = 0;
    while (count < EM27_COUNT_OF(stages) && (moves || stages[count].reach < MOVES)) {
        count++;
    }

    const char *obstacle = run_stages(&trial, count);
    em27_trial_judge_frames(&trial);
    *why = trial.refusal;
    if (trial.refusal.text[0] == '\0') {
        announce(&trial, count + 1, count + 1, "putting everything back");
    }
    if (!clean_up(&trial)) {
        em27_fail(why, "THE MACHINE MAY STILL BE RUNNING: node %u did not confirm its stop",
                  options->node_id);
        report->incomplete = report->incomplete.text[0] ? report->incomplete : *why;
    }
    list_the_rest(&trial, obstacle);
    report->node_id = options->node_id;
    report->subject = trial.profile ? em27_phrase("node %u as a %s (CiA 420-%u)", options->node_id,
                                                  trial.profile->name, trial.profile->part)
                                    : em27_phrase("node %u", options->node_id);
    free(trial.readings);
    return trial.refusal.text[0] == '\0';
}
