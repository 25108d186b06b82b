/* Reads the numbers, formulas, strings and limits in the keys of an EDS file (CiA 306 4.2). */
#include <ctype.h>
#include <errno.h>
#include <float.h>
#include <stdlib.h>
#include <strings.h>

#include "objects/eds/eds_reader.h"
#include "objects/types.h"
#include "profile/names.h"
#include "text/plain_text.h"

#define NODE_ID "$NODEID"

/* A sum of numbers and $NODEID, such as "$NODEID+0x180". */
typedef struct formula {
    uint64_t magnitude;
    bool negative;
    bool plus_node_id;
    bool hex;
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

/* Makers put comments after numbers, though CiA 306 has them only on lines of their own. */
static bool at_end(const char *text)
{
    return strchr(";#", *text) || strncmp(text, "//", 2) == 0;
}

static const char *add_term(const char *text, formula *sum)
{
    if (strncasecmp(text, NODE_ID, strlen(NODE_ID)) == 0 && !sum->plus_node_id) {
        sum->plus_node_id = true;
        return text + strlen(NODE_ID);
    }
    if (!isdigit((unsigned char)*text)) {
        return NULL;
    }
    /* A leading 0 means octal, but "08" can only be decimal. */
    bool hex = strncasecmp(text, "0x", 2) == 0;
    bool octal = *text == '0' && strspn(text, "01234567") == strspn(text, "0123456789");
    char *end = NULL;
    errno = 0;
    uint64_t term = strtoull(text, &end, hex ? 16 : octal ? 8 : 10);
    if (errno != 0 || __builtin_add_overflow(sum->magnitude, term, &sum->magnitude)) {
        return NULL;
    }
    sum->hex = sum->hex || hex;
    return *end == '.' ? end + 1 + strspn(end + 1, "0") : end;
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
            return at_end(text) && !(sum->negative && sum->plus_node_id);
        }
        text++;
    }
}

static bool parse_plain(const em27_ini_key *key, uint32_t max, uint32_t *number)
{
    formula sum;
    if (!parse_formula(key->value, &sum) || sum.negative || sum.plus_node_id ||
        sum.magnitude > max) {
        return false;
    }
    *number = (uint32_t)sum.magnitude;
    return true;
}

uint32_t em27_eds_key_number(em27_eds_reader *reader, const em27_ini_key *key, uint32_t max,
                             uint32_t absent)
{
    uint32_t number = absent;
    if (key && !parse_plain(key, max, &number)) {
        EM27_EDS_ERROR(reader, key->line, "%s '%.60s' is not a number from 0 to %u", key->name,
                       key->value, max);
    }
    return number;
}

uint32_t em27_eds_optional_number(em27_eds_reader *reader, const em27_ini_section *section,
                                  const char *name, uint32_t max)
{
    const em27_ini_key *key = em27_eds_key(section, name);
    uint32_t number = 0;
    if (key && !parse_plain(key, max, &number)) {
        EM27_EDS_WARNING(reader, key->line, "%s '%.60s' is not a number from 0 to %u; ignored",
                         key->name, key->value, max);
    }
    return number;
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
    char *number = em27_copy_bytes(text, strcspn(text, ";#fF"));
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
        return em27_fail(why, "is not a number such as 10, 0x0A or $NODEID+0x180");
    }
    return fit(type, sum, bits) || em27_fail(why, "does not fit %s", em27_type_text(type));
}

static void read_string(em27_eds_reader *reader, const em27_ini_key *key, em27_eds_entry *entry)
{
    em27_writer bytes;
    em27_writer_open_memory(&bytes);
    if (!em27_encode_string(&bytes, entry->type, key->value)) {
        em27_writer_clear(&bytes);
        /* Many editors write 0 for every value that nobody has filled in. */
        if (strcmp(key->value, "0") != 0) {
            EM27_EDS_WARNING(reader, key->line,
                             "%s '%.60s' is not bytes in hexadecimal; taken as text", key->name,
                             key->value);
            em27_write(&bytes, key->value);
        }
    }
    entry->size = (uint32_t)em27_writer_size(&bytes);
    entry->bytes = em27_pool_keep(&reader->eds->pool, em27_copy_bytes(bytes.start, entry->size));
    em27_writer_close(&bytes);
}

void em27_eds_read_value(em27_eds_reader *reader, const em27_ini_key *key, em27_eds_entry *entry)
{
    if (!key) {
        return;
    }
    entry->has_value = true;
    if (em27_type_size(entry->type) == 0) {
        read_string(reader, key, entry);
        return;
    }
    formula sum;
    em27_message why;
    if (!parse_number(entry->type, key->value, &sum, &entry->bits, &why)) {
        EM27_EDS_ERROR(reader, key->line, "%s '%.60s' %s", key->name, key->value, why.text);
    }
    entry->flags &= (uint8_t)~EM27_PLUS_NODE_ID;
    entry->flags |= sum.plus_node_id ? EM27_PLUS_NODE_ID : 0;
}

/* `side` is 0 for the low limit, and 1 for the high one. */
static void read_limit(em27_eds_reader *reader, const em27_ini_key *key, unsigned side,
                       em27_eds_entry *entry)
{
    formula sum;
    uint64_t bits = 0;
    em27_message why;
    if (!parse_number(entry->type, key->value, &sum, &bits, &why)) {
        EM27_EDS_WARNING(reader, key->line, "%s '%.60s' %s; ignored", key->name, key->value,
                         why.text);
        return;
    }
    entry->has_range = true;
    if (em27_type_is_real(entry->type)) {
        entry->real_range[side] = em27_real_from(entry->type, bits);
    } else if (side == 0) {
        entry->range.min = em27_type_extend(entry->type, bits, entry->size);
    } else {
        /* A limit that depends on the node-ID is taken at its widest. */
        bits += sum.plus_node_id ? EM27_MAX_NODE_ID : 0;
        entry->range.max = em27_type_extend(entry->type, bits, entry->size);
    }
}

void em27_eds_read_limits(em27_eds_reader *reader, const em27_ini_section *section,
                          em27_eds_entry *entry)
{
    if (!em27_type_is_integer(entry->type) && !em27_type_is_real(entry->type)) {
        return;
    }
    entry->range = em27_type_range(entry->type);
    entry->real_range[0] = -DBL_MAX;
    entry->real_range[1] = DBL_MAX;
    const em27_ini_key *keys[] = {em27_eds_key(section, "LowLimit"),
                                  em27_eds_key(section, "HighLimit")};
    unsigned line = 0;
    for (unsigned side = 0; side < 2; side++) {
        if (keys[side]) {
            read_limit(reader, keys[side], side, entry);
            line = keys[side]->line;
        }
    }
    if (em27_type_is_real(entry->type)
            ? entry->real_range[0] > entry->real_range[1]
            : !em27_type_within(entry->type, entry->range.min, &entry->range)) {
        EM27_EDS_WARNING(reader, line, "HighLimit is below LowLimit; both are ignored");
        entry->has_range = false;
    }
}
