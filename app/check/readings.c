#include "check/test_run.h"

/* Room for a number that is longer than it should be. */
#define LONGEST_NUMBER 16

static em27_reading *find(const em27_test_run *test, unsigned index, unsigned sub)
{
    for (size_t i = 0; i < test->reading_count; i++) {
        if (test->readings[i].index == index && test->readings[i].sub == sub) {
            return &test->readings[i];
        }
    }
    return NULL;
}

em27_abort em27_test_read(em27_test_run *test, unsigned index, unsigned sub, unsigned width,
                          uint32_t *value)
{
    uint8_t bytes[LONGEST_NUMBER];
    const em27_abort abort = em27_test_upload(test, index, sub, bytes, sizeof bytes);
    *value = abort == 0 ? em27_low_bytes(em27_get_u32(bytes), width) : 0;
    return abort;
}

em27_reading *em27_test_reading(em27_test_run *test, unsigned index, unsigned sub, unsigned width)
{
    em27_reading *reading = find(test, index, sub);
    if (reading) {
        return reading;
    }
    if (test->reading_count == EM27_MAX_READINGS - 1) {
        em27_test_halt(test, "the node has more entries than can be remembered");
        reading = &test->readings[test->reading_count];
    } else {
        reading = &test->readings[test->reading_count++];
    }
    *reading = (em27_reading){.index = (uint16_t)index, .sub = (uint8_t)sub};
    em27_test_show(test, EM27_SHOW_SDO);
    reading->abort = em27_test_read(test, index, sub, width, &reading->value);
    reading->size = reading->abort == 0 && test->sdo->size_known ? test->sdo->size : 0;
    reading->width = (uint8_t)(reading->size != 0 && reading->size < width ? reading->size : width);
    reading->evidence = test->evidence;
    return reading;
}

em27_reading *em27_test_found(const em27_test_run *test, unsigned index, unsigned sub)
{
    em27_reading *reading = find(test, index, sub);
    return reading && reading->abort == 0 ? reading : NULL;
}

em27_reading *em27_test_value(const em27_test_run *test, em27_value value)
{
    const em27_profile_value *described = em27_profile_find_value(test->profile, value);
    return described ? em27_test_found(test, described->index, described->sub) : NULL;
}

em27_abort em27_test_reread(em27_test_run *test, const em27_reading *reading, uint32_t *value)
{
    return em27_test_read(test, reading->index, reading->sub, reading->width, value);
}

em27_abort em27_test_write(em27_test_run *test, em27_reading *reading, uint32_t value)
{
    reading->disturbed |= value != reading->value;
    reading->parameter |= value != reading->value;
    return em27_test_download(test, reading->index, reading->sub, reading->width, value);
}

bool em27_test_read_word(em27_test_run *test, const em27_profile *profile, em27_value word,
                         uint64_t *wire)
{
    const em27_profile_value *described = em27_profile_find_value(profile, word);
    const unsigned width = word == EM27_CONFIGURATION_WORD ? 4 : 2;
    *wire = 0;
    for (unsigned i = 0; i == 0 || i < described->max_count; i++) {
        uint32_t value;
        if (em27_test_read(test, described->index, described->sub + i, width, &value) != 0) {
            return false;
        }
        *wire |= (uint64_t)value << 8 * width * i;
    }
    return true;
}

void em27_test_judge_reading(em27_test_run *test, em27_check check, em27_verdict verdict,
                             const em27_reading *reading, const char *expected, const char *seen)
{
    test->evidence = reading->evidence;
    em27_test_judge(test, check, verdict, em27_object_clause(test->profile, reading->index),
                    EM27_TEXT("%s %s", em27_test_label(test, reading).text, expected), seen);
}

em27_message em27_address_label(const em27_profile *profile, unsigned index, unsigned sub)
{
    em27_object_info object;
    const bool named = em27_object_info_at(profile, index, sub, &object);
    return em27_message_of("%04Xh:%02X%s%s", index, sub, named ? " " : "",
                           named ? object.name : "");
}

em27_message em27_test_label(const em27_test_run *test, const em27_reading *reading)
{
    return em27_address_label(test->profile, reading->index, reading->sub);
}

em27_message em27_outcome_text(em27_abort abort)
{
    if (abort == 0 || abort == EM27_ABORT_TIMEOUT) {
        return em27_message_of(abort == 0 ? "accepted" : "no answer");
    }
    const char *meaning = em27_abort_text(abort);
    return em27_message_of("abort %04X %04Xh (%s)", abort >> 16, abort & 0xFFFFU,
                           meaning ? meaning : "a reserved code");
}

em27_message em27_test_number(const em27_test_run *test, const em27_reading *reading,
                              uint32_t value)
{
    em27_object_info object;
    if (em27_object_info_at(test->profile, reading->index, reading->sub, &object) &&
        object.unit != EM27_UNIT_BITS) {
        return em27_message_of("%lld", (long long)em27_type_integer(object.type, value));
    }
    return em27_message_of("%0*Xh", 2 * reading->width, value);
}
