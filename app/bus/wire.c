#include "bus/wire.h"

#include <linux/can/error.h>
#include <string.h>

#include "text/number.h"

#define MAX_WORDS 12 /* "send", identifier, length and eight bytes, and one to spare */

char *em27_wire_put_id(char *out, const em27_frame *frame)
{
    return (frame->id & EM27_FRAME_EXTENDED) != 0
               ? em27_put_hex(out, frame->id & EM27_EXTENDED_ID_MASK, 8)
               : em27_put_hex(out, frame->id & EM27_STANDARD_ID_MASK, 3);
}

char *em27_wire_put_data(char *out, const em27_frame *frame)
{
    for (unsigned i = 0; i < frame->length && i < sizeof frame->data; i++) {
        out = em27_put_hex(out, frame->data[i], 2);
    }
    return out;
}

/* Exactly that many digits. It stops at a terminator, which is none. */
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

/* Adds bytes of two digits each to the frame. */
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

static void gather(em27_wire_reader *reader, char byte)
{
    if (reader->length == EM27_WIRE_LIMIT || byte < ' ' || byte > '~') {
        reader->spoiled = true;
    } else {
        reader->text[reader->length++] = byte;
    }
}

/* Ends the message, and says whether it is sound. */
static bool complete(em27_wire_reader *reader)
{
    const bool sound = !reader->spoiled;
    reader->text[reader->length] = '\0';
    reader->frame = (em27_frame){0};
    reader->length = 0;
    reader->spoiled = false;
    return sound;
}

