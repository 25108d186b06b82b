#include "text/number.h"

#include <ctype.h>
#include <inttypes.h>
#include <string.h>
#include <strings.h>

#include "canopen/assertion.h"

#define MAX_DIGITS 18

/* This holds "00" to "99", so that each division yields two digits. */
#define TEN_PAIRS(t) t "0" t "1" t "2" t "3" t "4" t "5" t "6" t "7" t "8" t "9"
static const char pairs[] = TEN_PAIRS("0") TEN_PAIRS("1") TEN_PAIRS("2") TEN_PAIRS("3")
    TEN_PAIRS("4") TEN_PAIRS("5") TEN_PAIRS("6") TEN_PAIRS("7") TEN_PAIRS("8") TEN_PAIRS("9");

static const uint64_t powers_of_ten[] = {1U,
                                         10U,
                                         100U,
                                         1000U,
                                         10000U,
                                         100000U,
                                         1000000U,
                                         10000000U,
                                         100000000U,
                                         1000000000U,
                                         10000000000U,
                                         100000000000U,
                                         1000000000000U,
                                         10000000000000U,
                                         100000000000000U,
                                         1000000000000000U,
                                         10000000000000000U,
                                         100000000000000000U,
                                         1000000000000000000U,
                                         10000000000000000000U};

static const char *skip_spaces(const char *text)
{
    return text + strspn(text, " \t");
}

static const char *scan_hex(const char *text, em27_decimal *number)
{
    const char *at = text;
    for (; em27_hex_digit(*at) >= 0; at++) {
        if (number->digits > INT64_MAX >> 4) {
            return NULL;
        }
        number->digits = number->digits * 16 + em27_hex_digit(*at);
    }
    number->hex = true;
    return at == text ? NULL : at;
}

static const char *scan_digits(const char *text, em27_decimal *number)
{
    const char *point = NULL;
    const char *at = text;
    for (;; at++) {
        if (!point && (*at == '.' || *at == ',') && isdigit((unsigned char)at[1])) {
            point = at;
        } else if (!isdigit((unsigned char)*at)) {
            break;
        } else if (number->digits >= em27_power_of_ten(MAX_DIGITS - 1) ||
                   (point && ++number->decimals > MAX_DIGITS)) {
            return NULL;
        } else {
            number->digits = number->digits * 10 + (*at - '0');
        }
    }
    number->may_be_grouped =
        number->decimals == 3 && point > text && point <= text + 3 && *text != '0';
    return at == text ? NULL : at;
}

/* "2h" is a duration elsewhere, so only the caller can say that the suffix means hexadecimal. */
static const char *scan(const char *text, bool hex_suffix, em27_decimal *number)
{
    *number = (em27_decimal){0};
    text = skip_spaces(text);
    bool negative = *text == '-';
    text += negative || *text == '+';
    const char *suffix = text + strspn(text, EM27_HEX_DIGITS);
    const char *end = NULL;
    if (strncasecmp(text, "0x", 2) == 0) {
        end = scan_hex(text + 2, number);
    } else if (hex_suffix && tolower((unsigned char)*suffix) == 'h') {
        end = scan_hex(text, number) ? suffix + 1 : NULL;
    } else {
        end = scan_digits(text, number);
    }
    number->digits = negative ? -number->digits : number->digits;
    return end ? skip_spaces(end) : NULL;
}

const char *em27_scan_decimal(const char *text, em27_decimal *number)
{
    return scan(text, false, number);
}

const char *em27_scan_number(const char *text, em27_decimal *number)
{
    return scan(text, true, number);
}

bool em27_fail_ambiguous(em27_message *why, const char *text, em27_decimal number)
{
    /* "1.500" is suggested as "1.5". But "1.234" cannot be shortened, so it gets a fourth decimal.
     */
    return em27_fail(why, "'%.60s' can be read in two ways; write %" PRId64 " or %s%s", text,
                     number.digits, em27_trimmed_text(number.digits, 3).text,
                     number.digits % 10 ? "0" : "");
}

