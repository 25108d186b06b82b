#include "logs/formats/text_log.h"

#include "logs/gzip_format.h"
#include "text/name.h"

#define MAX_LINE 4096
/* The format must be recognised within this many bytes. */
#define MAX_PREAMBLE ((uint64_t)1 << 20)

#define CONVERT_MDF                                                                                \
    "convert it to ASC or BLF first, with the logger's own tool (such as mdf2asc) or with "        \
    "python-can's can_logconvert"

static const em27_text_format *const formats[] = {
    &em27_candump_format,  &em27_asc_format,        &em27_trc_format,     &em27_busmaster_format,
    &em27_savvycan_format, &em27_python_can_format, &em27_minimon_format, &em27_cananalyser_format,
    &em27_canking_format,  &em27_memorator_format,  &em27_clx000_format};

typedef struct row_reader {
    em27_log *log;
    em27_stream *stream;
    void *state;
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
    em27_stream_take(stream, b[0] + b[1] == 0xFF + 0xFE ? 2 : 0);
    reader->wide = stream;
    reader->low_byte = big;
    return em27_log_new_stream(reader->log, read_narrowed, reader);
}

/* Returns `end` if the byte does not come before that. */
static size_t find_byte(const uint8_t *bytes, size_t start, size_t end, uint8_t wanted)
{
    const uint8_t *found = memchr(bytes + start, wanted, end - start);
    return found ? (size_t)(found - bytes) : end;
}

/* Returns the length of the next piece, which ends at a line end, a zero byte, MAX_LINE or the end
 * of the file. */
