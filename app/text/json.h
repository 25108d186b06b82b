/* Streaming JSON, without white space:
 *
 *     em27_json json = {.writer = &writer};
 *     em27_json_object(&json, NULL);
 *     em27_json_fixed(&json, "time", time_us, 6);
 *     em27_json_end_object(&json);
 *     em27_json_end_line(&json);
 *
 * `key` is NULL for an element of an array, for the outermost value, and after em27_json_key().
 * Otherwise it is written as it is, so it must be the program's own or come from em27_make_name().
 */
#ifndef EM27_TEXT_JSON_H
#define EM27_TEXT_JSON_H

#include "text/escape.h"

typedef struct em27_json {
    em27_writer *writer;
    bool needs_comma;
} em27_json;

/* Writes what goes before a value, for a caller that writes the value itself. */
static inline void em27_json_member(em27_json *json, const char *key)
{
    if (json->needs_comma) {
        em27_write_char(json->writer, ',');
    }
    json->needs_comma = true;
    if (key) {
        em27_write_char(json->writer, '"');
        em27_write(json->writer, key);
        em27_write(json->writer, "\":");
    }
}

/* Writes a key that needs escaping, such as a device's name. */
static inline void em27_json_key(em27_json *json, const char *key)
{
    em27_json_member(json, NULL);
    em27_write_json_string(json->writer, key, strlen(key));
    em27_write_char(json->writer, ':');
    json->needs_comma = false;
}

/* Writes a value that is already JSON. */
static inline void em27_json_raw(em27_json *json, const char *key, const char *value)
{
    em27_json_member(json, key);
    em27_write(json->writer, value);
}

static inline void em27_json_object(em27_json *json, const char *key)
{
    em27_json_raw(json, key, "{");
    json->needs_comma = false;
}

static inline void em27_json_array(em27_json *json, const char *key)
{
    em27_json_raw(json, key, "[");
    json->needs_comma = false;
}

static inline void em27_json_end_object(em27_json *json)
{
    em27_write_char(json->writer, '}');
    json->needs_comma = true;
}

static inline void em27_json_end_array(em27_json *json)
{
    em27_write_char(json->writer, ']');
    json->needs_comma = true;
}

/* Ends the line after the outermost value. Another value may follow, as in JSON Lines. */
static inline void em27_json_end_line(em27_json *json)
{
    em27_write_char(json->writer, '\n');
    json->needs_comma = false;
}

static inline void em27_json_null(em27_json *json, const char *key)
{
    em27_json_raw(json, key, "null");
}

static inline void em27_json_bool(em27_json *json, const char *key, bool value)
{
    em27_json_raw(json, key, value ? "true" : "false");
}

/* Writes null if `text` is NULL. */
static inline void em27_json_string(em27_json *json, const char *key, const char *text)
{
    if (!text) {
        em27_json_null(json, key);
        return;
    }
    em27_json_member(json, key);
    em27_write_json_string(json->writer, text, strlen(text));
}

/* Writes value * 10^-decimals, without trailing zeros. */
static inline void em27_json_fixed(em27_json *json, const char *key, int64_t value,
                                   unsigned decimals)
{
    em27_json_member(json, key);
    em27_write_trimmed(json->writer, value, decimals);
}

/* Writes null for a value that is not known. */
static inline void em27_json_fixed_if(em27_json *json, const char *key, bool known, int64_t value,
                                      unsigned decimals)
{
    if (known) {
        em27_json_fixed(json, key, value, decimals);
    } else {
        em27_json_null(json, key);
    }
}

static inline void em27_json_integer(em27_json *json, const char *key, int64_t value)
{
    em27_json_fixed(json, key, value, 0);
}

/* Writes a string with two upper-case hexadecimal digits for each byte. */
static inline void em27_json_hex(em27_json *json, const char *key, const void *bytes, size_t size)
{
    em27_json_raw(json, key, "\"");
    em27_write_hex_bytes(json->writer, bytes, size);
    em27_write_char(json->writer, '"');
}

#endif
