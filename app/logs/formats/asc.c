/* Vector's ASC, as CANalyzer, python-can and log2asc write it:
 *
 *     date Sam Sep 30 15:06:13.191 2017
 *     base hex  timestamps absolute
 *        17.876708 1  6F9   Rx   d 2 05 0C  Length = 240015 BitCount = 124 ID = 1785
 *        30.005071 CANFD 2 Rx 300 Name 1 0 2 2 01 02 102203 133 303000 ...
 */
#include "logs/formats/text_log.h"

#define FLAG_REMOTE 0x0010U
#define FLAG_FD 0x1000U

typedef struct asc_state {
    bool decimal;
    bool relative;
    uint64_t origin_us;
    uint64_t trigger_us;
    uint64_t stamp_us;
} asc_state;

static unsigned month_named(em27_token word)
{
    /* The names are English, then German where that differs, with the umlaut in Latin-1 and in
     * UTF-8. */
    static const char *const names[12][4] = {
        {"Jan"},        {"Feb"},        {"Mar", "Mrz", "M\xE4r", "M\xC3\xA4r"},
        {"Apr"},        {"May", "Mai"}, {"Jun"},
        {"Jul"},        {"Aug"},        {"Sep"},
        {"Oct", "Okt"}, {"Nov"},        {"Dec", "Dez"}};
    for (unsigned month = 0; month < 12; month++) {
        for (size_t i = 0; i < EM27_COUNT_OF(names[0]) && names[month][i]; i++) {
            if (em27_token_starts_with(word, names[month][i])) {
                return month + 1;
            }
        }
    }
    return 0;
}

/* Reads weekday, month, day, time, an optional am or pm, and year, from `position` on. */
static uint64_t parse_date(const em27_row *row, size_t position)
{
    const uint64_t noon_us = 12 * 3600 * EM27_SECOND;
    em27_log_date date = {.month = month_named(em27_row_token(row, position + 1))};
    if (!em27_token_number(em27_row_token(row, position + 2), 10, &date.day) ||
        !em27_token_clock(em27_row_token(row, position + 3), &date.time_us) ||
        !em27_token_number(row->words[row->count - 1], 10, &date.year)) {
        return 0;
    }
    bool pm = em27_token_is(em27_row_token(row, position + 4), "pm");
    if (pm || em27_token_is(em27_row_token(row, position + 4), "am")) {
        date.time_us = date.time_us % noon_us + (pm ? noon_us : 0);
    }
    return em27_log_date_us(&date);
}

static em27_row_kind parse_heading(asc_state *state, const em27_row *row)
{
    em27_token first = row->words[0];
    em27_token second = em27_row_token(row, 1);
    if (em27_token_is(first, "date")) {
        *state = (asc_state){.origin_us = parse_date(row, 1)};
        return state->origin_us ? EM27_ROW_HEADER : EM27_ROW_OTHER;
    }
    if (em27_token_is(first, "base") &&
        (em27_token_is(second, "hex") || em27_token_is(second, "dec"))) {
        state->decimal = em27_token_is(second, "dec");
        state->relative = em27_token_is(em27_row_token(row, 3), "relative");
        return EM27_ROW_HEADER;
    }
    if (em27_token_is(first, "begin") && em27_token_is(second, "triggerblock")) {
        state->trigger_us = parse_date(row, 2);
        return EM27_ROW_HEADER;
    }
    bool harmless = em27_token_starts_with(first, "//") || em27_token_is(second, "triggerblock") ||
                    em27_token_is(row->words[row->count - 1], "logged");
    return harmless ? EM27_ROW_OTHER : EM27_ROW_DAMAGED;
}

static bool parse_id(em27_token word, unsigned base, em27_log_record *record)
{
    bool extended = em27_token_ends_with(word, 'x') || em27_token_ends_with(word, 'X');
    uint32_t id = 0;
    return em27_token_number(em27_token_trim(word, 0, extended), base, &id) &&
           em27_log_set_id(record, id, extended);
}

/* A log with symbolic names has the number at the end of the line, in decimal. */
static bool parse_trailing_id(const em27_row *row, em27_log_record *record)
{
    return em27_token_is(em27_row_token(row, row->count - 3), "ID") &&
           parse_id(row->words[row->count - 1], 10, record);
}

