#include "text/writer.h"

#include <stdio.h>
#include <stdlib.h>

#include "text/memory.h"
#include "text/utf8.h"

#define FILE_BUFFER_SIZE (128 * 1024)
#define FIRST_MEMORY_SIZE 256

static void resize(em27_writer *writer, size_t capacity)
{
    size_t size = writer->start ? em27_writer_size(writer) : 0;
    writer->start = em27_resize(writer->start, capacity, 1);
    writer->at = writer->start + size;
    writer->end = writer->start + capacity;
}

void em27_writer_open_sink(em27_writer *writer, em27_writer_sink *sink, int fd)
{
    *writer = (em27_writer){.sink = sink, .fd = fd};
    resize(writer, FILE_BUFFER_SIZE);
}

void em27_writer_open_memory(em27_writer *writer)
{
    *writer = (em27_writer){.fd = -1};
    resize(writer, FIRST_MEMORY_SIZE);
}

bool em27_writer_flush(em27_writer *writer)
{
    if (!writer->sink) {
        return true;
    }
    if (writer->error == 0) {
        writer->error = writer->sink(writer->fd, writer->start, em27_writer_size(writer));
    }
    em27_writer_clear(writer);
    return writer->error == 0;
}

bool em27_writer_close(em27_writer *writer)
{
    bool whole = em27_writer_flush(writer);
    free(writer->start);
    writer->start = writer->at = writer->end = NULL;
    return whole;
}

const char *em27_writer_text(em27_writer *writer)
{
    *em27_writer_room(writer, 1) = '\0';
    return writer->start;
}

char *em27_writer_take(em27_writer *writer)
{
    em27_writer_text(writer);
    char *text = writer->start;
    writer->start = writer->at = writer->end = NULL;
    return text;
}

void em27_writer_make_room(em27_writer *writer, size_t size)
{
    em27_writer_flush(writer);
    if ((size_t)(writer->end - writer->at) < size) {
        resize(writer, 2 * em27_writer_size(writer) + size);
    }
}

void em27_write_long(em27_writer *writer, const void *bytes, size_t size)
{
    writer->at = mempcpy(em27_writer_room(writer, size), bytes, size);
}

void em27_write_hex_bytes(em27_writer *writer, const void *bytes, size_t size)
{
    char *out = em27_writer_room(writer, 2 * size);
    for (size_t i = 0; i < size; i++) {
        out = em27_put_hex(out, ((const uint8_t *)bytes)[i], 2);
    }
    writer->at = out;
}

void em27_write_padded(em27_writer *writer, const char *text, size_t width)
{
    em27_write(writer, text);
    for (size_t used = em27_text_width(text); used < width; used++) {
        em27_write_char(writer, ' ');
    }
}

void em27_write_format(em27_writer *writer, const char *format, ...)
{
    for (size_t needed = 1;;) {
        char *out = em27_writer_room(writer, needed);
        size_t room = (size_t)(writer->end - out);
        va_list arguments;
        va_start(arguments, format);
        int length = vsnprintf(out, room, format, arguments);
        va_end(arguments);
        if (length < 0 || (size_t)length < room) {
            writer->at += length < 0 ? 0 : length;
            return;
        }
        needed = (size_t)length + 1;
    }
}
