#include "rig.h"

#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include <em27/eds.h>

#include "os/file.h"
#include "sim/models/model.h"
#include "text/memory.h"

#define BUSY_US 300000
#define LONGEST_RUN_US 300000000U

bool matches(const char *pattern, const em27_frame *frame)
{
    const frame_text text = text_of(frame);
    const char *at = text.text;
    while (*at != '\0' && (*pattern == *at || *pattern == '?')) {
        pattern++;
        at++;
    }
    return *pattern == '*' || (*pattern == '\0' && *at == '\0');
}

uint64_t rig_now_us(const rig *at)
{
    return em27_bench_now_us(at->bench);
}

static bool is_for_the_device(const em27_frame *frame)
{
    const uint32_t id = frame->id & ~EM27_FRAME_REMOTE;
    return id == 0x000 || id == 0x080 || id == 0x205 || id == 0x605 || id == 0x77F;
}

static const char *rewrite(const char *pattern, const char *original, char *text)
{
    size_t length = 0;
    for (; *pattern != '\0' && *pattern != ' '; pattern++) {
        if (*pattern == '*') {
            length = (size_t)(stpcpy(text + length, original + length) - text);
        } else {
            text[length] = (char)(*pattern == '?' ? original[length] : *pattern);
            length++;
        }
    }
    text[length] = '\0';
    return pattern + (*pattern == ' ');
}

static bool pass_on(void *context, const em27_frame *frame)
{
    rig *at = context;
    for (size_t i = 0; i < RIG_RULES && at->setup.rules[i].match; i++) {
        const rule *each = &at->setup.rules[i];
        if ((!each->from || at->active[i]) && matches(each->match, frame)) {
            for (const char *pattern = each->becomes; *pattern != '\0';) {
                char text[64];
                pattern = rewrite(pattern, text_of(frame).text, text);
                const em27_frame changed = frame_from(text);
                em27_bench_send(at->node, &changed);
            }
            return true;
        }
    }
    em27_bench_send(at->node, frame);
    return true;
}

static bool send_from_checker(void *context, const em27_frame *frame)
{
    rig *at = context;
    assert_true(at->sent_count < RIG_LOG);
    at->sent[at->sent_count++] = *frame;
    for (size_t i = 0; i < RIG_RULES; i++) {
        const rule *each = &at->setup.rules[i];
        at->active[i] &= !(each->until && matches(each->until, frame));
        at->active[i] |= each->from && matches(each->from, frame);
    }
    if (at->setup.busy_from_us != 0 && rig_now_us(at) - at->setup.busy_from_us < BUSY_US &&
        matches("605#*", frame)) {
        char text[64];
        rewrite("585#80??????22000008", text_of(frame).text, text);
        const em27_frame refusal = frame_from(text);
        em27_bench_send(at->node, &refusal);
        return true;
    }
    return pass_on(at, frame);
}

static uint64_t clock_of(void *context)
{
    return rig_now_us(context);
}

static void garble(rig *at, em27_frame *frame)
{
    if (at->setup.garble != 0 && next_random(&at->setup.garble) % 24 == 0) {
        /* Mostly the data, since a wrong address soon ends a run. */
        const uint32_t place = next_random(&at->setup.garble) % 64;
        const uint32_t bit = 1U << next_random(&at->setup.garble) % 8;
        frame->data[place < 8 ? place : 4 + place % 4] ^= (uint8_t)bit;
    }
}

static void give_to_machine(const rig *at, const em27_frame *frame)
{
    em27_machine_receive(at->machine, frame, rig_now_us(at));
    em27_bench_wake(at->node);
}

static uint32_t update_machine(void *context, uint32_t now_us)
{
    rig *at = context;
    if (at->booted_us != 0 && now_us >= at->booted_us) {
        const em27_frame reset = frame_from("000#8105");
        at->booted_us = 0;
        give_to_machine(at, &reset);
    }
    const uint64_t next_us = em27_machine_poll(at->machine, now_us);
    const em27_machine_status *view = em27_machine_status_of(at->machine);
    at->ever_ran |= view->running;
    at->top_speed = view->speed > at->top_speed ? view->speed : at->top_speed;
    assert_true(now_us < LONGEST_RUN_US);
    return (uint32_t)(next_us - now_us);
}

