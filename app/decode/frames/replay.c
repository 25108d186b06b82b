#include "decode/frames/replay.h"

#include <stdlib.h>

#include "text/memory.h"

#define AHEAD_US 2000000U
#define AHEAD_FRAMES 16384
#define AHEAD_TIMEOUT_MS 1000 /* Looking ahead ends if a pipe is quiet for this long. */

struct em27_replay {
    em27_log *log;
    const em27_line_file *line;
    bool one_channel;
    unsigned channel;
    em27_decoder *decoders[EM27_LOG_MAX_CHANNELS];
    uint64_t counted_us; /* This is the clock of a log that has no time stamps. */
    em27_log_record *ahead;
    size_t ahead_count;
    size_t ahead_taken;
    em27_log_record record;
};

static em27_decoder *decoder_of(em27_replay *replay, unsigned channel)
{
    if (!replay->decoders[channel]) {
        replay->decoders[channel] = em27_decoder_create(replay->line);
    }
    return replay->decoders[channel];
}

static const em27_decoded *decode(em27_replay *replay, const em27_log_record *record)
{
    bool has_data = !(record->frame.id & (EM27_FRAME_ERROR | EM27_FRAME_REMOTE));
    return em27_decoder_take(decoder_of(replay, record->channel),
                             record->fd && has_data ? NULL : &record->frame);
}

/* Learns the kinds from the first frames, and picks the channel that looks most like a line. */
static void look_ahead(em27_replay *replay)
{
    replay->ahead = em27_allocate(AHEAD_FRAMES, sizeof *replay->ahead);
    uint64_t score[EM27_LOG_MAX_CHANNELS] = {0};
    em27_log_record *record = replay->ahead;
    while (replay->ahead_count < AHEAD_FRAMES && em27_log_next(replay->log, record)) {
        const em27_decoded *decoded = decode(replay, record);
        bool of_a_kind = decoded->node && decoded->node->profile && decoded->field_count > 0;
        score[record->channel] += 1 + (decoded->node ? 10U : 0) + (of_a_kind ? 1000U : 0);
        if (score[record->channel] > score[replay->channel]) {
            replay->channel = record->channel;
        }
        replay->ahead_count++;
        if (record++->time_us > replay->ahead->time_us + AHEAD_US ||
            em27_log_is_idle(replay->log, AHEAD_TIMEOUT_MS)) {
            break;
        }
    }
    for (size_t i = 0; i < EM27_LOG_MAX_CHANNELS; i++) {
        if (replay->decoders[i]) {
            em27_decoder_rewind(replay->decoders[i]);
        }
    }
}

em27_replay *em27_replay_open(em27_log *log, const em27_line_file *line, bool one_channel)
{
    em27_replay *replay = em27_allocate(1, sizeof *replay);
    replay->log = log;
    replay->line = line;
    replay->one_channel = one_channel;
    look_ahead(replay);
    return replay;
}

void em27_replay_close(em27_replay *replay)
{
    if (!replay) {
        return;
    }
    for (size_t i = 0; i < EM27_LOG_MAX_CHANNELS; i++) {
        em27_decoder_free(replay->decoders[i]);
    }
    free(replay->ahead);
    free(replay);
}

static em27_log_record *next_record(em27_replay *replay)
{
    if (replay->ahead_taken < replay->ahead_count) {
        return &replay->ahead[replay->ahead_taken++];
    }
    return em27_log_next(replay->log, &replay->record) ? &replay->record : NULL;
}

const em27_decoded *em27_replay_next(em27_replay *replay, const em27_log_record **record)
{
    em27_log_record *next = next_record(replay);
    while (next && replay->one_channel && next->channel != replay->channel) {
        next = next_record(replay);
    }
    if (!next) {
        return NULL;
    }
    const em27_decoded *decoded = decode(replay, next);
    if (next->time_us == 0 && em27_log_status_of(replay->log)->untimed) {
        if (decoded->service == EM27_SERVICE_SYNC && next->channel == replay->channel) {
            replay->counted_us +=
                replay->line ? replay->line->master.sync_period_us : EM27_ASSUMED_SYNC_US;
        }
        next->time_us = next->stamp_us = replay->counted_us;
    }
    *record = next;
    return decoded;
}

unsigned em27_replay_channel(const em27_replay *replay)
{
    return replay->channel;
}

const em27_decoder *em27_replay_decoder(em27_replay *replay)
{
    return decoder_of(replay, replay->channel);
}

uint64_t em27_replay_start_us(const em27_replay *replay)
{
    return replay->ahead->time_us;
}
