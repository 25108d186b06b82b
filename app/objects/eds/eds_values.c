/* Reads the numbers, formulas, strings and limits in the keys of an EDS file (CiA 306 4.2). */
#include <ctype.h>
#include <errno.h>
#include <float.h>
#include <stdlib.h>
#include <strings.h>

#include "eds/eds_text.h"
#include "objects/eds/eds_reader.h"
#include "objects/types.h"
#include "profile/names.h"
#include "text/number.h"
#include "text/plain_text.h"

/* A sum of numbers and $NODEID, such as "$NODEID+0x180". */
typedef struct formula {
    uint64_t magnitude;
    bool negative;
    bool plus_node_id;
    bool hex;
    bool ambiguous; /* A term such as 10.000 may be 10 or 10000. */
} formula;

const em27_ini_key *em27_eds_key(const em27_ini_section *section, const char *name)
{
    const em27_ini_key *key = em27_ini_key_named(section, name);
    return key && key->value[0] != '\0' ? key : NULL;
}

static const char *skip_spaces(const char *text)
{
    return text + strspn(text, " \t");
}

/* Returns the key's value without a comment, to free(). Makers put one after a number, though CiA
 * 306 has comments only on lines of their own. */
static char *bare_value(const em27_ini_key *key)
{
    char *text = em27_copy_bytes(key->value, strcspn(key->value, ";#"));
    char *slashes = strstr(text, "//");
    if (slashes) {
        *slashes = '\0';
    }
    em27_trim(text); /* The value begins with no space. */
    return text;
}

/* CiA 306 has only the first of these spellings. */
static size_t node_id_length(const char *text)
{
    static const char *const spellings[] = {"$NODEID",   "$NODE_ID", "$NODE-ID", "$MY_NODE_ID",
                                            "$(NODEID)", "NODEID",   "NODE_ID",  "NODE-ID"};
    for (size_t i = 0; i < EM27_COUNT_OF(spellings); i++) {
        if (strncasecmp(text, spellings[i], strlen(spellings[i])) == 0) {
            return strlen(spellings[i]);
        }
    }
    return 0;
}

static const char *add_term(const char *text, formula *sum)
{
    if (node_id_length(text) > 0 && !sum->plus_node_id) {
        sum->plus_node_id = true;
        return text + node_id_length(text);
    }
    const size_t hex_digits = strspn(text, EM27_HEX_DIGITS);
    const bool suffixed = tolower((unsigned char)text[hex_digits]) == 'h';
    /* "FFh" is a number, but "each" is none. */
    if (!isdigit((unsigned char)*text) &&
        !(suffixed && hex_digits > 1 && !islower((unsigned char)text[1]))) {
        return NULL;
    }
    /* A leading 0 means octal, but "08" can only be decimal. */
    bool hex = suffixed || strncasecmp(text, "0x", 2) == 0;
    bool octal = *text == '0' && strspn(text, "01234567") == strspn(text, "0123456789");
    char *end = NULL;
    errno = 0;
    uint64_t term = strtoull(text, &end, hex ? 16 : octal ? 8 : 10);
    if (errno != 0 || __builtin_add_overflow(sum->magnitude, term, &sum->magnitude)) {
        return NULL;
    }
    em27_decimal decimal;
    sum->ambiguous =
        sum->ambiguous || (em27_scan_decimal(text, &decimal) && decimal.may_be_grouped);
    sum->hex = sum->hex || hex;
    /* A whole number may end as it does in C, or in decimals that are all 0. */
    if (*end == '.' || (*end == ',' && end[1] == '0')) {
        return end + 1 + strspn(end + 1, "0");
    }
    return end + (suffixed ? 1 : strspn(end, "uUlL"));
}

static bool parse_formula(const char *text, formula *sum)
{
    *sum = (formula){.negative = *text == '-'};
    text += *text == '-' || *text == '+';
    for (;;) {
        text = add_term(skip_spaces(text), sum);
        if (!text) {
            return false;
        }
        text = skip_spaces(text);
        if (*text != '+' || sum->negative) {
            return *text == '\0' && !sum->ambiguous && !(sum->negative && sum->plus_node_id);
        }
        text++;
    }
}

uint32_t em27_eds_number_of(em27_eds_reader *reader, const em27_ini_section *section,
                            const char *name, uint32_t max, uint32_t absent)
{
    const em27_ini_key *key = em27_eds_key(section, name);
    if (!key) {
        return absent;
    }
    formula sum;
    char *text = bare_value(key);
    const bool valid =
        parse_formula(text, &sum) && !sum.negative && !sum.plus_node_id && sum.magnitude <= max;
    free(text);
    if (!valid) {
        EM27_EDS_WARNING(reader, key->line, "%s '%.60s' is not a number from 0 to %u; ignored",
                         key->name, key->value, max);
    }
    return valid ? (uint32_t)sum.magnitude : absent;
}

/* Tells whether a number fits the type, and gives its bits. Makers also write raw bits: 0xFFFF or
 * 0xFFFFFFFF for an INTEGER16 of -1, and -1 for all ones in an unsigned type. */
