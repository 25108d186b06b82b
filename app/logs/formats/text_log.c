#include "logs/formats/text_log.h"

#include <string.h>

#define MAX_LINE 4096
/* The format must be recognised within this many bytes. */
#define MAX_PREAMBLE ((uint64_t)1 << 20)

static const em27_text_format *const formats[] = {&em27_candump_format, &em27_asc_format,
                                                  &em27_trc_format, &em27_minimon_format};

typedef struct row_reader {
    em27_log *log;
    em27_stream *stream;
    const em27_text_format *format;
    void *state;
    bool is_separator[256];
    uint64_t line;
    bool line_open; /* the last piece was not the end of its line */
    bool after_return;
    bool row_pending; /* `row` revealed the format, and has not been parsed for its frame yet. */
    uint64_t last_time_us;
    em27_row row;
    em27_stream *wide; /* the UTF-16 stream below `stream`, if there is one */
    size_t low_byte;
} row_reader;

/* Converts UTF-16 to one byte a character, since the formats need only ASCII. */
static size_t read_narrowed(void *context, uint8_t *bytes, size_t size)
{
    row_reader *reader = context;
    em27_stream_has(reader->wide, 2);
    size_t count = em27_stream_size(reader->wide) / 2;
    count = count < size ? count : size;
    const uint8_t *wide = em27_stream_bytes(reader->wide);
    for (size_t i = 0; i < count; i++) {
        int unit = wide[2 * i + reader->low_byte] | wide[2 * i + 1 - reader->low_byte] << 8U;
        bytes[i] = (uint8_t)(unit == 0xFEFF ? ' ' : unit > 0xFF ? '?' : unit);
    }
    em27_stream_take(reader->wide, 2 * count);
    return count;
}

static em27_stream *narrow(row_reader *reader, em27_stream *stream)
{
    if (!em27_stream_has(stream, 4)) {
        return stream;
    }
    const uint8_t *b = em27_stream_bytes(stream);
    bool little = (b[0] == 0xFF && b[1] == 0xFE) || (b[0] && !b[1] && b[2] && !b[3]);
    bool big = (b[0] == 0xFE && b[1] == 0xFF) || (!b[0] && b[1] && !b[2] && b[3]);
    if (!little && !big) {
        return stream;
    }
    reader->wide = stream;
    reader->low_byte = big;
    return em27_log_new_stream(reader->log, read_narrowed, reader);
}

/* Returns the length of the next piece, which ends at a line end, a zero byte, MAX_LINE or the end
 * of the file. */
static size_t measure_piece(em27_stream *stream)
{
    size_t size = 0;
    while (size < MAX_LINE && em27_stream_has(stream, size + 1)) {
        const uint8_t *bytes = em27_stream_bytes(stream);
        size_t limit = em27_stream_size(stream) < MAX_LINE ? em27_stream_size(stream) : MAX_LINE;
        for (; size < limit; size++) {
            if (bytes[size] <= '\r' &&
                (bytes[size] == '\n' || bytes[size] == '\r' || !bytes[size])) {
                return size;
            }
        }
    }
    return size;
}

/* Removes the colour escapes that `candump -c` or a terminal's log leaves. Returns the new size. */
static size_t drop_colours(char *text, size_t size)
{
    size_t kept = 0;
    for (size_t i = 0; i < size; i++) {
        size_t end = i + 2;
        bool begins = text[i] == '\033' && end < size && text[i + 1] == '[';
        while (begins && end < size && text[end] >= '0' && text[end] <= ';') {
            end++;
        }
        if (begins && end < size && text[end] == 'm') {
            i = end;
        } else {
            text[kept++] = text[i];
        }
    }
    return kept;
}

/* Takes the next piece of the file, which is a whole line unless `line_open` is set afterwards. A
 * power cut leaves zero bytes in a file. They end a piece, so that the line behind them is not
 * lost. */
