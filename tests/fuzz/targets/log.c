/* Any bytes as a log. Few mutations survive gzip's checksum, so the target packs some inputs itself
 * and demands the same frames. */
#include <stdlib.h>
#include <string.h>
#define ZLIB_CONST
#include <zlib.h>

#include "decode/frames/transcript.h"
#include "fuzz.h"
#include "logs/frame_files.h"
#include "logs/gzip_format.h"
#include "logs/log.h"
#include "text/memory.h"

static void check_warning(void *context, const char *message)
{
    (void)context;
    require_text(message);
}

/* Does what a recorder does at its start: it learns from a preamble, and writes the next one. */
static void hand_on(const em27_log_preamble *preamble, em27_writer *next)
{
    em27_decoder *decoder = em27_decoder_create(NULL);
    em27_transcript transcript = {0};
    em27_transcript_replay(preamble, decoder, &transcript);
    em27_writer_open_memory(next);
    em27_transcript_write(&transcript, next, EM27_TRANSCRIPT_LIMIT);
    REQUIRE(em27_writer_size(next) <= EM27_TRANSCRIPT_LIMIT);
    em27_transcript_free(&transcript);
    em27_decoder_free(decoder);
}

/* What a recorder has learnt outlasts any number of restarts. */
static void check_preamble(const em27_log_preamble *preamble)
{
    em27_writer first;
    em27_writer second;
    hand_on(preamble, &first);
    const size_t size = em27_writer_size(&first);
    hand_on(&(em27_log_preamble){true, 0, (const uint8_t *)first.start, size}, &second);
    REQUIRE(em27_writer_size(&second) == size && memcmp(first.start, second.start, size) == 0);
    em27_writer_close(&first);
    em27_writer_close(&second);
}

/* Returns a checksum of all frames and their times. */
static uLong read_log(const uint8_t *bytes, size_t size)
{
    em27_log *log =
        em27_log_open_memory("log", bytes, size, &(em27_log_options){.warn = check_warning});
    const em27_log_status *status = em27_log_status_of(log);
    uLong sum = 0;
    uint64_t frames = 0;
    for (em27_log_record record; em27_log_next(log, &record); frames++) {
        const em27_frame *frame = &record.frame;
        REQUIRE(frame->length <= 8 && record.fd_length <= EM27_LOG_MAX_DATA);
        REQUIRE((frame->id & (EM27_FRAME_EXTENDED | EM27_FRAME_ERROR)) ||
                (frame->id & ~EM27_FRAME_REMOTE) <= 0x7FF);
        REQUIRE(record.channel < status->channel_count);
        const uint64_t facts[] = {record.time_us, frame->id, record.channel};
        sum = crc32(crc32(sum, (const Bytef *)facts, sizeof facts), frame->data, frame->length);
    }
    REQUIRE(status->frames == frames && status->bytes_read <= size);
    REQUIRE(status->format || status->failure);
    for (size_t i = 0; i < status->channel_count; i++) {
        require_text(status->channels[i].name);
    }
    if (status->preamble.is_present) {
        check_preamble(&status->preamble);
    }
    em27_log_close(log);
    return sum;
}

static uLong read_gzipped(const uint8_t *bytes, size_t size)
{
    z_stream packer = {.next_in = bytes, .avail_in = (uInt)size};
    REQUIRE(deflateInit2(&packer, 1, Z_DEFLATED, EM27_GZIP_WINDOW_BITS, 1, Z_DEFAULT_STRATEGY) ==
            Z_OK);
    packer.avail_out = (uInt)deflateBound(&packer, size);
    uint8_t *packed = packer.next_out = em27_allocate(packer.avail_out, 1);
    REQUIRE(deflate(&packer, Z_FINISH) == Z_STREAM_END);
    const uLong sum = read_log(packed, packer.total_out);
    deflateEnd(&packer);
    free(packed);
    return sum;
}

void fuzz_log(const uint8_t *bytes, size_t size)
{
    const uLong sum = read_log(bytes, size);
    /* gzip copies what it cannot pack. A gzip member within such bytes looks just like the member
     * that follows a power cut, and the reader takes it for one, with a warning. */
    if (size > 0 && size % 8 == 0 && !memmem(bytes, size, EM27_GZIP_MAGIC, EM27_GZIP_MAGIC_SIZE)) {
        REQUIRE(read_gzipped(bytes, size) == sum);
    }
}
