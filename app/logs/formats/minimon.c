/* IXXAT's MiniMon, also as a spreadsheet saves it again:
 *
 *     ASCII Trace IXXAT MiniMon V3  Version: 1.0.0.1271
 *     Date: 28.01.2025
 *     Start time: 10:47:15
 *     "Time";"Identifier (hex)";"Format";"Flags";"Data (hex)"
 *     "00:02:20.69";"703";"Std";"";"7F "
 *     "00:02:30.72";"702";"Std";"Rtr ";"Remote request  DLC = 1 "
 */
#include "logs/formats/text_log.h"

typedef struct minimon_state {
    em27_log_date start;
    bool decimal_ids;
    bool decimal_data;
    uint64_t origin_us;
} minimon_state;

static void parse_column_titles(minimon_state *state, const em27_row *row)
{
    for (size_t i = 0; i + 1 < row->count; i++) {
        bool decimal = em27_token_is(row->words[i + 1], "(dec)");
        if (em27_token_is(row->words[i], "Identifier")) {
            state->decimal_ids = decimal;
        } else if (em27_token_is(row->words[i], "Data")) {
            state->decimal_data = decimal;
        }
    }
}

static em27_row_kind parse_heading(minimon_state *state, const em27_row *row)
{
    em27_token first = row->words[0];
    if (em27_token_is(first, "ASCII") && em27_token_is(em27_row_token(row, 2), "IXXAT")) {
        *state = (minimon_state){0};
        return EM27_ROW_HEADER;
    }
    if (em27_token_is(first, "Time") && em27_token_is(em27_row_token(row, 1), "Identifier")) {
        parse_column_titles(state, row);
        return EM27_ROW_HEADER;
    }
    if (em27_token_is(first, "Date:")) {
        em27_token_date(em27_row_token(row, 1), &state->start);
    } else if (em27_token_is(first, "Start")) {
        em27_token_clock(em27_row_token(row, 2), &state->start.time_us);
        state->origin_us = em27_log_date_us(&state->start);
    } else if (!em27_token_is(first, "Stop") && !em27_token_is(first, "Overruns:") &&
               !em27_token_is(first, "Baudrate:") && !em27_token_starts_with(first, "sep=")) {
        return EM27_ROW_DAMAGED;
    }
    return EM27_ROW_OTHER;
}

static bool is_cut_off(const em27_row *row)
{
    size_t quotes = 0;
    for (size_t i = 0; i < row->line.size; i++) {
        quotes += row->line.text[i] == '"';
    }
    return row->unfinished && row->line.text[0] == '"' && quotes < 10;
}

static em27_row_kind parse_row(void *context, em27_row *row, em27_log_record *record)
{
    minimon_state *state = context;
    if (!em27_token_clock(row->words[0], &record->stamp_us)) {
        return parse_heading(state, row);
    }
    record->time_us = state->origin_us + record->stamp_us;
    for (size_t i = 1; i < row->count; i++) {
        if (em27_token_starts_with(row->words[i], "Err")) {
            em27_log_set_error(record);
            return state->origin_us ? EM27_ROW_FRAME : EM27_ROW_OTHER;
        }
    }
    uint32_t number = 0;
    bool extended = em27_token_is(em27_row_token(row, 2), "Ext");
    if (!(extended || em27_token_is(em27_row_token(row, 2), "Std")) || is_cut_off(row) ||
        !em27_token_number(row->words[1], state->decimal_ids ? 10 : 16, &number) ||
        !em27_log_set_id(record, number, extended)) {
        return EM27_ROW_DAMAGED;
    }
    size_t data = 3;
    for (; em27_row_token(row, data).size > 2 && row->words[data].text[0] > '9'; data++) {
        if (em27_token_is(row->words[data], "Rtr")) {
            bool has_length = em27_token_number(row->words[row->count - 1], 10, &number);
            em27_log_set_remote(record, has_length ? number : 0);
            return EM27_ROW_FRAME;
        }
    }
    return em27_row_data(row, data, row->count - data, state->decimal_data ? 10 : 16, record)
               ? EM27_ROW_FRAME
               : EM27_ROW_DAMAGED;
}

const em27_text_format em27_minimon_format = {"IXXAT MiniMon", "\";,", sizeof(minimon_state),
                                              parse_row};