static uint32_t babble(void *context, uint32_t now_us)
{
    (void)now_us;
    const rig *at = context;
    const em27_frame frame = frame_from(at->setup.babble);
    em27_bench_send(at->node, &frame);
    return 1000;
}

static void deliver(void *context, const em27_frame *frame, uint64_t now_us)
{
    rig *at = context;
    if (at->booted_us != 0 || (at->setup.boot_us != 0 && matches("000#81*", frame))) {
        at->booted_us = at->booted_us != 0 ? at->booted_us : now_us + at->setup.boot_us;
    } else if (is_for_the_device(frame) &&
               !(at->setup.babble && matches(at->setup.babble, frame))) {
        give_to_machine(at, frame);
    } else if (at->client) {
        em27_frame copy = *frame;
        garble(at, &copy);
        em27_client_receive(at->client, &copy);
    }
}

static void step(void *context, uint64_t until_us)
{
    const rig *at = context;
    const uint64_t next_us = em27_virtual_bus_next_us(at->bench->bus);
    em27_virtual_bus_run(at->bench->bus, next_us < until_us ? next_us : until_us);
}

static bool interrupted(void *context)
{
    const rig *at = context;
    return at->interrupt_us != 0 && rig_now_us(at) >= at->interrupt_us;
}

void rig_send(rig *at, const char *frames)
{
    while (*frames != '\0') {
        char text[64];
        frames = rewrite(frames, "", text);
        const em27_frame frame = frame_from(text);
        give_to_machine(at, &frame);
        em27_bench_run(at->bench, 20000);
    }
}

void rig_act(rig *at, const char *action)
{
    em27_action parsed;
    em27_message why;
    if (!em27_action_parse(at->line->devices, action, &parsed, &why)) {
        fail_msg("%s", why.text);
    }
    assert_null(em27_machine_act(at->machine, &parsed, rig_now_us(at)));
    em27_bench_wake(at->node);
    em27_bench_run(at->bench, 200000);
}

static char *written_eds(const em27_line_device *device, bool lenient)
{
    em27_configuration machine;
    char *text = NULL;
    size_t size = 0;
    FILE *file = open_memstream(&text, &size);
    assert_true(em27_configuration_init(&machine, device, NULL));
    if (lenient) {
        em27_configuration_make_lenient(&machine);
    }
    assert_null(em27_model_type_of(device->kind)->write_eds(file, &machine, NULL));
    fclose(file);
    em27_configuration_free(&machine);
    char *copy = em27_copy_text(text); /* gcc 12 takes `text` itself for a dangling pointer */
    free(text);
    return copy;
}

static void load_eds(rig *at)
{
    const char *const *edit = at->setup.eds_edit;
    char *text = written_eds(at->line->devices, at->setup.lenient);
    if (edit[0]) {
        const char *section = strstr(text, edit[0]);
        const char *old = section ? strstr(section, edit[1]) : NULL;
        assert_non_null(old);
        char *edited =
            em27_print_text("%.*s%s%s", (int)(old - text), text, edit[2], old + strlen(edit[1]));
        free(text);
        text = edited;
    }
    em27_problems problems = {0};
    at->eds = em27_eds_parse("device.eds", text, strlen(text), &problems);
    assert_true(em27_problems_report(&problems, stderr));
    free(text);
}

