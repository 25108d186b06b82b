#include "recorder/gzip_member.h"

#include <stdlib.h>
#include <zlib.h>

#include "logs/gzip_format.h"
#include "os/disk.h"
#include "os/file.h"
#include "text/memory.h"

#define MEMORY_LEVEL 8
#define UNKNOWN_SYSTEM 255
#define FILE_LIMIT ((size_t)16 << 20) /* A minute of a full bus is far smaller. */

uint8_t *em27_pack_gzip_member(const em27_writer *content, const em27_writer *extra, size_t *size)
{
    /* The last digits of the time stamps are random, and Z_FILTERED seeks no short matches there.
     */
    z_stream deflater = {.next_in = (Bytef *)content->start,
                         .avail_in = (uInt)em27_writer_size(content)};
    if (deflateInit2(&deflater, Z_BEST_COMPRESSION, Z_DEFLATED, EM27_GZIP_WINDOW_BITS, MEMORY_LEVEL,
                     Z_FILTERED) != Z_OK) {
        return NULL;
    }
    gz_header header = {.os = UNKNOWN_SYSTEM, .extra_len = (uInt)em27_writer_size(extra)};
    header.extra = header.extra_len > 0 ? (Bytef *)extra->start : NULL;
    deflateSetHeader(&deflater, &header);
    deflater.avail_out = (uInt)deflateBound(&deflater, deflater.avail_in);
    uint8_t *member = deflater.next_out = em27_allocate(deflater.avail_out, 1);
    if (deflate(&deflater, Z_FINISH) != Z_STREAM_END) {
        free(member);
        member = NULL;
    }
    *size = deflater.total_out;
    deflateEnd(&deflater);
    return member;
}

/* Gives the size of the member that the bytes begin with, or 0 unless it is whole. */
static size_t member_size(z_stream *inflater, const char *bytes, size_t size)
{
    uint8_t unpacked[16384];
    int result = inflateReset(inflater);
    inflater->next_in = (Bytef *)bytes;
    inflater->avail_in = (uInt)size;
    while (result == Z_OK) {
        inflater->next_out = unpacked;
        inflater->avail_out = sizeof unpacked;
        result = inflate(inflater, Z_NO_FLUSH);
    }
    return result == Z_STREAM_END ? size - inflater->avail_in : 0;
}

/* It looks past damage in the middle, so that no whole member is ever cut off. */
static size_t end_of_last_member(const char *bytes, size_t size)
{
    z_stream inflater = {0};
    if (inflateInit2(&inflater, EM27_GZIP_WINDOW_BITS) != Z_OK) {
        return size;
    }
    const char *end = bytes;
    for (const char *at = bytes;
         (at = memmem(at, size - (size_t)(at - bytes), EM27_GZIP_MAGIC, EM27_GZIP_MAGIC_SIZE));) {
        const size_t whole = member_size(&inflater, at, size - (size_t)(at - bytes));
        at += whole > 0 ? whole : 1;
        end = whole > 0 ? at : end;
    }
    inflateEnd(&inflater);
    return (size_t)(end - bytes);
}

void em27_cut_to_whole_members(const char *path)
{
    size_t size = 0;
    char *bytes = em27_read_regular_file(path, FILE_LIMIT, &size, NULL);
    if (!bytes) {
        return;
    }
    const size_t end = end_of_last_member(bytes, size);
    free(bytes);
    if (end == 0) {
        remove(path);
        return;
    }
    /* A killed recorder may have written a last member without syncing it. */
    const int fd = em27_file_append(path);
    if (end == size || em27_file_truncate(fd, end)) {
        em27_sync_file(fd);
    }
    em27_file_close(fd);
}
