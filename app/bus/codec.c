#include "bus/codec.h"

#include <string.h>

#include "bus/error_frame.h"
#include "text/number.h"
#include "text/plain_text.h"

#define MAX_WORDS 12 /* "send", identifier, length and eight bytes, and one to spare */

static char *put_id(char *out, const em27_frame *frame)
{
    return (frame->id & EM27_FRAME_EXTENDED) != 0
               ? em27_put_hex(out, frame->id & EM27_EXTENDED_ID_MASK, 8)
               : em27_put_hex(out, frame->id & EM27_STANDARD_ID_MASK, 3);
}

static char *put_data(char *out, const em27_frame *frame)
{
    for (unsigned i = 0; i < frame->length && i < sizeof frame->data; i++) {
        out = em27_put_hex(out, frame->data[i], 2);
    }
    return out;
}

char *em27_frame_text(char *text, const em27_frame *frame)
{
    if ((frame->id & EM27_FRAME_ERROR) != 0) {
        text = em27_put_hex(text, em27_error_frame_id(frame->id), 8);
    } else {
        text = put_id(text, frame);
    }
    *text++ = '#';
    if ((frame->id & EM27_FRAME_REMOTE) == 0) {
        return put_data(text, frame);
    }
    *text++ = 'R';
    return frame->length > 0 ? em27_put_hex(text, frame->length, 1) : text;
}

/* Reads exactly `digits` digits. It fails at a terminator, and so never reads past one. */
static bool read_hex(const char *text, size_t digits, uint32_t *value)
{
    *value = 0;
    for (size_t i = 0; i < digits; i++) {
        const int digit = em27_hex_digit(text[i]);
        if (digit < 0) {
            return false;
        }
        *value = *value << 4 | (uint32_t)digit;
    }
    return true;
}

/* Appends `count` bytes of two digits each to the frame's data. */
static bool read_data(const char *text, size_t count, em27_frame *frame)
{
    for (size_t i = 0; i < count; i++) {
        uint32_t byte = 0;
        if (frame->length == sizeof frame->data || !read_hex(text + 2 * i, 2, &byte)) {
            return false;
        }
        frame->data[frame->length++] = (uint8_t)byte;
    }
    return true;
}

static void append(em27_codec_reader *reader, char byte)
{
    if (reader->length == EM27_CODEC_MAX_MESSAGE || byte < ' ' || byte > '~') {
        reader->corrupt = true;
    } else {
        reader->text[reader->length++] = byte;
    }
}

/* Ends the message, and tells whether it is intact. */
static bool complete(em27_codec_reader *reader)
{
    const bool valid = !reader->corrupt;
    reader->text[reader->length] = '\0';
    reader->frame = (em27_frame){0};
    reader->length = 0;
    reader->corrupt = false;
    return valid;
}

static em27_codec_result error_frame(em27_frame *frame, uint32_t classes)
{
    frame->id = em27_error_frame_id(classes);
    frame->length = sizeof frame->data;
    return EM27_CODEC_FRAME;
}

static bool read_slcan_frame(const char *text, em27_frame *frame)
{
    const bool extended = text[0] == 'T' || text[0] == 'R';
    const bool remote = text[0] == 'r' || text[0] == 'R';
    const size_t digits = extended ? 8 : 3;
    uint32_t length = 0;
    if (!read_hex(text + 1, digits, &frame->id) || !read_hex(text + 1 + digits, 1, &length) ||
        frame->id > (extended ? EM27_EXTENDED_ID_MASK : EM27_STANDARD_ID_MASK) || length > 8) {
        return false;
    }
    frame->id |= (extended ? EM27_FRAME_EXTENDED : 0) | (remote ? EM27_FRAME_REMOTE : 0);
    const char *rest = text + 2 + digits;
    if (remote) {
        frame->length = (uint8_t)length;
        /* The CANable firmware adds as many bytes as the length says, though they mean nothing. */
        const size_t padding = strspn(rest, EM27_HEX_DIGITS);
        rest += padding == 2 * length ? padding : 0;
    } else if (read_data(rest, length, frame)) {
        rest += 2 * length;
    } else {
        return false;
    }
    /* An adapter may add a time stamp, in milliseconds or microseconds. */
    const size_t stamp_digits = strlen(rest);
    uint32_t stamp = 0;
    return stamp_digits % 4 == 0 && stamp_digits <= 8 && read_hex(rest, stamp_digits, &stamp);
}

/* A state report is "s", a letter for the state, and two error counters of three digits each, as in
 * Linux's slcan driver. */