rig *rig_open(const rig_setup *setup)
{
    rig *at = em27_allocate(1, sizeof *at);
    em27_problems problems = {0};
    char *text =
        em27_print_text("[device]\nkind = %s\nnode = %d\n%s\n", em27_profile_of(setup->kind)->name,
                        RIG_NODE, setup->keys ? setup->keys : "");
    at->setup = *setup;
    at->line = em27_line_file_parse("line.ini", text, strlen(text), &problems);
    free(text);
    assert_true(at->line || em27_problems_report(&problems, stderr));
    em27_problems_free(&problems);
    at->machine = em27_machine_create(
        &(em27_machine_setup){.device = at->line->devices, .lenient = setup->lenient}, NULL);
    assert_non_null(at->machine);
    if (setup->eds) {
        load_eds(at);
    }
    at->options = (em27_check_options){.node_id = RIG_NODE,
                                       .eds = at->eds,
                                       .layout_confirmed = setup->confirmed || setup->motion,
                                       .allow_motion = setup->motion};
    at->bench = em27_bench_create(
        &(em27_bench_config){.bitrate = setup->bitrate, .on_frame = deliver, .context = at});
    at->node = em27_bench_add_node(
        at->bench,
        &(em27_bench_node_config){.update = update_machine, .cycle_us = UINT32_MAX, .context = at});
    if (setup->babble) {
        em27_bench_add_node(at->bench, &(em27_bench_node_config){.update = babble, .context = at});
    }
    em27_machine_start(at->machine, pass_on, at, 0);
    em27_bench_run(at->bench, 100000);
    return at;
}

void rig_close(rig *at)
{
    em27_check_report_free(&at->report);
    em27_bench_destroy(at->bench);
    em27_machine_destroy(at->machine);
    em27_eds_free(at->eds);
    em27_line_file_free(at->line);
    free(at);
}

bool rig_check(rig *at)
{
    em27_client client = {
        .transport = {send_from_checker, clock_of, step, interrupted, .context = at},
        .timeout_us = 500000};
    const uint64_t start_us = rig_now_us(at);
    em27_check_report_free(&at->report);
    at->sent_count = 0;
    at->ever_ran = 0;
    at->client = &client;
    const bool checked = em27_check_device(&client, &at->options, &at->report, &at->why);
    at->client = NULL;
    at->duration_us = rig_now_us(at) - start_us;
    em27_bench_run(at->bench, 1000);
    return checked;
}

char *rig_settings(const rig *at)
{
    em27_writer out;
    em27_writer_open_memory(&out);
    em27_write_format(&out, "state=%02X", em27_machine_status_of(at->machine)->nmt_state);
    for (em27_object_info object = {0};
         em27_object_info_next(em27_profile_of(at->setup.kind), &object);) {
        em27_raw raw;
        /* The error history counts on. */
        if (em27_is_writable(object.flags) && object.index != 0x1003 &&
            em27_machine_peek(at->machine, &object, &raw)) {
            em27_write_format(&out, " %s=%llX", object.name, (long long)raw.number);
        }
    }
    return em27_writer_take(&out);
}

const em27_finding *finding_in(const em27_check_report *report, em27_check check,
                               em27_verdict verdict, const char *clause)
{
    for (size_t i = 0; i < report->count; i++) {
        const em27_finding *each = &report->findings[i];
        const em27_message cited =
            each->clause.part ? em27_message_of("%s %s", each->clause.part, each->clause.number)
                              : (em27_message){""};
        if (each->check == check && each->verdict == verdict && strcmp(cited.text, clause) == 0) {
            return each;
        }
    }
    return NULL;
}

void expect_of(const em27_check_report *report, bool holds, const char *what)
{
    if (!holds) {
        em27_writer out;
        em27_writer_open(&out, STDERR_FILENO);
        em27_check_write_text(&out, report, (em27_check_style){0});
        em27_writer_close(&out);
        fail_msg("expected: %s", what);
    }
}

em27_verdict verdict_of(const rig *at, em27_check check)
{
    return em27_check_report_verdict(&at->report, check);
}

size_t count_sent(const rig *at, const char *pattern)
{
    size_t count = 0;
    for (size_t i = 0; i < at->sent_count; i++) {
        count += matches(pattern, &at->sent[i]);
    }
    return count;
}

void expect_a_pass(rig *at)
{
    char *before = rig_settings(at);
    if (!rig_check(at)) {
        fail_msg("%s", at->why.text);
    }
    expect_of(&at->report, em27_check_report_passed(&at->report), "no failure");
    expect_of(&at->report, verdict_of(at, EM27_CHECK_PUT_BACK) == EM27_PASS, "all put back");
    char *after = rig_settings(at);
    assert_string_equal(before, after);
    free(before);
    free(after);
}