bool em27_parse_integer(const char *text, int64_t min, int64_t max, int64_t *value,
                        em27_message *why)
{
    em27_decimal number;
    const char *rest = em27_scan_number(text, &number);
    if (rest && *rest == '\0' && number.may_be_grouped && number.digits >= min &&
        number.digits <= max) {
        return number.digits % 1000 == 0
                   ? em27_fail_ambiguous(why, text, number)
                   : em27_fail(why,
                               "'%.60s' is not a whole number; write %" PRId64 " if you mean that",
                               text, number.digits);
    }
    if (!rest || *rest != '\0' || number.decimals > 0 || number.digits < min ||
        number.digits > max) {
        return em27_fail(why, "'%.60s' is not a whole number from %" PRId64 " to %" PRId64, text,
                         min, max);
    }
    *value = number.digits;
    return true;
}

bool em27_parse_switch(const char *text, bool *value, em27_message *why)
{
    static const char *const words[] = {"0",    "1",    "off", "on",  "no",  "yes",    "false",
                                        "true", "nein", "ja",  "aus", "ein", "falsch", "wahr"};
    for (size_t i = 0; i < sizeof words / sizeof *words; i++) {
        if (strcasecmp(text, words[i]) == 0) {
            *value = i % 2;
            return true;
        }
    }
    return em27_fail(why, "'%.60s' is neither on nor off; write on or off, yes or no, 1 or 0",
                     text);
}

static uint64_t magnitude_of(int64_t value)
{
    return value < 0 ? -(uint64_t)value : (uint64_t)value;
}

int64_t em27_scale(int64_t value, int64_t numerator, int64_t denominator)
{
    EM27_ASSERT(denominator != 0);
    bool negative = ((value < 0) != (numerator < 0)) != (denominator < 0);
    uint64_t divisor = magnitude_of(denominator);
    uint64_t product = 0;
    uint64_t result = 0;
    if (__builtin_mul_overflow(magnitude_of(value), magnitude_of(numerator), &product)) {
        long double wide =
            (long double)magnitude_of(value) * magnitude_of(numerator) / divisor + 0.5L;
        result = wide < (long double)INT64_MAX ? (uint64_t)wide : INT64_MAX;
    } else {
        result = product / divisor + (product % divisor >= divisor - divisor / 2);
    }
    int64_t held = result < INT64_MAX ? (int64_t)result : INT64_MAX;
    return negative ? -held : held;
}

int64_t em27_power_of_ten(unsigned exponent)
{
    EM27_ASSERT(exponent <= MAX_DIGITS);
    return (int64_t)powers_of_ten[exponent];
}

/* Writes the lowest `count` digits before `end`. Returns the digits that are left. */
static inline uint64_t put_digits_before(char *end, uint64_t value, unsigned count)
{
    for (; count >= 2; count -= 2, value /= 100) {
        end -= 2;
        memcpy(end, pairs + value % 100 * 2, 2);
    }
    if (count == 1) {
        end[-1] = (char)('0' + value % 10);
        value /= 10;
    }
    return value;
}

static inline unsigned count_digits(uint64_t value)
{
    /* 1233 / 4096 is about log10(2), so the estimate is the number of digits or one less. */
    unsigned estimate = (unsigned)(64 - __builtin_clzll(value | 1)) * 1233 >> 12;
    return estimate + ((value | 1) >= powers_of_ten[estimate]);
}

char *em27_put_unsigned(char *out, uint64_t value)
{
    unsigned count = count_digits(value);
    put_digits_before(out + count, value, count);
    return out + count;
}

char *em27_put_fixed(char *out, int64_t value, unsigned decimals)
{
    if (value < 0) {
        *out++ = '-';
    }
    uint64_t magnitude = magnitude_of(value);
    if (decimals == 0) {
        return em27_put_unsigned(out, magnitude);
    }
    unsigned count = count_digits(magnitude);
    unsigned whole = count > decimals ? count - decimals : 1;
    char *end = out + whole + 1 + decimals;
    put_digits_before(out + whole, put_digits_before(end, magnitude, decimals), whole);
    out[whole] = '.';
    return end;
}

char *em27_put_trimmed(char *out, int64_t value, unsigned decimals)
{
    for (; decimals > 0 && value % 10 == 0; decimals--) {
        value /= 10;
    }
    return em27_put_fixed(out, value, decimals);
}

em27_short_text em27_fixed_text(int64_t value, unsigned decimals)
{
    em27_short_text result;
    *em27_put_fixed(result.text, value, decimals) = '\0';
    return result;
}

em27_short_text em27_trimmed_text(int64_t value, unsigned decimals)
{
    em27_short_text result;
    *em27_put_trimmed(result.text, value, decimals) = '\0';
    return result;
}
