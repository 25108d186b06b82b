#include "check/trial.h"

/* Room for a number that is longer than it should be. */
#define LONGEST_NUMBER 16

static em27_reading *find(const em27_trial *trial, unsigned index, unsigned sub)
{
    for (size_t i = 0; i < trial->reading_count; i++) {
        if (trial->readings[i].index == index && trial->readings[i].sub == sub) {
            return &trial->readings[i];
        }
    }
    return NULL;
}

em27_abort em27_trial_read(em27_trial *trial, unsigned index, unsigned sub, unsigned width,
                           uint32_t *value)
{
    uint8_t bytes[LONGEST_NUMBER];
    const em27_abort abort = em27_trial_upload(trial, index, sub, bytes, sizeof bytes);
    *value = abort == 0 ? em27_low_bytes(em27_get_u32(bytes), width) : 0;
    return abort;
}

em27_reading *em27_trial_reading(em27_trial *trial, unsigned index, unsigned sub, unsigned width)
{
    em27_reading *reading = find(trial, index, sub);
    if (reading) {
        return reading;
    }
    if (trial->reading_count == EM27_MAX_READINGS - 1) {
        em27_trial_halt(trial, "the node has more entries than can be remembered");
        reading = &trial->readings[trial->reading_count];
    } else {
        reading = &trial->readings[trial->reading_count++];
    }
    *reading = (em27_reading){.index = (uint16_t)index, .sub = (uint8_t)sub};
    em27_trial_show(trial, EM27_SHOW_SDO);
    reading->abort = em27_trial_read(trial, index, sub, width, &reading->value);
    reading->size = reading->abort == 0 && trial->sdo.size_known ? trial->sdo.size : 0;
    reading->width = (uint8_t)(reading->size != 0 && reading->size < width ? reading->size : width);
    reading->evidence = trial->evidence;
    return reading;
}

em27_reading *em27_trial_found(const em27_trial *trial, unsigned index, unsigned sub)
{
    em27_reading *reading = find(trial, index, sub);
    return reading && reading->abort == 0 ? reading : NULL;
}

em27_reading *em27_trial_value(const em27_trial *trial, em27_value value)
{
    const em27_object *object = em27_profile_object(trial->profile, value);
    return object ? em27_trial_found(trial, object->index, object->sub) : NULL;
}

em27_abort em27_trial_reread(em27_trial *trial, const em27_reading *reading, uint32_t *value)
{
    return em27_trial_read(trial, reading->index, reading->sub, reading->width, value);
}

em27_abort em27_trial_write(em27_trial *trial, em27_reading *reading, uint32_t value)
{
    reading->disturbed |= value != reading->value;
    reading->parameter |= value != reading->value;
    return em27_trial_download(trial, reading->index, reading->sub, reading->width, value);
}

bool em27_trial_read_word(em27_trial *trial, const em27_profile *profile, em27_value word,
                          uint64_t *wire)
{
    const em27_object *object = em27_profile_object(profile, word);
    const unsigned width = word == EM27_CONFIGURATION_WORD ? 4 : 2;
    *wire = 0;
    for (unsigned i = 0; i == 0 || i < object->max_count; i++) {
        uint32_t value;
        if (em27_trial_read(trial, object->index, object->sub + i, width, &value) != 0) {
            return false;
        }
        *wire |= (uint64_t)value << 8 * width * i;
    }
    return true;
}

void em27_trial_judge_reading(em27_trial *trial, em27_check check, em27_verdict verdict,
                              const em27_reading *reading, const char *expected, const char *seen)
{
    trial->evidence = reading->evidence;
    em27_trial_judge(trial, check, verdict, em27_object_clause(trial->profile, reading->index),
                     EM27_PHRASE("%s %s", em27_trial_label(trial, reading).text, expected), seen);
}

em27_message em27_address_label(const em27_profile *profile, unsigned index, unsigned sub)
{
    em27_point point;
    const bool named = em27_point_at(profile, index, sub, &point);
    return em27_phrase("%04Xh:%02X%s%s", index, sub, named ? " " : "", named ? point.name : "");
}

em27_message em27_trial_label(const em27_trial *trial, const em27_reading *reading)
{
    return em27_address_label(trial->profile, reading->index, reading->sub);
}

em27_message em27_outcome_text(em27_abort abort)
{
    if (abort == 0 || abort == EM27_ABORT_TIMEOUT) {
        return em27_phrase(abort == 0 ? "accepted" : "no answer");
    }
    const char *meaning = em27_abort_text(abort);
    return em27_phrase("abort %04X %04Xh (%s)", abort >> 16, abort & 0xFFFFU,
                       meaning ? meaning : "a reserved code");
}

em27_message em27_trial_number(const em27_trial *trial, const em27_reading *reading, uint32_t value)
{
    em27_point point;
    if (em27_point_at(trial->profile, reading->index, reading->sub, &point) &&
        point.unit != EM27_UNIT_BITS) {
        return em27_phrase("%lld", (long long)em27_type_integer(point.type, value));
    }
    return em27_phrase("%0*Xh", 2 * reading->width, value);
}
