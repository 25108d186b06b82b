/* PEAK's TRC, versions 1.0 to 2.1. From 2.0 on the file names its columns by letter; the older
 * versions are read as fixed lists of the same letters.
 *
 *     ;$FILEVERSION=2.1
 *     ;$COLUMNS=N,O,T,B,I,d,R,L,D
 *           1      1059.900 DT 1      0300 Rx -  2    00 04
 */
#include <string.h>
#include <strings.h>

#include "logs/formats/text_log.h"

#define STATUS_ID 0xFFFFFFFFU

typedef struct trc_state {
    char columns[16]; /* empty until known */
    uint64_t origin_us;
} trc_state;

/* The fields of a row. Those that its version lacks are empty. */
typedef struct trc_fields {
    em27_token offset;
    em27_token type;
    em27_token bus;
    em27_token id;
    em27_token length;
    bool length_is_code;
    size_t data;
} trc_fields;

static void set_version(trc_state *state, em27_token version)
{
    static const char *const versions[][2] = {{"1.0", "NOILD"},   {"1.1", "NOTILD"},
                                              {"1.2", "NOBTILD"}, {"1.3", "NOBTIRLD"},
                                              {"2.0", "NOTIdlD"}, {"2.1", "NOTBIdRLD"}};
    *state = (trc_state){0};
    for (size_t i = 0; i < EM27_COUNT_OF(versions); i++) {
        if (em27_token_starts_with(version, versions[i][0])) {
            memcpy(state->columns, versions[i][1], strlen(versions[i][1]));
        }
    }
}

static void set_columns(trc_state *state, em27_token list)
{
    size_t count = 0;
    memset(state->columns, 0, sizeof state->columns);
    for (size_t i = 0; i < list.size && count < sizeof state->columns - 1; i++) {
        if (list.text[i] >= 'A' && list.text[i] <= 'z') {
            state->columns[count++] = list.text[i];
        }
    }
}

/* Reads "Start time: 18.12.2021 14:28:07.062.1". All versions have this comment, and it is always
 * in local time, unlike $STARTTIME. */
static bool set_start(trc_state *state, const em27_row *row)
{
    em27_log_date date = {0};
    em27_token clock = row->words[row->count - 1];
    em27_token tail = clock;
    em27_token_cut(&tail, '.');
    em27_token_cut(&tail, '.');
    if (row->count < 4 || !em27_token_is(row->words[row->count - 3], "time:") ||
        !em27_token_date(row->words[row->count - 2], &date) ||
        !em27_token_clock(em27_token_trim(clock, 0, tail.size ? tail.size + 1 : 0),
                          &date.time_us)) {
        return false;
    }
    state->origin_us = em27_log_date_us(&date);
    return true;
}

static em27_row_kind parse_comment(trc_state *state, const em27_row *row)
{
    em27_token value = row->line;
    em27_token_cut(&value, '=');
    if (em27_token_starts_with(row->words[0], ";$FILEVERSION=")) {
        set_version(state, value);
    } else if (em27_token_starts_with(row->words[0], ";$COLUMNS=")) {
        set_columns(state, value);
    } else if (!set_start(state, row)) {
        return EM27_ROW_OTHER;
    }
    return EM27_ROW_HEADER;
}

/* Guesses the columns of a file without a version, which is either version 1.0 or has lost its
 * header. */
static const char *guess_columns(const em27_row *row)
{
    if (!em27_token_ends_with(row->words[0], ')')) {
        return em27_token_is_direction(em27_row_token(row, 4)) ? "NOTIdlD" : "NOTBIdRLD";
    }
    if (em27_row_token(row, 2).size == 1 || em27_token_is_direction(em27_row_token(row, 3))) {
        return em27_token_is(em27_row_token(row, 5), "-") ? "NOBTIRLD" : "NOBTILD";
    }
    uint32_t id = 0;
    return em27_token_number(em27_row_token(row, 2), 16, &id) ? "NOILD" : "NOTILD";
}

static em27_token word_in(const em27_row *row, const char *columns, char letter)
{
    const char *column = strrchr(columns, letter);
    return em27_row_token(row, column ? (size_t)(column - columns) : SIZE_MAX);
}

