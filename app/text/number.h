/* Numbers as people type and read them. All are integers in some small unit; no locale is used. */
#ifndef EM27_TEXT_NUMBER_H
#define EM27_TEXT_NUMBER_H

#include <stddef.h>
#include <stdint.h>

#include "text/message.h"

/* The value is digits * 10^-decimals. */
typedef struct em27_decimal {
    int64_t digits;
    uint8_t decimals;
    bool hex;            /* written as 0x1F or 1Fh */
    bool may_be_grouped; /* such as 1.500, which means 1500 in German */
} em27_decimal;

/* Reads a number off the front of `text`: a sign, a decimal point or comma, or 0x and hex. Returns
 * what follows it and any spaces, or NULL if there is no number or it has over 18 digits. */
const char *em27_scan_decimal(const char *text, em27_decimal *number);

/* Also accepts the form 1Fh, which in a duration would mean hours. */
const char *em27_scan_number(const char *text, em27_decimal *number);

/* Refuses `text`, whose `number` may be grouped, with both of its readings. Returns false. */
bool em27_fail_ambiguous(em27_message *why, const char *text, em27_decimal number);

/* Accepts a whole number from `min` to `max`, decimal or hexadecimal, with nothing after it. */
bool em27_parse_integer(const char *text, int64_t min, int64_t max, int64_t *value,
                        em27_message *why);

/* Accepts 1, on, yes, true and 0, off, no, false, and their German forms, in any letter case. */
bool em27_parse_switch(const char *text, bool *value, em27_message *why);

#define EM27_HEX_DIGITS "0123456789ABCDEFabcdef"

/* Returns the value of a hexadecimal digit, or -1. */
static inline int em27_hex_digit(char c)
{
    if (c >= '0' && c <= '9') {
        return c - '0';
    }
    char lower = (char)(c | 0x20);
    return lower >= 'a' && lower <= 'f' ? lower - 'a' + 10 : -1;
}

/* Returns value * numerator / denominator, rounded to the nearest and saturated at the limits of
 * the type. The denominator must not be 0. */
int64_t em27_scale(int64_t value, int64_t numerator, int64_t denominator);

/* Returns 10^exponent, for an exponent of up to 18. */
int64_t em27_power_of_ten(unsigned exponent);

/* This is room for any number that the functions below write. They are fast, write no terminator,
 * and return the end of what they wrote. */
#define EM27_NUMBER_SIZE 24

char *em27_put_unsigned(char *out, uint64_t value);

/* These write value * 10^-decimals, with up to 18 decimals. The first gives "6.500", and the second
 * "6.5". */
char *em27_put_fixed(char *out, int64_t value, unsigned decimals);
char *em27_put_trimmed(char *out, int64_t value, unsigned decimals);

/* Writes exactly `digits` upper-case digits, at most 16, without a prefix. It is inline because
 * each byte of each frame passes through it. */
static inline char *em27_put_hex(char *out, uint64_t value, unsigned digits)
{
    for (unsigned i = digits; i-- > 0; value >>= 4) {
        out[i] = "0123456789ABCDEF"[value & 0xF];
    }
    return out + digits;
}

/* A text that is returned by value: printf("%s", em27_fixed_text(65, 1).text). */
typedef struct em27_short_text {
    char text[64];
} em27_short_text;

em27_short_text em27_fixed_text(int64_t value, unsigned decimals);
em27_short_text em27_trimmed_text(int64_t value, unsigned decimals);

#endif