static em27_codec_result read_slcan_state(const char *text, em27_frame *frame)
{
    if (strlen(text) != 8) {
        return EM27_CODEC_TEXT;
    }
    switch (text[1]) {
    case 'b':
        return error_frame(frame, EM27_CAN_ERROR_BUS_OFF);
    case 'p':
        frame->data[1] = EM27_CONTROLLER_PASSIVE;
        break;
    case 'w':
        frame->data[1] = EM27_CONTROLLER_WARNING;
        break;
    case 'a':
        frame->data[1] = EM27_CONTROLLER_ACTIVE;
        break;
    default:
        return EM27_CODEC_MALFORMED;
    }
    return error_frame(frame, EM27_CAN_ERROR_CONTROLLER);
}

static em27_codec_result parse_slcan(const char *text, em27_frame *frame)
{
    switch (text[0]) {
    case '\0':
        return EM27_CODEC_OK;
    case 't':
    case 'T':
    case 'r':
    case 'R':
        return read_slcan_frame(text, frame) ? EM27_CODEC_FRAME : EM27_CODEC_MALFORMED;
    case 'd':
    case 'D':
    case 'b':
    case 'B':
        return strlen(text) > 4 && text[strspn(text, EM27_HEX_DIGITS)] == '\0' ? EM27_CODEC_FD_FRAME
                                                                               : EM27_CODEC_TEXT;
    case 's':
        return read_slcan_state(text, frame);
    case 'e':
        if (text[1] < '1' || text[1] > '8' || strlen(text + 2) != (size_t)(text[1] - '0')) {
            return EM27_CODEC_TEXT;
        }
        return error_frame(frame, EM27_CAN_ERROR_BUS_ERROR |
                                      (strchr(text, 'a') ? EM27_CAN_ERROR_NO_ACK : 0));
    default:
        return EM27_CODEC_TEXT;
    }
}

em27_codec_result em27_slcan_read(em27_codec_reader *reader, char byte)
{
    if (byte != '\r' && byte != '\n' && byte != '\a') {
        append(reader, byte);
        return EM27_CODEC_INCOMPLETE;
    }
    const bool empty = reader->length == 0;
    if (!complete(reader) || (byte == '\a' && !empty)) {
        return EM27_CODEC_MALFORMED;
    }
    if (byte == '\a') {
        return EM27_CODEC_REFUSED;
    }
    return byte == '\n' && empty ? EM27_CODEC_INCOMPLETE
                                 : parse_slcan(reader->text, &reader->frame);
}

char *em27_slcan_put(char *out, const em27_frame *frame)
{
    const bool remote = (frame->id & EM27_FRAME_REMOTE) != 0;
    const char *letters = remote ? "rR" : "tT";
    *out++ = letters[(frame->id & EM27_FRAME_EXTENDED) != 0];
    out = em27_put_hex(put_id(out, frame), frame->length, 1);
    if (!remote) {
        out = put_data(out, frame);
    }
    *out++ = '\r';
    return out;
}

typedef struct word_list {
    char text[EM27_CODEC_MAX_MESSAGE + 1];
    const char *at[MAX_WORDS];
    size_t count;
} word_list;

static void split_words(word_list *words, const char *text)
{
    memcpy(words->text, text, strlen(text) + 1);
    words->count = 0;
    for (char *rest = words->text; *rest != '\0' && words->count < MAX_WORDS;) {
        words->at[words->count++] = em27_cut_word(&rest);
    }
}

static bool read_hex_word(const char *word, uint32_t limit, uint32_t *value)
{
    return strlen(word) <= 8 && read_hex(word, strlen(word), value) && *value <= limit;
}

/* Eight digits mark an extended identifier, but python-can does not pad them. */
static bool read_socketcand_id(const char *word, em27_frame *frame)
{
    if (!read_hex_word(word, EM27_EXTENDED_ID_MASK, &frame->id)) {
        return false;
    }
    if (strlen(word) == 8 || frame->id > EM27_STANDARD_ID_MASK) {
        frame->id |= EM27_FRAME_EXTENDED;
    }
    return true;
}

static bool is_time(const char *word)
{
    return word[strspn(word, "0123456789.")] == '\0';
}

/* Reads "frame ID TIME DATA", with or without spaces between the bytes. */
static bool read_received(const word_list *words, em27_frame *frame)
{
    bool valid =
        words->count >= 3 && read_socketcand_id(words->at[1], frame) && is_time(words->at[2]);
    for (size_t i = 3; valid && i < words->count; i++) {
        const size_t digits = strlen(words->at[i]);
        valid = digits % 2 == 0 && read_data(words->at[i], digits / 2, frame);
    }
    return valid;
}

