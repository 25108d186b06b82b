/* Fast buffered output, into a sink or into memory. A failed write is remembered, so it is enough
 * to check em27_writer_close(). */
#ifndef EM27_TEXT_WRITER_H
#define EM27_TEXT_WRITER_H

#include <string.h>

#include "text/number.h"

/* em27_writer_room() serves this size without enlarging the buffer of a writer with a sink. */
#define EM27_WRITER_ROOM 4096

/* Takes all the bytes that are meant for `fd`. Returns 0 or an errno value. */
typedef int em27_writer_sink(int fd, const void *bytes, size_t size);

typedef struct em27_writer {
    char *start;
    char *at;
    char *end;
    em27_writer_sink *sink; /* NULL in memory */
    int fd;                 /* what the sink is given; -1 in memory */
    int error;              /* the errno of the first write that failed, or 0 */
} em27_writer;

/* For a file or a standard stream, use em27_writer_open() of os/file.h. */
void em27_writer_open_sink(em27_writer *writer, em27_writer_sink *sink, int fd);
void em27_writer_open_memory(em27_writer *writer);

/* Both return false if any write has failed. Closing flushes, and frees the buffer. */
bool em27_writer_flush(em27_writer *writer);
bool em27_writer_close(em27_writer *writer);

/* Returns all that was written into memory, with a terminator. It is valid until the next write. */
const char *em27_writer_text(em27_writer *writer);

/* Closes a writer into memory, and returns its text, to free(). */
char *em27_writer_take(em27_writer *writer);

static inline size_t em27_writer_size(const em27_writer *writer)
{
    return (size_t)(writer->at - writer->start);
}

/* Empties the buffer without passing it to the sink. */
static inline void em27_writer_clear(em27_writer *writer)
{
    writer->at = writer->start;
}

/* These are the slow paths of the inline functions below. */
void em27_writer_make_room(em27_writer *writer, size_t size);
void em27_write_long(em27_writer *writer, const void *bytes, size_t size);

/* Returns room for `size` bytes, for the hottest paths. Fill it, and then set `writer->at`. */
static inline char *em27_writer_room(em27_writer *writer, size_t size)
{
    if ((size_t)(writer->end - writer->at) < size) {
        em27_writer_make_room(writer, size);
    }
    return writer->at;
}

static inline void em27_write_bytes(em27_writer *writer, const void *bytes, size_t size)
{
    if ((size_t)(writer->end - writer->at) < size) {
        em27_write_long(writer, bytes, size);
        return;
    }
    memcpy(writer->at, bytes, size);
    writer->at += size;
}

static inline void em27_write(em27_writer *writer, const char *text)
{
    em27_write_bytes(writer, text, strlen(text));
}

static inline void em27_write_char(em27_writer *writer, char c)
{
    *em27_writer_room(writer, 1) = c;
    writer->at++;
}

/* The next four format numbers as the functions of number.h do. */
static inline void em27_write_unsigned(em27_writer *writer, uint64_t value)
{
    writer->at = em27_put_unsigned(em27_writer_room(writer, EM27_NUMBER_SIZE), value);
}

static inline void em27_write_fixed(em27_writer *writer, int64_t value, unsigned decimals)
{
    writer->at = em27_put_fixed(em27_writer_room(writer, EM27_NUMBER_SIZE), value, decimals);
}

static inline void em27_write_trimmed(em27_writer *writer, int64_t value, unsigned decimals)
{
    writer->at = em27_put_trimmed(em27_writer_room(writer, EM27_NUMBER_SIZE), value, decimals);
}

static inline void em27_write_hex(em27_writer *writer, uint64_t value, unsigned digits)
{
    writer->at = em27_put_hex(em27_writer_room(writer, EM27_NUMBER_SIZE), value, digits);
}

/* Writes two upper-case hexadecimal digits for each byte, with nothing between them. */
void em27_write_hex_bytes(em27_writer *writer, const void *bytes, size_t size);

/* Writes the text, and then spaces up to `width` columns. */
void em27_write_padded(em27_writer *writer, const char *text, size_t width);

/* This is convenient, but several times slower than the others. */
void em27_write_format(em27_writer *writer, const char *format, ...) EM27_PRINTF(2, 3);

#endif