static em27_wire_kind error_frame(em27_frame *frame, uint32_t classes)
{
    frame->id = EM27_FRAME_ERROR | (classes & EM27_EXTENDED_ID_MASK);
    frame->length = CAN_ERR_DLC;
    return EM27_WIRE_FRAME;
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

/* "s", a letter for the state, and two counters of three digits, as Linux's driver takes it. */
static em27_wire_kind read_slcan_state(const char *text, em27_frame *frame)
{
    if (strlen(text) != 8) {
        return EM27_WIRE_WORDS;
    }
    switch (text[1]) {
    case 'b':
        return error_frame(frame, CAN_ERR_BUSOFF);
    case 'p':
        frame->data[1] = CAN_ERR_CRTL_RX_PASSIVE | CAN_ERR_CRTL_TX_PASSIVE;
        break;
    case 'w':
        frame->data[1] = CAN_ERR_CRTL_RX_WARNING | CAN_ERR_CRTL_TX_WARNING;
        break;
    case 'a':
        frame->data[1] = CAN_ERR_CRTL_ACTIVE;
        break;
    default:
        return EM27_WIRE_BAD;
    }
    return error_frame(frame, CAN_ERR_CRTL);
}

static em27_wire_kind judge_slcan(const char *text, em27_frame *frame)
{
    switch (text[0]) {
    case '\0':
        return EM27_WIRE_OK;
    case 't':
    case 'T':
    case 'r':
    case 'R':
        return read_slcan_frame(text, frame) ? EM27_WIRE_FRAME : EM27_WIRE_BAD;
    case 'd':
    case 'D':
    case 'b':
    case 'B':
        return strlen(text) > 4 && text[strspn(text, "0123456789ABCDEFabcdef")] == '\0'
                   ? EM27_WIRE_FD_FRAME
                   : EM27_WIRE_WORDS;
    case 's':
        return read_slcan_state(text, frame);
    case 'e':
        if (text[1] < '1' || text[1] > '8' || strlen(text + 2) != (size_t)(text[1] - '0')) {
            return EM27_WIRE_WORDS;
        }
        return error_frame(frame, CAN_ERR_BUSERROR | (strchr(text, 'a') ? CAN_ERR_ACK : 0));
    default:
        return EM27_WIRE_WORDS;
    }
}

em27_wire_kind em27_slcan_read(em27_wire_reader *reader, char byte)
{
    if (byte != '\r' && byte != '\n' && byte != '\a') {
        gather(reader, byte);
        return EM27_WIRE_NOTHING;
    }
    const bool empty = reader->length == 0;
    if (!complete(reader) || (byte == '\a' && !empty)) {
        return EM27_WIRE_BAD;
    }
    if (byte == '\a') {
        return EM27_WIRE_REFUSED;
    }
    return byte == '\n' && empty ? EM27_WIRE_NOTHING : judge_slcan(reader->text, &reader->frame);
}

char *em27_slcan_put(char *out, const em27_frame *frame)
{
    const bool remote = (frame->id & EM27_FRAME_REMOTE) != 0;
    const char *letters = remote ? "rR" : "tT";
    *out++ = letters[(frame->id & EM27_FRAME_EXTENDED) != 0];
    out = em27_put_hex(em27_wire_put_id(out, frame), frame->length, 1);
    if (!remote) {
        out = em27_wire_put_data(out, frame);
    }
    *out++ = '\r';
    return out;
}

typedef struct word_list {
    char text[EM27_WIRE_LIMIT + 1];
    const char *at[MAX_WORDS];
    size_t count;
} word_list;

static void split_words(word_list *words, const char *text)
{
    memcpy(words->text, text, strlen(text) + 1);
    words->count = 0;
    char *rest = NULL;
    for (char *word = strtok_r(words->text, " ", &rest); word && words->count < MAX_WORDS;
         word = strtok_r(NULL, " ", &rest)) {
        words->at[words->count++] = word;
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

/* "frame ID TIME DATA", with or without spaces between the bytes. */
static bool read_received(const word_list *words, em27_frame *frame)
{
    bool sound =
        words->count >= 3 && read_socketcand_id(words->at[1], frame) && is_time(words->at[2]);
    for (size_t i = 3; sound && i < words->count; i++) {
        const size_t digits = strlen(words->at[i]);
        sound = digits % 2 == 0 && read_data(words->at[i], digits / 2, frame);
    }
    return sound;
}

/* "send ID LENGTH BYTE...", without leading zeros. */
static bool read_sent(const word_list *words, em27_frame *frame)
{
    uint32_t number = 0;
    bool sound = words->count >= 3 && read_socketcand_id(words->at[1], frame) &&
                 read_hex_word(words->at[2], 8, &number) && words->count == 3 + number;
    for (size_t i = 3; sound && i < words->count; i++) {
        sound = read_hex_word(words->at[i], UINT8_MAX, &number);
        frame->data[frame->length++] = (uint8_t)number;
    }
    return sound;
}

/* "sendrtr ID LENGTH" or "rtr ID TIME LENGTH". */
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

static em27_wire_kind judge_socketcand(const char *text, em27_frame *frame)
{
    word_list words;
    split_words(&words, text);
    const char *verb = words.count > 0 ? words.at[0] : "";
    bool sound = false;
    if (strcmp(verb, "frame") == 0) {
        sound = read_received(&words, frame);
    } else if (strcmp(verb, "send") == 0) {
        sound = read_sent(&words, frame);
    } else if (strcmp(verb, "rtr") == 0 || strcmp(verb, "sendrtr") == 0) {
        sound = read_remote(&words, verb[0] == 'r' ? 4 : 3, frame);
    } else if (strcmp(verb, "fdframe") == 0 || strcmp(verb, "fdsend") == 0) {
        return EM27_WIRE_FD_FRAME;
    } else if (strcmp(verb, "error") == 0) {
        uint32_t classes = 0;
        return words.count == 3 && read_hex_word(words.at[1], UINT32_MAX, &classes) &&
                       is_time(words.at[2])
                   ? error_frame(frame, classes)
                   : EM27_WIRE_REFUSED;
    } else {
        return strcmp(verb, "ok") == 0 ? EM27_WIRE_OK : EM27_WIRE_WORDS;
    }
    return sound ? EM27_WIRE_FRAME : EM27_WIRE_BAD;
}

em27_wire_kind em27_socketcand_read(em27_wire_reader *reader, char byte)
{
    if (byte == '<') {
        const bool torn = reader->inside || reader->spoiled;
        complete(reader);
        reader->inside = true;
        return torn ? EM27_WIRE_BAD : EM27_WIRE_NOTHING;
    }
    if (!reader->inside) {
        reader->spoiled |= strchr(" \t\r\n", byte) == NULL;
        return EM27_WIRE_NOTHING;
    }
    if (byte != '>') {
        if (byte != ' ' || reader->length > 0) {
            gather(reader, byte);
        }
        return EM27_WIRE_NOTHING;
    }
    while (reader->length > 0 && reader->text[reader->length - 1] == ' ') {
        reader->length--;
    }
    reader->inside = false;
    return complete(reader) ? judge_socketcand(reader->text, &reader->frame) : EM27_WIRE_BAD;
}

static char *put_words(char *out, const char *words)
{
    return mempcpy(out, words, strlen(words));
}

char *em27_socketcand_put_send(char *out, const em27_frame *frame)
{
    const bool remote = (frame->id & EM27_FRAME_REMOTE) != 0;
    out = em27_wire_put_id(put_words(out, remote ? "< sendrtr " : "< send "), frame);
    out = em27_put_hex(put_words(out, " "), frame->length, 1);
    for (unsigned i = 0; !remote && i < frame->length; i++) {
        out = em27_put_hex(put_words(out, " "), frame->data[i], 2);
    }
    return put_words(out, " >");
}

char *em27_socketcand_put_frame(char *out, const em27_frame *frame, uint64_t time_us)
{
    const bool remote = (frame->id & EM27_FRAME_REMOTE) != 0;
    out = em27_wire_put_id(put_words(out, remote ? "< rtr " : "< frame "), frame);
    out = put_words(em27_put_fixed(put_words(out, " "), (int64_t)time_us, 6), " ");
    out = remote ? em27_put_hex(out, frame->length, 1) : em27_wire_put_data(out, frame);
    return put_words(out, " >");
}