static bool take_piece(row_reader *reader)
{
    em27_stream *stream = reader->stream;
    if (reader->after_return && em27_stream_starts_with(stream, "\n", 1)) {
        em27_stream_take(stream, 1);
    }
    if (!em27_stream_has(stream, 1)) {
        return false;
    }
    size_t size = measure_piece(stream);
    char *text = (char *)em27_stream_bytes(stream);
    size_t buffered = em27_stream_size(stream);
    bool ends_line = size < buffered && (text[size] == '\n' || text[size] == '\r');
    while (size < buffered && text[size] == '\0') {
        size++;
    }
    reader->line += !reader->line_open;
    reader->row.unfinished = size == buffered && stream->ended;
    reader->line_open = !ends_line && !reader->row.unfinished;
    reader->after_return = ends_line && text[size] == '\r';
    reader->row.line =
        (em27_token){text, memchr(text, '\033', size) ? drop_colours(text, size) : size};
    reader->row.ahead = (em27_token){text + size, buffered - size};
    if (size >= 3 && memcmp(text, "\xEF\xBB\xBF", 3) == 0) {
        reader->row.line = em27_token_trim(reader->row.line, 3, 0);
    }
    em27_stream_take(stream, size + ends_line);
    return true;
}

static void use_separators(row_reader *reader, const char *separators)
{
    memset(reader->is_separator, 0, sizeof reader->is_separator);
    reader->is_separator[' '] = reader->is_separator['\t'] = reader->is_separator['\f'] = true;
    reader->is_separator[0x1A] = true;                              /* the end of a DOS file */
    reader->is_separator[0xC2] = reader->is_separator[0xA0] = true; /* a no-break space */
    for (; *separators; separators++) {
        reader->is_separator[(uint8_t)*separators] = true;
    }
}

static void split(row_reader *reader)
{
    em27_row *row = &reader->row;
    const char *next = row->line.text;
    const char *end = next + row->line.size;
    size_t count = 0;
    while (next < end && count < EM27_ROW_MAX_WORDS) {
        const char *word = next;
        while (next < end && !reader->is_separator[(uint8_t)*next]) {
            next++;
        }
        if (next > word) {
            row->words[count++] = (em27_token){word, (size_t)(next - word)};
        } else {
            next++;
        }
    }
    row->count = count;
}

static em27_row_kind parse(row_reader *reader, const em27_text_format *format,
                           em27_log_record *record)
{
    if (reader->line_open) {
        return EM27_ROW_DAMAGED;
    }
    split(reader);
    reader->row.channel = (em27_token){"1", 1};
    reader->row.untimed = false;
    return reader->row.count > 0 ? format->parse(reader->state, &reader->row, record)
                                 : EM27_ROW_OTHER;
}

/* Offers the row to each format. The first that finds a frame or its own header becomes the log's
 * format. Returns EM27_ROW_DAMAGED only if no format can place the row. */
static em27_row_kind try_formats(row_reader *reader)
{
    em27_row_kind best = EM27_ROW_DAMAGED;
    for (size_t i = 0; i < EM27_COUNT_OF(formats); i++) {
        em27_log_record record = {0};
        use_separators(reader, formats[i]->separators);
        em27_row_kind kind = parse(reader, formats[i], &record);
        memset(reader->state, 0, formats[i]->state_size);
        if (kind == EM27_ROW_FRAME || kind == EM27_ROW_HEADER) {
            reader->format = formats[i];
            return kind;
        }
        best = kind == EM27_ROW_OTHER ? kind : best;
    }
    return best;
}