static em27_row_kind parse_classic(const em27_row *row, unsigned base, em27_log_record *record)
{
    if (em27_token_is(em27_row_token(row, 2), "ErrorFrame")) {
        em27_log_set_error(record);
        return EM27_ROW_FRAME;
    }
    if (!em27_token_is_direction(em27_row_token(row, 3))) {
        /* Such lines are statistics, transport protocols or transmit requests, unless they are the
         * remains of a frame. */
        bool truncated =
            row->count < 5
                ? row->unfinished || parse_id(em27_row_token(row, 2), base, record)
                : em27_token_is(row->words[4], "d") && !em27_token_is(row->words[3], "TxRq");
        return truncated ? EM27_ROW_DAMAGED : EM27_ROW_OTHER;
    }
    if (!parse_id(row->words[2], base, record) && !parse_trailing_id(row, record)) {
        return EM27_ROW_DAMAGED;
    }
    uint32_t code = 0;
    bool has_code = em27_token_number(em27_row_token(row, 5), 16, &code);
    if (em27_token_is(em27_row_token(row, 4), "r")) {
        em27_log_set_remote(record, has_code ? code : 0);
        return EM27_ROW_FRAME;
    }
    return em27_token_is(em27_row_token(row, 4), "d") && has_code &&
                   em27_row_data(row, 6,
                                 code < EM27_CLASSIC_MAX_DATA ? code : EM27_CLASSIC_MAX_DATA, base,
                                 record)
               ? EM27_ROW_FRAME
               : EM27_ROW_DAMAGED;
}

/* A channel in CAN FD mode writes its classic frames in this form too. */
static em27_row_kind parse_fd(const em27_row *row, unsigned base, em27_log_record *record)
{
    if (em27_token_is(em27_row_token(row, 3), "TxRq")) {
        return EM27_ROW_OTHER;
    }
    if (em27_token_is(em27_row_token(row, 4), "ErrorFrame")) {
        record->fd = true;
        em27_log_set_error(record);
        return EM27_ROW_FRAME;
    }
    uint32_t code = 0;
    uint32_t length = 0;
    bool named = !em27_token_number(em27_row_token(row, 5), 2, &code);
    size_t data = named ? 10 : 9;
    if (!em27_token_is_direction(em27_row_token(row, 3)) ||
        !parse_id(em27_row_token(row, 4), base, record) ||
        !em27_token_number(em27_row_token(row, data - 2), 16, &code) ||
        !em27_token_number(em27_row_token(row, data - 1), 10, &length)) {
        return EM27_ROW_DAMAGED;
    }
    uint32_t flags = FLAG_FD;
    em27_token_number(em27_row_token(row, data + length + 2), 16, &flags);
    record->fd =
        (flags & FLAG_FD) || length > EM27_CLASSIC_MAX_DATA || data + length + 2 >= row->count;
    if (flags & FLAG_REMOTE && !record->fd) {
        record->fd = true;
        em27_log_set_remote(record, code);
        return EM27_ROW_FRAME;
    }
    return em27_row_data(row, data, length, base, record) ? EM27_ROW_FRAME : EM27_ROW_DAMAGED;
}

static em27_row_kind parse_row(void *context, em27_row *row, em27_log_record *record)
{
    asc_state *state = context;
    uint64_t stamp = 0;
    if (!em27_token_decimal(row->words[0], 6, &stamp)) {
        return parse_heading(state, row);
    }
    if (row->count < 2 || (row->count < 3 && row->unfinished)) {
        return EM27_ROW_DAMAGED;
    }
    /* With relative time stamps, every event advances the clock, even if it is no frame. */
    state->stamp_us = stamp + (state->relative ? state->stamp_us : 0);
    record->stamp_us = state->stamp_us;
    record->time_us = state->origin_us + state->stamp_us;

    unsigned base = state->decimal ? 10 : 16;
    uint32_t channel = 0;
    if (em27_token_number(row->words[1], 10, &channel)) {
        row->channel = row->words[1];
        return parse_classic(row, base, record);
    }
    if (em27_token_is(row->words[1], "CANFD")) {
        row->channel = em27_row_token(row, 2);
        return parse_fd(row, base, record);
    }
    /* In python-can's files, "date" is when the file was written. The only trigger block has the
     * real start. */
    if (em27_token_is(row->words[1], "Start") && state->stamp_us == 0 && state->trigger_us > 0) {
        state->origin_us = state->trigger_us;
    }
    return EM27_ROW_OTHER;
}

const em27_text_format em27_asc_format = {"Vector ASC", "", sizeof(asc_state), parse_row};
