/* Reads a text log in any encoding and with any line ends, and finds its format. The format then
 * gets one row at a time: a line that is split into words. */
#ifndef EM27_LOGS_FORMATS_TEXT_LOG_H
#define EM27_LOGS_FORMATS_TEXT_LOG_H

#include "logs/reader.h"

#define EM27_ROW_MAX_WORDS 112

typedef struct em27_token {
    const char *text;
    size_t size;
} em27_token;

typedef struct em27_row {
    em27_token line;
    bool unfinished; /* the file ends in it, with no line end */
    size_t count;
    em27_token words[EM27_ROW_MAX_WORDS];
    em27_token ahead; /* the following lines, as far as they have been read */
    /* A format fills in the last two for a row that holds a frame. */
    em27_token channel; /* "1" by default */
    bool untimed;
} em27_row;

typedef enum em27_row_kind {
    EM27_ROW_DAMAGED,
    EM27_ROW_FRAME,
    EM27_ROW_HEADER, /* no frame, but only this format has such a line */
    EM27_ROW_OTHER   /* no frame, but no damage either */
} em27_row_kind;

typedef struct em27_text_format {
    const char *name;
    const char *separators; /* between words, besides white space */
    size_t state_size;      /* the state starts as zeros */
    em27_row_kind (*parse)(void *state, em27_row *row, em27_log_record *record);
} em27_text_format;

extern const em27_text_format em27_candump_format;
extern const em27_text_format em27_asc_format;
extern const em27_text_format em27_trc_format;
extern const em27_text_format em27_minimon_format;

/* Returns an empty token beyond the last word. */
static inline em27_token em27_row_token(const em27_row *row, size_t position)
{
    return position < row->count ? row->words[position] : (em27_token){"", 0};
}

/* Returns the word without its first `front` and last `back` characters. */
static inline em27_token em27_token_trim(em27_token word, size_t front, size_t back)
{
    return front + back > word.size ? (em27_token){"", 0}
                                    : (em27_token){word.text + front, word.size - front - back};
}

static inline bool em27_token_ends_with(em27_token word, char last)
{
    return word.size > 0 && word.text[word.size - 1] == last;
}

/* These two ignore letter case. */
bool em27_token_is(em27_token word, const char *text);
bool em27_token_starts_with(em27_token word, const char *text);

static inline bool em27_token_is_direction(em27_token word)
{
    return em27_token_is(word, "Rx") || em27_token_is(word, "Tx");
}

/* Returns what stands before the separator, and leaves in `rest` what follows it. */
em27_token em27_token_cut(em27_token *rest, char separator);

bool em27_token_number(em27_token word, unsigned base, uint32_t *number);

/* Reads a decimal number with a point or a comma, in units of 10^-decimals. */
bool em27_token_decimal(em27_token word, unsigned decimals, uint64_t *number);

/* Reads a time of day, such as "15:06:13.191". */
bool em27_token_clock(em27_token word, uint64_t *time_us);

/* Reads "2017-09-30" or "30.09.2017", and leaves the time of day unchanged. */
bool em27_token_date(em27_token word, em27_log_date *date);

/* Gives the record `count` bytes of data, a word each from `first` on. */
bool em27_row_data(const em27_row *row, size_t first, size_t count, unsigned base,
                   em27_log_record *record);

#endif
