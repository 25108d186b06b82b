#include "text/escape.h"

#include "text/utf8.h"

static void write_printable(em27_writer *writer, uint32_t character)
{
    writer->at = em27_put_printable(em27_writer_room(writer, EM27_PRINTABLE_SIZE), character);
}

void em27_write_printable(em27_writer *writer, const char *text)
{
    for (const char *end = text + strlen(text); text != end;) {
        if (*text >= ' ' && *text <= '~') {
            em27_write_char(writer, *text++);
        } else {
            write_printable(writer, em27_utf8_next(&text, end));
        }
    }
}

void em27_write_csv(em27_writer *writer, const char *text)
{
    const char *quote = strpbrk(text, "\",;") || *text == ' ' ? "\"" : "";
    em27_write(writer, quote);
    if (strspn(text + strspn(text, " "), "=+-@") > 0) {
        em27_write_char(writer, '\'');
    }
    for (const char *end = text + strlen(text); text != end;) {
        if (*text == '"') {
            em27_write_char(writer, '"');
        }
        write_printable(writer, em27_utf8_next(&text, end));
    }
    em27_write(writer, quote);
}

void em27_write_xml(em27_writer *writer, const char *text)
{
    static const char *const entities[] = {
        ['\t'] = "&#9;",  ['\n'] = "&#10;", ['"'] = "&quot;", ['&'] = "&amp;",
        ['\''] = "&#39;", ['<'] = "&lt;",   ['>'] = "&gt;"};
    for (const char *end = text + strlen(text); text != end;) {
        uint32_t character = em27_utf8_next(&text, end);
        if (character <= '>' && entities[character]) {
            em27_write(writer, entities[character]);
        } else {
            write_printable(writer, character);
        }
    }
}

static char *put_json_character(char *out, uint32_t character)
{
    if (character == '"' || character == '\\' || character == '\n') {
        *out++ = '\\';
        *out++ = (char)(character == '\n' ? 'n' : character);
        return out;
    }
    if (character == '<' || em27_is_control(character)) {
        *out++ = '\\';
        *out++ = 'u';
        return em27_put_hex(out, character, 4);
    }
    return em27_utf8_put(out, character);
}

void em27_write_json_string(em27_writer *writer, const void *bytes, size_t size)
{
    char *out = em27_writer_room(writer, size * (sizeof "\\u0000" - 1) + 2);
    *out++ = '"';
    for (const char *at = size ? bytes : "", *end = at + size; at != end;) {
        if (*at >= ' ' && *at <= '~' && *at != '"' && *at != '\\' && *at != '<') {
            *out++ = *at++;
        } else {
            out = put_json_character(out, em27_utf8_next(&at, end));
        }
    }
    *out++ = '"';
    writer->at = out;
}