/* Reads "send ID LENGTH BYTE...", whose numbers need no leading zeros. */
static bool read_sent(const word_list *words, em27_frame *frame)
{
    uint32_t number = 0;
    bool valid = words->count >= 3 && read_socketcand_id(words->at[1], frame) &&
                 read_hex_word(words->at[2], 8, &number) && words->count == 3 + number;
    for (size_t i = 3; valid && i < words->count; i++) {
        valid = read_hex_word(words->at[i], UINT8_MAX, &number);
        frame->data[frame->length++] = (uint8_t)number;
    }
    return valid;
}

/* Reads "sendrtr ID LENGTH" or "rtr ID TIME LENGTH". */
static bool read_remote(const word_list *words, size_t count, em27_frame *frame)
{
    uint32_t length = 0;
    if (words->count != count || !read_socketcand_id(words->at[1], frame) ||
        !read_hex_word(words->at[count - 1], 8, &length)) {
        return false;
    }
    frame->id |= EM27_FRAME_REMOTE;
    frame->length = (uint8_t)length;
    return true;
}

static em27_codec_result parse_socketcand(const char *text, em27_frame *frame)
{
    word_list words;
    split_words(&words, text);
    const char *verb = words.count > 0 ? words.at[0] : "";
    bool valid = false;
    if (strcmp(verb, "frame") == 0) {
        valid = read_received(&words, frame);
    } else if (strcmp(verb, "send") == 0) {
        valid = read_sent(&words, frame);
    } else if (strcmp(verb, "rtr") == 0 || strcmp(verb, "sendrtr") == 0) {
        valid = read_remote(&words, verb[0] == 'r' ? 4 : 3, frame);
    } else if (strcmp(verb, "fdframe") == 0 || strcmp(verb, "fdsend") == 0) {
        return EM27_CODEC_FD_FRAME;
    } else if (strcmp(verb, "error") == 0) {
        uint32_t classes = 0;
        return words.count == 3 && read_hex_word(words.at[1], UINT32_MAX, &classes) &&
                       is_time(words.at[2])
                   ? error_frame(frame, classes)
                   : EM27_CODEC_REFUSED;
    } else {
        return strcmp(verb, "ok") == 0 ? EM27_CODEC_OK : EM27_CODEC_TEXT;
    }
    return valid ? EM27_CODEC_FRAME : EM27_CODEC_MALFORMED;
}

em27_codec_result em27_socketcand_read(em27_codec_reader *reader, char byte)
{
    if (byte == '<') {
        const bool truncated = reader->inside || reader->corrupt;
        complete(reader);
        reader->inside = true;
        return truncated ? EM27_CODEC_MALFORMED : EM27_CODEC_INCOMPLETE;
    }
    if (!reader->inside) {
        reader->corrupt |= strchr(" \t\r\n", byte) == NULL;
        return EM27_CODEC_INCOMPLETE;
    }
    if (byte != '>') {
        if (byte != ' ' || reader->length > 0) {
            append(reader, byte);
        }
        return EM27_CODEC_INCOMPLETE;
    }
    while (reader->length > 0 && reader->text[reader->length - 1] == ' ') {
        reader->length--;
    }
    reader->inside = false;
    return complete(reader) ? parse_socketcand(reader->text, &reader->frame) : EM27_CODEC_MALFORMED;
}

static char *put_text(char *out, const char *words)
{
    return mempcpy(out, words, strlen(words));
}

char *em27_socketcand_put_send(char *out, const em27_frame *frame)
{
    const bool remote = (frame->id & EM27_FRAME_REMOTE) != 0;
    out = put_id(put_text(out, remote ? "< sendrtr " : "< send "), frame);
    out = em27_put_hex(put_text(out, " "), frame->length, 1);
    for (unsigned i = 0; !remote && i < frame->length; i++) {
        out = em27_put_hex(put_text(out, " "), frame->data[i], 2);
    }
    return put_text(out, " >");
}

char *em27_socketcand_put_frame(char *out, const em27_frame *frame, uint64_t time_us)
{
    const bool remote = (frame->id & EM27_FRAME_REMOTE) != 0;
    out = put_id(put_text(out, remote ? "< rtr " : "< frame "), frame);
    out = put_text(em27_put_fixed(put_text(out, " "), (int64_t)time_us, 6), " ");
    out = remote ? em27_put_hex(out, frame->length, 1) : put_data(out, frame);
    return put_text(out, " >");
}
