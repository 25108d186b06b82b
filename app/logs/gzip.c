/* Unpacks a gzip file of one or more members, as a stream that the formats can read. */
#include <string.h>
#include <zlib.h>

#include "logs/frame_files.h"
#include "logs/gzip_format.h"
#include "logs/reader.h"

#define HAS_EXTRA 0x04
#define EXTRA_OFFSET 12
#define PROBE_SIZE 1024

typedef struct gzip_reader {
    em27_log *log;
    em27_stream *packed;
    z_stream *inflater;
    z_stream *prober;
    bool in_member;
} gzip_reader;

/* Moves to the next member, and reports what it skips. Zeros between members are only padding.
 * `reason` is set if the member before ended badly. */
static bool find_member(gzip_reader *gzip, const char *reason)
{
    em27_stream *packed = gzip->packed;
    while (!reason && em27_stream_starts_with(packed, "\0", 1)) {
        em27_stream_take(packed, 1);
    }
    uint64_t offset = packed->offset;
    uint64_t skipped = em27_stream_seek(packed, EM27_GZIP_MAGIC, EM27_GZIP_MAGIC_SIZE, UINT64_MAX);
    if (skipped > 0 || reason) {
        em27_log_gzip_damaged(gzip->log, offset, skipped, reason ? reason : "not gzip data");
    }
    gzip->in_member = em27_stream_size(packed) > 0 && inflateReset(gzip->inflater) == Z_OK;
    return gzip->in_member;
}

/* A member that a power cut has left unfinished may be followed by another. Its mark can also occur
 * by chance, so it counts only if what follows can be unpacked. */
static bool starts_member(gzip_reader *gzip)
{
    em27_stream *packed = gzip->packed;
    z_stream *prober = gzip->prober;
    if (!em27_stream_starts_with(packed, EM27_GZIP_MAGIC, EM27_GZIP_MAGIC_SIZE) ||
        inflateReset(prober) != Z_OK) {
        return false;
    }
    uint8_t unpacked[PROBE_SIZE];
    em27_stream_has(packed, 2 * PROBE_SIZE);
    prober->next_in = em27_stream_bytes(packed);
    prober->avail_in = (uInt)em27_stream_size(packed);
    prober->next_out = unpacked;
    prober->avail_out = sizeof unpacked;
    const int result = inflate(prober, Z_NO_FLUSH);
    return result == Z_STREAM_END || (result == Z_OK && prober->avail_out == 0);
}

/* Returns how many bytes of the window come before the next mark that is not at its start. */
static size_t size_before_mark(em27_stream *packed)
{
    if (!em27_stream_has(packed, 1)) {
        return 0;
    }
    const uint8_t *bytes = em27_stream_bytes(packed);
    const uint8_t *mark =
        memmem(bytes + 1, em27_stream_size(packed) - 1, EM27_GZIP_MAGIC, EM27_GZIP_MAGIC_SIZE);
    return mark ? (size_t)(mark - bytes) : em27_stream_size(packed);
}

static size_t read_unpacked(void *context, uint8_t *bytes, size_t size)
{
    gzip_reader *gzip = context;
    em27_stream *packed = gzip->packed;
    z_stream *inflater = gzip->inflater;
    inflater->next_out = bytes;
    inflater->avail_out = (uInt)size;
    while (inflater->avail_out == size && (gzip->in_member || find_member(gzip, NULL))) {
        const size_t offered = size_before_mark(packed);
        inflater->next_in = em27_stream_bytes(packed);
        inflater->avail_in = (uInt)offered;
        int result = inflate(inflater, Z_NO_FLUSH);
        em27_stream_take(packed, offered - inflater->avail_in);
        if (result == Z_OK && inflater->avail_out > 0 && em27_stream_size(packed) > 0 &&
            starts_member(gzip)) {
            result = Z_BUF_ERROR;
        }
        if (result == Z_STREAM_END) {
            gzip->in_member = false;
        } else if (result == Z_BUF_ERROR) {
            find_member(gzip, "the gzip data is cut off");
        } else if (result != Z_OK) {
            find_member(gzip, "the gzip data is damaged; any rest of it cannot be unpacked, and "
                              "the frames before may be wrong");
        }
    }
    size -= inflater->avail_out;
    return em27_log_unpacked(gzip->log, size) ? size : 0;
}

/* A recorder keeps its preamble in the extra field of the first header (RFC 1952, 2.3). */
static void read_preamble(em27_log *log, em27_stream *packed)
{
    if (!em27_stream_has(packed, EXTRA_OFFSET) ||
        !(em27_stream_bytes(packed)[EM27_GZIP_MAGIC_SIZE] & HAS_EXTRA)) {
        return;
    }
    const size_t size = em27_get_u16(em27_stream_bytes(packed) + EXTRA_OFFSET - 2);
    if (size <= EM27_PREAMBLE_LIMIT && em27_stream_has(packed, EXTRA_OFFSET + size)) {
        void *extra = em27_copy_bytes(em27_stream_bytes(packed) + EXTRA_OFFSET, size);
        log->status.preamble = em27_parse_preamble(em27_pool_keep(&log->pool, extra), size);
    }
}

em27_stream *em27_log_gunzip(em27_log *log, em27_stream *stream)
{
    if (!em27_stream_starts_with(stream, EM27_GZIP_MAGIC, EM27_GZIP_MAGIC_SIZE)) {
        return stream;
    }
    read_preamble(log, stream);
    gzip_reader *gzip = em27_log_allocate(log, sizeof *gzip);
    *gzip = (gzip_reader){log, stream, em27_log_new_inflater(log, EM27_GZIP_WINDOW_BITS),
                          em27_log_new_inflater(log, EM27_GZIP_WINDOW_BITS), false};
    return em27_log_new_stream(log, read_unpacked, gzip);
}
