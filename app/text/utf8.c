#include "text/utf8.h"

#include <stdio.h>
#include <string.h>

/* From 80h to 9Fh Windows-1252 has letters and signs where Latin-1 has control codes. */
static uint32_t from_windows_1252(uint8_t byte)
{
    static const uint16_t signs[32] = {
        0x20AC, 0xFFFD, 0x201A, 0x0192, 0x201E, 0x2026, 0x2020, 0x2021, 0x02C6, 0x2030, 0x0160,
        0x2039, 0x0152, 0xFFFD, 0x017D, 0xFFFD, 0xFFFD, 0x2018, 0x2019, 0x201C, 0x201D, 0x2022,
        0x2013, 0x2014, 0x02DC, 0x2122, 0x0161, 0x203A, 0x0153, 0xFFFD, 0x017E, 0x0178};
    return byte >= 0x80 && byte < 0xA0 ? signs[byte - 0x80] : byte;
}

uint32_t em27_utf8_next(const char **at, const char *end)
{
    static const uint32_t smallest[] = {0, 0x80, 0x800, 0x10000};
    const uint8_t *bytes = (const uint8_t *)*at;
    uint8_t first = bytes[0];
    *at += 1;
    if (first < 0xC2 || first > 0xF4) {
        return from_windows_1252(first);
    }
    size_t more = first < 0xE0 ? 1 : first < 0xF0 ? 2 : 3;
    if ((size_t)(end - *at) < more) {
        return first;
    }
    uint32_t character = first & (0x3FU >> more);
    for (size_t i = 1; i <= more; i++) {
        if ((bytes[i] & 0xC0) != 0x80) {
            return first;
        }
        character = character << 6 | (bytes[i] & 0x3FU);
    }
    bool surrogate = character >= 0xD800 && character < 0xE000;
    if (character < smallest[more] || character > 0x10FFFF || surrogate) {
        return first;
    }
    *at += more;
    return character;
}

char *em27_utf8_put(char *out, uint32_t character)
{
    static const uint8_t marks[] = {0x00, 0xC0, 0xE0, 0xF0};
    unsigned more = character < 0x80 ? 0 : character < 0x800 ? 1 : character < 0x10000 ? 2 : 3;
    *out++ = (char)(marks[more] | character >> 6 * more);
    while (more-- > 0) {
        *out++ = (char)(0x80 | (character >> 6 * more & 0x3F));
    }
    return out;
}

bool em27_is_control(uint32_t character)
{
    return character < 0x20 || (character >= 0x7F && character < 0xA0) ||
           (character >= 0x2028 && character <= 0x202E) ||
           (character >= 0x2066 && character <= 0x2069) || character == 0xFFFE ||
           character == 0xFFFF;
}

char *em27_put_printable(char *out, uint32_t character)
{
    if (!em27_is_control(character)) {
        return em27_utf8_put(out, character);
    }
    return out + snprintf(out, EM27_PRINTABLE_SIZE, character > 0xFF ? "\\u%04X" : "\\x%02X",
                          (unsigned)(uint16_t)character);
}

char *em27_printable(char *out, size_t out_size, const void *bytes, size_t size)
{
    const char *at = bytes;
    while (size > 0 && at[size - 1] == '\0') {
        size--;
    }
    size_t length = 0;
    for (const char *end = size ? at + size : at; at != end;) {
        char piece[EM27_PRINTABLE_SIZE];
        size_t piece_size = (size_t)(em27_put_printable(piece, em27_utf8_next(&at, end)) - piece);
        if (length + piece_size >= out_size) {
            break;
        }
        memcpy(out + length, piece, piece_size);
        length += piece_size;
    }
    out[length] = '\0';
    return out;
}

static unsigned width_of(uint32_t character)
{
    static const struct {
        uint32_t first;
        uint32_t last;
        unsigned width;
    } blocks[] = {{0x0300, 0x036F, 0},  {0x1100, 0x115F, 2}, {0x200B, 0x200F, 0},
                  {0x2E80, 0xA4CF, 2},  {0xAC00, 0xD7A3, 2}, {0xF900, 0xFAFF, 2},
                  {0xFE00, 0xFE0F, 0},  {0xFF00, 0xFF60, 2}, {0x1F300, 0x1FAFF, 2},
                  {0x20000, 0x3FFFF, 2}};
    for (size_t i = 0; i < sizeof blocks / sizeof *blocks && character >= blocks[i].first; i++) {
        if (character <= blocks[i].last) {
            return blocks[i].width;
        }
    }
    return 1;
}

size_t em27_text_width(const char *text)
{
    size_t width = 0;
    for (const char *end = text + strlen(text); text != end;) {
        width += width_of(em27_utf8_next(&text, end));
    }
    return width;
}
