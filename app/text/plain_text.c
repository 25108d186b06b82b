#include "text/plain_text.h"

#include <ctype.h>
#include <string.h>

#include "text/utf8.h"
#include "text/writer.h"

#define MEBIBYTE (1024 * 1024)
#define REPLACEMENT_CHARACTER 0xFFFDU
#define DOS_END_OF_FILE 0x1A

bool em27_within_limit(size_t size, size_t limit, em27_message *why)
{
    bool in_mebibytes = limit % MEBIBYTE == 0;
    return size <= limit ||
           em27_fail(why, "larger than the limit of %zu %s",
                     limit / (in_mebibytes ? MEBIBYTE : 1024), in_mebibytes ? "MiB" : "KiB");
}

typedef struct decoder {
    const char *at;
    const char *end;
    unsigned width; /* of a code unit */
    bool big_endian;
} decoder;

static decoder decoder_for(const char *bytes, size_t size)
{
    static const struct {
        const char *mark;
        unsigned width;
        bool big_endian;
    } marks[] = {{"\xFF\xFE\0\0", 4, false},
                 {"\0\0\xFE\xFF", 4, true},
                 {"\xFF\xFE", 2, false},
                 {"\xFE\xFF", 2, true}};
    decoder from = {bytes, bytes + size, 1, false};
    for (size_t i = 0; i < sizeof marks / sizeof *marks; i++) {
        if (size >= marks[i].width && memcmp(bytes, marks[i].mark, marks[i].width) == 0) {
            from.width = marks[i].width;
            from.big_endian = marks[i].big_endian;
            return from;
        }
    }
    /* Without a byte-order mark, UTF-16 is recognised by the zero byte beside its first character,
     * which is ASCII. */
    if (size >= 2 && size % 2 == 0 && (bytes[0] == '\0') != (bytes[1] == '\0')) {
        from.width = 2;
        from.big_endian = bytes[0] == '\0';
    }
    return from;
}

static uint32_t next_unit(decoder *from)
{
    if ((size_t)(from->end - from->at) < from->width) {
        from->at = from->end;
        return REPLACEMENT_CHARACTER;
    }
    uint32_t unit = 0;
    for (unsigned i = 0; i < from->width; i++) {
        unit = unit << 8 | (uint8_t)from->at[from->big_endian ? i : from->width - 1 - i];
    }
    from->at += from->width;
    return unit;
}

static uint32_t next_character(decoder *from)
{
    if (from->width == 1) {
        return em27_utf8_next(&from->at, from->end);
    }
    uint32_t unit = next_unit(from);
    if (unit >> 10 == 0xD800 >> 10) {
        decoder ahead = *from;
        uint32_t low = next_unit(&ahead);
        if (low >> 10 == 0xDC00 >> 10) {
            *from = ahead;
            return 0x10000 + ((unit & 0x3FF) << 10 | (low & 0x3FF));
        }
    }
    return unit >> 11 == 0xD800 >> 11 || unit > 0x10FFFF ? REPLACEMENT_CHARACTER : unit;
}

/* Word processors and e-mail replace plain characters with typographic ones. This returns the plain
 * character, or 0 for an invisible one. */
static uint32_t plain_form(uint32_t character)
{
    static const struct {
        uint16_t first;
        uint16_t last;
        char plain;
    } forms[] = {{0x000B, 0x000C, ' '},  {0x0085, 0x0085, '\n'}, {0x00A0, 0x00A0, ' '},
                 {0x00AD, 0x00AD, 0},    {0x2000, 0x200A, ' '},  {0x200B, 0x200F, 0},
                 {0x2010, 0x2013, '-'},  {0x2018, 0x201A, '\''}, {0x201C, 0x201E, '"'},
                 {0x2028, 0x2029, '\n'}, {0x202F, 0x202F, ' '},  {0x2060, 0x2060, 0},
                 {0x2212, 0x2212, '-'},  {0x3000, 0x3000, ' '},  {0xFEFF, 0xFEFF, 0}};
    for (size_t i = 0; i < sizeof forms / sizeof *forms && character >= forms[i].first; i++) {
        if (character <= forms[i].last) {
            return (uint32_t)forms[i].plain;
        }
    }
    return character;
}

char *em27_decode_text(const void *bytes, size_t size, em27_message *why)
{
    decoder from = decoder_for(size ? bytes : "", size);
    em27_writer text;
    em27_writer_open_memory(&text);
    bool ended = false; /* Some editors pad a file with zeros, and DOS ends it with a mark. */
    for (uint32_t last = 0; from.at != from.end;) {
        uint32_t character = next_character(&from);
        if (character == 0 || character == DOS_END_OF_FILE) {
            ended = true;
        } else if (ended && character != '\r' && character != '\n') {
            em27_writer_close(&text);
            em27_message_set(why, "not a text file; save it as plain text");
            return NULL;
        } else if (character != '\n' || last != '\r') {
            /* In non-Latin scripts, the zero-width joiner and non-joiner are part of the spelling.
             */
            bool joins = (character == 0x200C || character == 0x200D) && last >= 0x600;
            uint32_t plain = character == '\r' ? '\n' : joins ? character : plain_form(character);
            if (plain) {
                text.at = em27_utf8_put(em27_writer_room(&text, 4), plain);
            }
        }
        last = character;
    }
    return em27_writer_take(&text);
}

char *em27_next_line(char **rest)
{
    return *rest && **rest ? strsep(rest, "\n") : NULL;
}

char *em27_cut_word(char **rest)
{
    char *word = *rest + strspn(*rest, " \t");
    char *end = word + strcspn(word, " \t");
    *rest = end + strspn(end, " \t");
    *end = '\0';
    return word;
}

char *em27_trim(char *text)
{
    while (isspace((unsigned char)*text)) {
        text++;
    }
    size_t length = strlen(text);
    while (length > 0 && isspace((unsigned char)text[length - 1])) {
        length--;
    }
    text[length] = '\0';
    return text;
}
