#include "cli/log_input.h"

#include <inttypes.h>

#include "cli/line_options.h"
#include "os/clock.h"
#include "os/terminal.h"
#include "text/name.h"
#include "text/quantity.h"

#define FRAMES_PER_PROGRESS_CHECK 4096
#define PROGRESS_DELAY_US (500 * EM27_MS) /* A shorter job shows no progress bar. */
#define REDRAW_US (100 * EM27_MS)
#define BAR_WIDTH 30

const em27_parameter em27_line_parameters[] = {
    {"--line", "LINE",
     .help = "a line file, for names, kinds, layouts and EDS files (default: they are "
             "found from the traffic)"},
    {0}};

const em27_parameter em27_channel_parameters[] = {
    {"--channel", "NAME", .help = "read only that channel of the log, such as can1 or 2"}, {0}};

static void clear_bar(em27_log_input *input)
{
    if (input->bar_is_drawn) {
        fputs("\r\033[K", stderr);
        input->bar_is_drawn = false;
    }
}

static void draw_bar(em27_log_input *input)
{
    const em27_log_status *status = em27_log_status_of(input->log);
    uint64_t now_us = em27_monotonic_us();
    if (now_us < input->started_us + PROGRESS_DELAY_US || now_us < input->drawn_us + REDRAW_US) {
        return;
    }
    input->drawn_us = now_us;
    input->bar_is_drawn = true;
    if (status->bytes_total == 0 || status->bytes_read > status->bytes_total) {
        fprintf(stderr, "\r%" PRIu64 " frames\033[K", status->frames);
        return;
    }
    double share = (double)status->bytes_read / (double)status->bytes_total;
    double left_s = (double)(now_us - input->started_us) / 1e6 * (1 - share) / share;
    char bar[BAR_WIDTH + 1] = "";
    memset(bar, '-', BAR_WIDTH);
    memset(bar, '#', (size_t)(share * BAR_WIDTH));
    fprintf(stderr, "\r[%s] %3.0f %%  %" PRIu64 " frames, %.0f s left\033[K", bar, share * 100,
            status->frames, left_s);
}

static void flush_output(void *context)
{
    em27_log_input *input = context;
    if (input->output) {
        em27_writer_flush(input->output);
    }
}

static void warn(void *context, const char *message)
{
    flush_output(context);
    clear_bar(context);
    em27_say("%s", message);
}

static void free_input(em27_log_input *input)
{
    em27_replay_close(input->replay);
    em27_log_close(input->log);
    em27_line_file_free(input->line);
}

bool em27_log_input_open(em27_log_input *input, const em27_arguments *arguments, const char *path)
{
    if (!em27_line_argument(arguments, "--line", &input->line)) {
        return false;
    }
    input->started_us = em27_monotonic_us();
    input->shows_progress =
        em27_is_terminal(stderr) && !(input->output && em27_is_terminal(stdout));
    em27_log_options options = {em27_argument(arguments, "--channel"), warn, flush_output, input};
    input->log = em27_log_open(path, &options);
    if (!input->log) {
        free_input(input);
        return em27_reject("out of memory");
    }
    input->replay = em27_replay_open(input->log, input->line, input->one_channel);
    const em27_log_status *status = em27_log_status_of(input->log);
    if (status->failure && status->frames == 0) {
        em27_say("%s", status->failure);
        free_input(input);
        return false;
    }
    return true;
}

const em27_decoded *em27_log_input_next(em27_log_input *input, const em27_log_record **record)
{
    if (input->shows_progress && ++input->calls % FRAMES_PER_PROGRESS_CHECK == 0) {
        draw_bar(input);
    }
    const em27_decoded *decoded = em27_replay_next(input->replay, record);
    if (!decoded) {
        clear_bar(input);
    }
    return decoded;
}

static void report_channels(const em27_log_input *input, const em27_log_status *status)
{
    em27_message entries[EM27_LOG_MAX_CHANNELS];
    const char *words[EM27_LOG_MAX_CHANNELS];
    for (size_t i = 0; i < status->channel_count; i++) {
        const em27_log_channel *channel = &status->channels[i];
        entries[i] = em27_message_of("%s (%" PRIu64 " frame%s)", channel->name, channel->frames,
                                     channel->frames == 1 ? "" : "s");
        words[i] = entries[i].text;
    }
    char list[2048];
    em27_join(list, sizeof list, words, status->channel_count, ", ");
    if (input->one_channel) {
        em27_say("%s has the channels %s; this is channel %s, and --channel chooses another",
                 status->name, list, status->channels[em27_replay_channel(input->replay)].name);
    } else {
        em27_say("%s has the channels %s; --channel chooses one", status->name, list);
    }
}

int em27_log_input_close(em27_log_input *input)
{
    const em27_log_status *status = em27_log_status_of(input->log);
    int result = status->damaged_places > 0 ? EM27_EXIT_FAILED : EM27_EXIT_DONE;
    clear_bar(input);
    uint64_t frames = 0;
    for (size_t i = 0; i < status->channel_count; i++) {
        frames += status->channels[i].frames;
    }
    if (status->channel_count > 1 && frames == status->frames) {
        report_channels(input, status);
    }
    if (status->untimed) {
        em27_say("%s has no time stamps, so each SYNC is counted as %s", status->name,
                 em27_duration_text(input->line ? input->line->master.sync_period_us
                                                : EM27_ASSUMED_SYNC_US)
                     .text);
    }
    if (status->failure) {
        result = em27_refuse("%s", status->failure);
    } else if (status->damaged_places > 0) {
        em27_say("%s is damaged in %" PRIu64 " place%s: %" PRIu64 " frames were read, and %" PRIu64
                 " bytes skipped",
                 status->name, status->damaged_places, status->damaged_places == 1 ? "" : "s",
                 status->frames, status->skipped_bytes);
    } else if (status->frames == 0) {
        em27_say("%s is a %s log with no CAN frames", status->name, status->format);
    }
    free_input(input);
    return result;
}