/* 'L' is the length code, and 'l' the number of bytes. If there are both, the later one counts. */
static trc_fields fields_of(const em27_row *row, const char *columns)
{
    const char *code = strrchr(columns, 'L');
    const char *data = strrchr(columns, 'D');
    const bool length_is_code = code && !strchr(code, 'l');
    return (trc_fields){.offset = word_in(row, columns, 'O'),
                        .type = word_in(row, columns, 'T'),
                        .bus = word_in(row, columns, 'B'),
                        .id = word_in(row, columns, 'I'),
                        .length = word_in(row, columns, length_is_code ? 'L' : 'l'),
                        .length_is_code = length_is_code,
                        .data = data ? (size_t)(data - columns) : 0};
}

static bool is_one_of(em27_token word, const char *list)
{
    em27_token rest = {list, strlen(list)};
    while (rest.size > 0) {
        em27_token item = em27_token_cut(&rest, ' ');
        if (item.size == word.size && strncasecmp(item.text, word.text, word.size) == 0) {
            return true;
        }
    }
    return false;
}

static em27_row_kind parse_frame(const em27_row *row, const trc_fields *fields,
                                 em27_log_record *record)
{
    uint32_t id = 0;
    uint32_t length = 0;
    if (!em27_token_number(fields->id, 16, &id) ||
        !em27_token_number(fields->length, 10, &length)) {
        return EM27_ROW_DAMAGED;
    }
    if (id == STATUS_ID) {
        return EM27_ROW_OTHER;
    }
    if (!em27_log_set_id(record, id, fields->id.size > 4)) {
        return EM27_ROW_DAMAGED;
    }
    if (em27_token_is(fields->type, "RR") ||
        em27_token_is(em27_row_token(row, fields->data), "RTR")) {
        em27_log_set_remote(record, length);
        return EM27_ROW_FRAME;
    }
    if (!record->fd && length > EM27_CLASSIC_MAX_DATA) {
        if (length > 15 || row->count > fields->data + EM27_CLASSIC_MAX_DATA) {
            /* This is a long J1939 message, assembled from several frames. */
            return EM27_ROW_OTHER;
        }
        length = EM27_CLASSIC_MAX_DATA;
    } else if (record->fd && fields->length_is_code) {
        length = em27_log_fd_length(length);
    }
    return em27_row_data(row, fields->data, length, 16, record) ? EM27_ROW_FRAME : EM27_ROW_DAMAGED;
}

static em27_row_kind parse_row(void *context, em27_row *row, em27_log_record *record)
{
    trc_state *state = context;
    if (row->words[0].text[0] == ';') {
        return parse_comment(state, row);
    }
    const char *columns = state->columns[0] ? state->columns : guess_columns(row);
    trc_fields fields = fields_of(row, columns);
    em27_token number = row->words[0];
    uint32_t count = 0;
    if (!em27_token_decimal(fields.offset, 3, &record->stamp_us) ||
        (columns[0] == 'N' &&
         !em27_token_number(em27_token_trim(number, 0, em27_token_ends_with(number, ')')), 10,
                            &count))) {
        return EM27_ROW_DAMAGED;
    }
    record->time_us = state->origin_us + record->stamp_us;
    if (fields.bus.size > 0) {
        row->channel = fields.bus;
    }
    if (is_one_of(fields.type, "ER Error") ||
        em27_token_is(em27_row_token(row, fields.data), "ERROR")) {
        em27_log_set_error(record);
        return EM27_ROW_FRAME;
    }
    if (is_one_of(fields.type, "ST EC EV Warng")) {
        return EM27_ROW_OTHER;
    }
    record->fd = is_one_of(fields.type, "FD FB FE BI");
    if (!record->fd && fields.type.size > 0 && !is_one_of(fields.type, "DT RR Rx Tx")) {
        return EM27_ROW_DAMAGED;
    }
    return parse_frame(row, &fields, record);
}

const em27_text_format em27_trc_format = {"PEAK TRC", "", sizeof(trc_state), parse_row};