static bool fit(unsigned type, const formula *sum, uint64_t *bits)
{
    size_t size = em27_type_size(type);
    uint64_t mask = type == EM27_BOOLEAN ? 1 : em27_mask_of(size);
    *bits = (sum->negative ? -sum->magnitude : sum->magnitude) & mask;
    if (sum->negative) {
        return sum->magnitude <= (mask >> 1) + 1;
    }
    uint64_t extended = (uint64_t)em27_type_extend(type, *bits, size);
    return sum->magnitude <= mask || (sum->hex && sum->magnitude == (uint32_t)extended);
}

static bool parse_real(unsigned type, const char *text, uint64_t *bits)
{
    formula sum;
    if (parse_formula(text, &sum) && sum.hex) {
        return !sum.negative && !sum.plus_node_id && fit(type, &sum, bits);
    }
    char *number = em27_copy_bytes(text, strcspn(text, "fF"));
    bool valid = em27_parse_real(type, em27_trim(number), bits);
    free(number);
    return valid;
}

static bool parse_number(unsigned type, const char *text, formula *sum, uint64_t *bits,
                         em27_message *why)
{
    *sum = (formula){0};
    bool on = false;
    if (type == EM27_BOOLEAN && em27_parse_switch(text, &on, NULL)) {
        *bits = on;
        return true;
    }
    if (em27_type_is_real(type)) {
        return parse_real(type, text, bits) ||
               em27_fail(why, "is not a number that a %s holds", em27_type_text(type));
    }
    if (!parse_formula(text, sum)) {
        return sum->ambiguous ? em27_fail(why, "may have decimals or a thousands separator")
                              : em27_fail(why, "is not a number such as 10, 0x0A or $NODEID+0x180");
    }
    return fit(type, sum, bits) || em27_fail(why, "does not fit %s", em27_type_text(type));
}

/* Reads a value or a limit. If that cannot be done it warns, unless it is `essential`. */
static bool read_number(em27_eds_reader *reader, const em27_ini_key *key, unsigned type,
                        bool essential, formula *sum, uint64_t *bits)
{
    em27_message why;
    char *text = bare_value(key);
    const bool valid = parse_number(type, text, sum, bits, &why);
    free(text);
    if (!valid && essential) {
        EM27_EDS_ERROR(reader, key->line, "%s '%.60s' %s", key->name, key->value, why.text);
    } else if (!valid) {
        EM27_EDS_WARNING(reader, key->line, "%s '%.60s' %s; ignored", key->name, key->value,
                         why.text);
    }
    return valid;
}

/* Many editors write a number for bytes too: 0 or 0x0 where nobody has filled in a value, and 0x1
 * for the byte 01. */
static bool encode_bytes(em27_writer *bytes, unsigned type, const char *text)
{
    if (em27_encode_string(bytes, type, text)) {
        return true;
    }
    em27_writer_clear(bytes);
    const char *digits = text + (strncasecmp(text, "0x", 2) == 0 ? 2 : 0);
    if (digits[strspn(digits, "0")] == '\0') {
        return true;
    }
    if (digits == text && strlen(text) > 1) {
        return false; /* It may be decimal. */
    }
    char *padded = em27_print_text("0%s", digits);
    const bool valid = em27_encode_string(bytes, type, padded);
    free(padded);
    return valid;
}

/* Closes the writer. */
static void keep_bytes(em27_eds_reader *reader, em27_writer *bytes, em27_eds_entry *entry)
{
    entry->has_value = true;
    entry->size = (uint32_t)em27_writer_size(bytes);
    entry->bytes = em27_pool_keep(&reader->eds->pool, em27_copy_bytes(bytes->start, entry->size));
    em27_writer_close(bytes);
}

static void read_string(em27_eds_reader *reader, const em27_ini_key *key, bool essential,
                        em27_eds_entry *entry)
{
    em27_writer bytes;
    em27_writer_open_memory(&bytes);
    char *text = bare_value(key);
    if (entry->type == EM27_VISIBLE_STRING || entry->type == EM27_UNICODE_STRING) {
        em27_encode_string(&bytes, entry->type, key->value);
    } else if (!encode_bytes(&bytes, entry->type, text)) {
        (essential ? em27_error_at
                   : em27_warning_at)(reader->problems, reader->eds->path, key->line,
                                      "%s '%.60s' is not bytes in hexadecimal%s", key->name,
                                      key->value, essential ? "" : "; taken as text");
        em27_writer_clear(&bytes);
        em27_write(&bytes, key->value);
    }
    free(text);
    keep_bytes(reader, &bytes, entry);
}

static bool read_value(em27_eds_reader *reader, const em27_ini_key *key, bool essential,
                       em27_eds_entry *entry)
{
    formula sum;
    uint64_t bits = 0;
    if (key && em27_type_size(entry->type) == 0) {
        read_string(reader, key, essential, entry);
        return true;
    }
    if (!key || !read_number(reader, key, entry->type, essential, &sum, &bits)) {
        return false;
    }
    entry->has_value = true;
    entry->bits = bits;
    entry->flags &= (uint8_t)~EM27_PLUS_NODE_ID;
    entry->flags |= sum.plus_node_id ? EM27_PLUS_NODE_ID : 0;
    return true;
}