static const char *reason_to_refuse(em27_stream *stream)
{
    static const struct {
        const char *magic;
        const char *reason;
    } others[] = {
        {"PK\x03\x04", "is a zip archive; unpack it first"},
        {"7z\xBC\xAF", "is a 7-Zip archive; unpack it first"},
        {"\xFD"
         "7zXZ",
         "is packed with xz; unpack it first"},
        {"\x28\xB5\x2F\xFD", "is packed with zstd; unpack it first"},
        {"BZh", "is packed with bzip2; unpack it first"},
        {"\x1F\x8B\x08", "is gzipped twice; unpack it once first"},
        {"MDF     ", "is an MDF file; export it as ASC or BLF"},
    };
    for (size_t i = 0; i < EM27_COUNT_OF(others); i++) {
        if (em27_stream_starts_with(stream, others[i].magic, strlen(others[i].magic))) {
            return others[i].reason;
        }
    }
    return em27_stream_has(stream, 1) ? NULL : "is empty, and so no CAN log";
}

static bool find_format(row_reader *reader)
{
    uint64_t first_line = 0;
    uint64_t last_line = 0;
    uint64_t skipped = 0;
    while (reader->stream->offset < MAX_PREAMBLE && take_piece(reader)) {
        if (reader->row.line.size > 0 && try_formats(reader) == EM27_ROW_DAMAGED) {
            first_line = first_line ? first_line : reader->line;
            last_line = reader->line;
            skipped += reader->row.line.size;
        }
        if (reader->format) {
            for (uint64_t line = first_line; line > 0 && line <= last_line; line++) {
                em27_log_damaged(reader->log, line, 0, line == first_line ? skipped : 0,
                                 "not part of the log");
            }
            return true;
        }
    }
    return false;
}

static void *open_rows(em27_log *log, em27_stream *stream)
{
    const char *refusal = reason_to_refuse(stream);
    if (refusal) {
        em27_log_fail(log, "%s", refusal);
        return NULL;
    }
    size_t state_size = 0;
    for (size_t i = 0; i < EM27_COUNT_OF(formats); i++) {
        state_size = formats[i]->state_size > state_size ? formats[i]->state_size : state_size;
    }
    row_reader *reader = em27_log_allocate(log, sizeof *reader);
    reader->log = log;
    reader->state = em27_log_allocate(log, state_size);
    reader->stream = narrow(reader, stream);
    if (!find_format(reader)) {
        em27_log_fail(log, "is no CAN log: it is not candump, Vector ASC or BLF, PEAK TRC, "
                           "IXXAT MiniMon, pcap or pcapng");
        return NULL;
    }
    log->status.format = reader->format->name;
    reader->row_pending = true;
    return reader;
}

static bool accept_frame(row_reader *reader, em27_log_record *record)
{
    const em27_row *row = &reader->row;
    if (row->untimed) {
        record->time_us = record->stamp_us = reader->last_time_us;
        reader->log->status.untimed = true;
    }
    if (record->time_us >= EM27_LOG_LAST_TIME_US) {
        return false;
    }
    reader->last_time_us = record->time_us;
    return em27_log_set_channel(reader->log, record, row->channel.text, row->channel.size);
}

static bool next_frame(void *state, em27_log_record *record)
{
    row_reader *reader = state;
    while (reader->row_pending || take_piece(reader)) {
        reader->row_pending = false;
        if (reader->row.line.size == 0) {
            continue;
        }
        em27_row_kind kind = parse(reader, reader->format, record);
        if (kind == EM27_ROW_FRAME && accept_frame(reader, record)) {
            return true;
        }
        if (kind == EM27_ROW_FRAME || kind == EM27_ROW_DAMAGED) {
            em27_log_damaged(reader->log, reader->line, 0, reader->row.line.size,
                             kind == EM27_ROW_FRAME   ? "an impossible time, or too many channels"
                             : reader->row.unfinished ? "the file is cut off"
                                                      : "damaged, or not a frame");
        }
        *record = (em27_log_record){0};
    }
    return false;
}

static bool recognises_anything(em27_stream *stream)
{
    (void)stream;
    return true;
}

const em27_binary_format em27_text_log_format = {NULL, recognises_anything, open_rows, next_frame};
