#include "cli/service/reading.h"

#include <ctype.h>

#include "cli/service/signals.h"

static uint8_t suggested_type(const uint8_t *bytes, size_t size)
{
    static const uint8_t numbers[] = {EM27_OCTET_STRING, EM27_UNSIGNED8, EM27_UNSIGNED16,
                                      EM27_UNSIGNED24, EM27_UNSIGNED32};
    if (size < EM27_COUNT_OF(numbers)) {
        return numbers[size];
    }
    size_t letters = 0;
    while (letters < size && isprint(bytes[letters])) {
        letters++;
    }
    for (size_t i = letters; i < size; i++) {
        if (bytes[i] != 0) {
            return EM27_OCTET_STRING;
        }
    }
    return letters >= 4 ? EM27_VISIBLE_STRING : EM27_OCTET_STRING;
}

void em27_read_object(em27_remote *remote, em27_object_reading *reading)
{
    em27_object_info *object = &reading->target.object;
    reading->result = em27_client_read(remote->client, remote->node, object->index, object->sub,
                                       reading->bytes, EM27_READING_LIMIT, &reading->size);
    if (reading->result == 0 && object->type == 0) {
        object->type = suggested_type(reading->bytes, reading->size);
        object->unit = reading->size <= 4 ? EM27_UNIT_BITS : EM27_UNIT_NONE;
    }
}

static int64_t number_of(const em27_object_reading *reading)
{
    return em27_value_number(&reading->target.object, reading->bytes, reading->size);
}

static bool is_integer(const em27_object_info *object)
{
    return em27_value_is_number(object) && object->type != EM27_REAL32 &&
           object->type != EM27_REAL64;
}

static bool signals_of(const em27_remote *remote, const em27_object_reading *reading,
                       em27_word *word, em27_signals *signals)
{
    unsigned shift = 0;
    if (!em27_remote_word(remote, &reading->target.object, word, &shift)) {
        return false;
    }
    *signals = em27_layout_decode(&remote->layout, *word, (uint64_t)number_of(reading) << shift);
    return true;
}

/* Any value but 0 is shown, since the bits of 6010h are partly assumed. */
static int missing_sensor(em27_remote *remote, const em27_object_reading *reading)
{
    return is_integer(&reading->target.object) && number_of(reading) == 0
               ? em27_remote_missing_sensor(remote, &reading->target.object)
               : -1;
}

static void write_raw(em27_writer *writer, const em27_object_info *object, int64_t number)
{
    if (em27_type_is_signed(object->type)) {
        em27_write_fixed(writer, number, 0);
    } else {
        em27_write_unsigned(writer, (uint64_t)number);
    }
}

/* Begins the next form of a value: the first stands alone, and the others share a bracket. */
static void next_form(em27_writer *writer, unsigned *forms)
{
    em27_write(writer, *forms == 0 ? "" : *forms == 1 ? " (" : "; ");
    ++*forms;
}

static void write_meanings(em27_writer *writer, em27_remote *remote,
                           const em27_object_reading *reading, unsigned *forms)
{
    const em27_object_info *object = &reading->target.object;
    if (*forms == 0 || object->unit != EM27_UNIT_NONE) {
        next_form(writer, forms);
        em27_value_write(writer, object, reading->bytes, reading->size, NULL);
    }
    const em27_maxima *maxima = em27_remote_maxima(remote, object);
    const int64_t number = maxima != NULL ? number_of(reading) : 0;
    if (maxima != NULL && em27_value_amount(object, number, maxima).unit != object->unit) {
        next_form(writer, forms);
        em27_write(writer, em27_value_text(object, number, maxima).text);
    }
    em27_word word = EM27_WORD_STATUS;
    em27_signals signals = 0;
    if (signals_of(remote, reading, &word, &signals) && signals != 0) {
        next_form(writer, forms);
        em27_write_signal_list(writer, word, signals);
    }
}

void em27_write_object(em27_writer *writer, em27_remote *remote, const em27_object_reading *reading)
{
    const em27_target *target = &reading->target;
    em27_word word = EM27_WORD_STATUS;
    em27_signals signals = 0;
    if (reading->result != 0) {
        em27_write(writer, em27_abort_words(reading->result).text);
        return;
    }
    if (target->signal >= 0 && signals_of(remote, reading, &word, &signals)) {
        em27_write(writer, (signals & EM27_SIGNAL(target->signal)) != 0 ? "1" : "0");
        return;
    }
    unsigned forms = 0;
    if (target->by_address && is_integer(&target->object)) {
        next_form(writer, &forms);
        write_raw(writer, &target->object, number_of(reading));
    }
    const int sensor = missing_sensor(remote, reading);
    if (sensor >= 0) {
        next_form(writer, &forms);
        em27_write(writer, "absent");
        next_form(writer, &forms);
        em27_write_format(writer, "no %s", em27_signal_name((unsigned)sensor));
    } else {
        write_meanings(writer, remote, reading, &forms);
    }
    em27_write(writer, forms > 1 ? ")" : "");
}

static void json_amount(em27_json *json, const char *key, const char *unit_key, em27_amount amount)
{
    em27_json_fixed(json, key, amount.count, amount.decimals);
    if (em27_unit_symbol(amount.unit)[0] != '\0') {
        em27_json_string(json, unit_key, em27_unit_symbol(amount.unit));
    }
}

static void json_number(em27_json *json, em27_remote *remote, const em27_object_reading *reading)
{
    const em27_object_info *object = &reading->target.object;
    const int64_t number = number_of(reading);
    em27_word word = EM27_WORD_STATUS;
    em27_signals signals = 0;
    const bool is_word = signals_of(remote, reading, &word, &signals);
    if (reading->target.signal >= 0) {
        em27_json_integer(json, "value", (signals & EM27_SIGNAL(reading->target.signal)) != 0);
        return;
    }
    if (missing_sensor(remote, reading) >= 0) {
        em27_json_null(json, "value");
    } else {
        json_amount(json, "value", "unit", em27_value_amount(object, number, NULL));
    }
    const em27_amount speed = em27_value_amount(object, number, em27_remote_maxima(remote, object));
    if (object->share_of != EM27_VALUE_NONE && speed.unit != object->unit) {
        json_amount(json, "speed", "speed_unit", speed);
    }
    if (is_integer(object)) {
        em27_json_member(json, "raw");
        write_raw(json->writer, object, number);
    }
    if (is_word) {
        em27_json_signal_list(json, "signals", word, signals);
    }
}

void em27_json_reading(em27_json *json, em27_remote *remote, const em27_object_reading *reading)
{
    const em27_object_info *object = &reading->target.object;
    const int signal = reading->target.signal;
    em27_json_object(json, NULL);
    em27_json_string(json, "name", signal >= 0 ? em27_signal_name((unsigned)signal) : object->name);
    em27_json_integer(json, "index", object->index);
    em27_json_integer(json, "sub", object->sub);
    if (reading->result != 0) {
        em27_json_integer(json, "abort", reading->result);
    } else if (em27_value_is_number(object)) {
        json_number(json, remote, reading);
    } else if (object->type == EM27_VISIBLE_STRING) {
        em27_json_member(json, "value");
        em27_write_json_string(json->writer, reading->bytes,
                               strnlen((const char *)reading->bytes, reading->size));
    } else {
        em27_json_hex(json, "value", reading->bytes, reading->size);
    }
    em27_json_end_object(json);
}
