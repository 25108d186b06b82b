/* The text formats. Each gets the file a line at a time, split into words. */
#ifndef EM27_LOGS_ROWS_H
#define EM27_LOGS_ROWS_H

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
    em27_token ahead; /* as much of the lines behind it as has been read */
    /* For the format to fill in with a frame */
    em27_token channel; /* "1" if it does not */
    bool untimed;
} em27_row;

typedef enum em27_row_kind {
    EM27_ROW_DAMAGED,
    EM27_ROW_FRAME,
    EM27_ROW_HEADER, /* no frame, but only this format has such a line */
    EM27_ROW_OTHER   /* no frame, and no harm */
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

/* Empty past the last. */
static inline em27_token em27_row_token(const em27_row *row, size_t place)
{
    return place < row->count ? row->words[place] : (em27_token){"", 0};
}

/* The word without its first and last few characters. */
static inline em27_token em27_token_trim(em27_token word, size_t front, size_t back)
{
    return front + back > word.size ? (em27_token){"", 0}
                                    : (em27_token){word.text + front, word.size - front - back};
}

static inline bool em27_token_ends_with(em27_token word, char last)
{
    return word.size > 0 && word.text[word.size - 1] == last;
}

/* 0 to 15, or more for what is no digit. */
static inline unsigned em27_digit_value(char digit)
{
    unsigned letter = (unsigned)(digit | 0x20) - 'a';
    return digit >= '0' && digit <= '9' ? (unsigned)(digit - '0') : letter < 6 ? letter + 10 : 16;
}

/* These two ignore letter case. */
bool em27_token_is(em27_token word, const char *text);
bool em27_token_starts_with(em27_token word, const char *text);

/* Returns what stands before the separator, and leaves in `rest` what follows it. */
em27_token em27_token_cut(em27_token *rest, char separator);

bool em27_token_number(em27_token word, unsigned base, uint32_t *number);

/* A decimal number, with a point or a comma, in units of 10^-decimals. */
bool em27_token_decimal(em27_token word, unsigned decimals, uint64_t *number);

/* "15:06:13.191" */
bool em27_token_clock(em27_token word, uint64_t *time_us);

/* "2017-09-30" or "30.09.2017". Leaves the time of day alone. */
bool em27_token_date(em27_token word, em27_log_date *date);

/* Gives the record `count` bytes of data, a word each from `first` on. */
bool em27_row_data(const em27_row *row, size_t first, size_t count, unsigned base,
                   em27_log_record *record);

#endif