static size_t measure_piece(em27_stream *stream)
{
    size_t size = 0;
    while (size < MAX_LINE && em27_stream_has(stream, size + 1)) {
        const uint8_t *bytes = em27_stream_bytes(stream);
        size_t limit = em27_stream_size(stream) < MAX_LINE ? em27_stream_size(stream) : MAX_LINE;
        const size_t line_end = find_byte(bytes, size, limit, '\n');
        size = find_byte(bytes, size, find_byte(bytes, size, line_end, '\r'), '\0');
        if (size < limit) {
            return size;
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

/* A spreadsheet puts quotes around a line that it has taken for one cell, and doubles those within.
 * This undoes that, and returns the new size. */
static size_t drop_quotes(char *text, size_t size)
{
    const size_t end = em27_token_closing_quote((em27_token){text, size});
    for (size_t i = end + 1; i < size; i++) {
        if (!text[i] || !strchr(",; \t", text[i])) {
            return size;
        }
    }
    size_t kept = 0;
    for (size_t i = 1; i < end && end < size; i += text[i] == '"' ? 2 : 1) {
        text[kept++] = text[i];
    }
    return end < size ? kept : size;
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
    reader->row.number += !reader->line_open;
    reader->row.unfinished = size == buffered && stream->ended;
    reader->line_open = !ends_line && !reader->row.unfinished;
    reader->after_return = ends_line && text[size] == '\r';
    reader->row.ahead = (em27_token){text + size, buffered - size};
    const size_t mark = size >= 3 && memcmp(text, "\xEF\xBB\xBF", 3) == 0 ? 3 : 0;
    text += mark;
    size_t kept = memchr(text, '\033', size - mark) ? drop_colours(text, size - mark) : size - mark;
    kept = kept > 0 && text[0] == '"' ? drop_quotes(text, kept) : kept;
    reader->row.line = (em27_token){text, kept};
    em27_stream_take(stream, size + ends_line);
    return true;
}

/* Tells whether eight bytes are all ASCII above the space, so that none of them is blank. */
static bool is_plain(const char *text)
{
    const uint64_t each_byte = UINT64_MAX / 0xFF;
    uint64_t bytes;
    memcpy(&bytes, text, sizeof bytes);
    return (((bytes - each_byte * (' ' + 1)) | bytes) & each_byte * 0x80) == 0;
}

static void split(row_reader *reader)
{
    em27_row *row = &reader->row;
    const char *next = row->line.text;
    const char *end = next + row->line.size;
    size_t count = 0;
    while (next < end && count < EM27_ROW_MAX_WORDS) {
        const char *word = next;
        while (end - next >= 8 && is_plain(next)) {
            next += 8;
        }
        while (next < end && !em27_is_blank(*next)) {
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

static em27_log_row_kind parse(row_reader *reader, em27_log_record *record)
{
    if (reader->line_open) {
        return EM27_ROW_DAMAGED;
    }
    split(reader);
    reader->row.channel = (em27_token){"1", 1};
    reader->row.untimed = false;
    return reader->row.count > 0 ? reader->row.format->parse(reader->state, &reader->row, record)
                                 : EM27_ROW_OTHER;
}

/* The lines before the first that shows the format, if they are no part of it. */
typedef struct preamble {
    uint64_t first_line;
    uint64_t last_line;
    uint64_t size;
} preamble;

/* Tells whether the row is a frame or the header of `format`. If it is not, and is not a comment of
 * any format either, it joins the preamble. */
static bool try_format(row_reader *reader, const em27_text_format *format, preamble *skipped)
{
    em27_row *row = &reader->row;
    em27_log_record record = {0};
    row->format = format;
    const em27_log_row_kind kind = parse(reader, &record);
    memset(reader->state, 0, format->state_size);
    row->reason = NULL;
    if (kind == EM27_ROW_DAMAGED && (reader->line_open || !em27_row_is_comment(row))) {
        skipped->first_line = skipped->first_line ? skipped->first_line : row->number;
        skipped->last_line = row->number;
        skipped->size += row->line.size;
    }
    return kind == EM27_ROW_FRAME || kind == EM27_ROW_HEADER;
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
        {EM27_GZIP_MAGIC, "is gzipped twice; unpack it once first"},
        {"MDF     ", "is an MDF file (MF4); " CONVERT_MDF},
        {"UnFinMF ", "is an unfinished MDF file (MF4), as a logger leaves it; " CONVERT_MDF},
    };
    for (size_t i = 0; i < EM27_COUNT_OF(others); i++) {
        if (em27_stream_starts_with(stream, others[i].magic, strlen(others[i].magic))) {
            return others[i].reason;
        }
    }
    return em27_stream_has(stream, 1) ? NULL : "is empty, and so no CAN log";
}

/* Offers each row to each format, until one finds a frame or its own header. */
static bool find_format(row_reader *reader)
{
    preamble preambles[EM27_COUNT_OF(formats)] = {0};
    while (reader->stream->offset < MAX_PREAMBLE && take_piece(reader)) {
        for (size_t i = 0; i < EM27_COUNT_OF(formats) && reader->row.line.size > 0; i++) {
            const preamble *skipped = &preambles[i];
            if (!try_format(reader, formats[i], &preambles[i])) {
                continue;
            }
            for (uint64_t line = skipped->first_line; line && line <= skipped->last_line; line++) {
                em27_log_damaged(reader->log, line, 0,
                                 line == skipped->first_line ? skipped->size : 0,
                                 "not part of the log");
            }
            return true;
        }
    }
    return false;
}

static void refuse_unknown(em27_log *log)
{
    const char *names[EM27_COUNT_OF(formats)];
    for (size_t i = 0; i < EM27_COUNT_OF(formats); i++) {
        names[i] = formats[i]->name;
    }
    char list[256];
    em27_log_fail(log, "is no CAN log: it is not %s, Vector BLF, pcap or pcapng",
                  em27_join(list, sizeof list, names, EM27_COUNT_OF(names), ", "));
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
    reader->log = reader->row.log = log;
    reader->row.on_trial = true;
    reader->state = em27_log_allocate(log, state_size);
    reader->stream = narrow(reader, stream);
    if (!find_format(reader)) {
        refuse_unknown(log);
        return NULL;
    }
    log->status.format = reader->row.format->name;
    reader->row.on_trial = false;
    reader->row_pending = true;
    return reader;
}

/* A logger's clock knows no summer time. Where each row has a local date, the time then jumps by an
 * hour, which must not be taken for a silent bus. */
static void mark_summer_time(row_reader *reader, em27_log_record *record)
{
    const uint64_t last_us = reader->last_time_us;
    const uint64_t step_us =
        record->time_us > last_us ? record->time_us - last_us : last_us - record->time_us;
    reader->log->zone_changed = false;
    if (step_us > EM27_HOUR_US - EM27_MINUTE_US && step_us < EM27_HOUR_US + EM27_MINUTE_US) {
        record->after_gap = true;
        em27_row_note(&reader->row, "summer time begins or ends here, so the time jumps by an "
                                    "hour; --utc reads the log's clock without that");
    }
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
    if (reader->log->zone_changed) {
        mark_summer_time(reader, record);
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
        em27_log_row_kind kind = parse(reader, record);
        if (kind == EM27_ROW_FRAME && accept_frame(reader, record)) {
            return true;
        }
        if (kind == EM27_ROW_FRAME || kind == EM27_ROW_DAMAGED) {
            em27_log_damaged(reader->log, reader->row.number, 0, reader->row.line.size,
                             kind == EM27_ROW_FRAME   ? "an impossible time, or too many channels"
                             : reader->row.unfinished ? "the file is cut off"
                             : reader->row.reason     ? reader->row.reason
                                                      : "damaged, or not a frame");
            reader->row.reason = NULL;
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