void em27_eds_read_value(em27_eds_reader *reader, const em27_ini_key *key, em27_eds_entry *entry)
{
    read_value(reader, key, false, entry);
}

/* The bytes of eds_text.h count only while they still give the text beside them. Otherwise someone
 * has edited that text since. */
static bool read_exact_string(em27_eds_reader *reader, const em27_ini_key *exact, const char *text,
                              em27_eds_entry *entry)
{
    em27_eds_entry found = *entry;
    found.type = EM27_OCTET_STRING;
    read_string(reader, exact, reader->for_download, &found);
    if (strcmp(text, em27_eds_text_of(entry->type, found.bytes, found.size).text) != 0) {
        return false;
    }
    found.type = entry->type;
    *entry = found;
    return true;
}

void em27_eds_read_parameter_value(em27_eds_reader *reader, const em27_ini_section *section,
                                   const em27_ini_key *key, em27_eds_entry *entry)
{
    const em27_ini_key *exact = em27_ini_key_named(section, EM27_EDS_BYTES_KEY);
    const em27_ini_key *download = em27_eds_key(section, "DownloadFile");
    if ((exact && em27_type_size(entry->type) == 0 &&
         read_exact_string(reader, exact, key ? key->value : "", entry)) ||
        read_value(reader, key, reader->for_download && em27_is_writable(entry->flags), entry)) {
        entry->is_configured = true;
    } else if (download && reader->for_download) {
        EM27_EDS_WARNING(reader, download->line, "DownloadFile is not written to the device");
    }
}

static bool is_below(unsigned type, uint64_t bits, uint64_t other)
{
    if (em27_type_is_real(type)) {
        return em27_real_from(type, bits) < em27_real_from(type, other);
    }
    const size_t size = em27_type_size(type);
    return em27_type_is_signed(type)
               ? em27_type_extend(type, bits, size) < em27_type_extend(type, other, size)
               : bits < other;
}

enum {
    LOW,
    HIGH
};

typedef struct limit {
    const em27_ini_key *key; /* NULL if there is no limit */
    uint64_t bits;
    bool hex;
} limit;

static limit read_limit(em27_eds_reader *reader, const em27_ini_key *key, unsigned side,
                        unsigned type)
{
    formula sum;
    uint64_t bits = 0;
    if (!key || !read_number(reader, key, type, false, &sum, &bits)) {
        return (limit){0};
    }
    /* A limit that depends on the node-ID is taken at its widest. */
    return (limit){key, bits + (side == HIGH && sum.plus_node_id ? EM27_MAX_NODE_ID : 0), sum.hex};
}

/* Tells whether a limit excludes the entry's value on every node. Where there is no value, a lone
 * HighLimit such as 0xFFFF is held against 0, since in a signed type its maker hardly meant -1. */
static bool excludes_value(const em27_eds_entry *entry, const limit limits[2], unsigned side)
{
    if (side == LOW) {
        return entry->has_value &&
               is_below(entry->type, em27_eds_entry_bits(entry, EM27_MAX_NODE_ID),
                        limits[LOW].bits);
    }
    return (entry->has_value || (limits[HIGH].hex && !limits[LOW].key)) &&
           is_below(entry->type, limits[HIGH].bits, em27_eds_entry_bits(entry, 1));
}

static void set_limit(em27_eds_entry *entry, unsigned side, uint64_t bits)
{
    entry->has_range = true;
    if (em27_type_is_real(entry->type)) {
        entry->real_range[side] = em27_real_from(entry->type, bits);
    } else {
        *(side == LOW ? &entry->range.min : &entry->range.max) =
            em27_type_extend(entry->type, bits, entry->size);
    }
}

void em27_eds_read_limits(em27_eds_reader *reader, const em27_ini_section *section,
                          em27_eds_entry *entry)
{
    if (!em27_type_is_integer(entry->type) && !em27_type_is_real(entry->type)) {
        return;
    }
    entry->range = em27_type_range(entry->type);
    entry->real_range[LOW] = -DBL_MAX;
    entry->real_range[HIGH] = DBL_MAX;
    limit limits[2];
    limits[LOW] = read_limit(reader, em27_eds_key(section, "LowLimit"), LOW, entry->type);
    limits[HIGH] = read_limit(reader, em27_eds_key(section, "HighLimit"), HIGH, entry->type);
    if (limits[LOW].key && limits[HIGH].key &&
        is_below(entry->type, limits[HIGH].bits, limits[LOW].bits)) {
        EM27_EDS_WARNING(reader, limits[HIGH].key->line,
                         "HighLimit is below LowLimit; both are ignored");
        return;
    }
    for (unsigned side = LOW; side <= HIGH; side++) {
        const em27_ini_key *key = limits[side].key;
        if (key && !excludes_value(entry, limits, side)) {
            set_limit(entry, side, limits[side].bits);
        } else if (key && em27_is_writable(entry->flags)) {
            EM27_EDS_WARNING(reader, key->line, "%s '%.60s' excludes the default value; ignored",
                             key->name, key->value);
        }
    }
}
