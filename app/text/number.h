/* Numbers as people type and read them. All are integers in some small unit; no locale is used. */
#ifndef EM27_TEXT_NUMBER_H
#define EM27_TEXT_NUMBER_H

#include <stddef.h>
#include <stdint.h>

#include "text/message.h"

/* digits * 10^-decimals */
typedef struct em27_decimal {
    int64_t digits;
    uint8_t decimals;
    bool hex;            /* written as 0x1F or 1Fh */
    bool may_be_grouped; /* such as 1.500, which is 1500 to a German */
} em27_decimal;

/* Reads a number off the front of `text`: a sign, a decimal point or comma, or 0x and hex. Returns
 * what follows it and any spaces, or NULL if there is no number or it has over 18 digits. */
const char *em27_scan_decimal(const char *text, em27_decimal *number);

/* The same, and takes 1Fh too, which would be hours in a duration. */
const char *em27_scan_number(const char *text, em27_decimal *number);

/* A whole number from `min` to `max`, decimal or hexadecimal, and nothing else. */
bool em27_parse_integer(const char *text, int64_t min, int64_t max, int64_t *value,
                        em27_message *why);

/* 1, on, yes, true, ja, ein; 0, off, no, false, nein, aus; in any letter case. */
bool em27_parse_switch(const char *text, bool *value, em27_message *why);

/* The value of a hexadecimal digit, or -1. */
static inline int em27_hex_digit(char c)
{
    if (c >= '0' && c <= '9') {
        return c - '0';
    }
    char lower = (char)(c | 0x20);
    return lower >= 'a' && lower <= 'f' ? lower - 'a' + 10 : -1;
}

/* value * numerator / denominator, rounded to the nearest, and held at the limits of the type. The
 * denominator is not 0. */
int64_t em27_scale(int64_t value, int64_t numerator, int64_t denominator);

/* 10^exponent, for up to 18. */
int64_t em27_power_of_ten(unsigned exponent);

/* Room for any number that the em27_put_ functions write. They are fast, write no terminator, and
 * return the end of what they wrote. */
#define EM27_NUMBER_SIZE 24

char *em27_put_unsigned(char *out, uint64_t value);

/* value * 10^-decimals, for up to 18 decimals: "6.500", or from the second "6.5". */
char *em27_put_fixed(char *out, int64_t value, unsigned decimals);
char *em27_put_trimmed(char *out, int64_t value, unsigned decimals);

/* Exactly `digits` upper-case digits, at most 16, with no prefix. */
char *em27_put_hex(char *out, uint64_t value, unsigned digits);

/* A text that is returned by value: printf("%s", em27_fixed_text(65, 1).text). */
typedef struct em27_short_text {
    char text[64];
} em27_short_text;

em27_short_text em27_fixed_text(int64_t value, unsigned decimals);
em27_short_text em27_trimmed_text(int64_t value, unsigned decimals);

#endif
