/* The bits of the configuration, control and status words. */
#include "check/stages.h"

/* A word as it was found, with a table's several side by side, and the frames that brought it. */
static bool first_word(const em27_test_run *test, em27_value word, uint64_t *wire,
                       em27_evidence *evidence)
{
    const em27_profile_value *object = em27_profile_find_value(test->profile, word);
    const unsigned bits = word == EM27_CONFIGURATION_WORD ? 32 : 16;
    *wire = 0;
    for (unsigned i = 0; i == 0 || i < object->max_count; i++) {
        const em27_reading *reading = em27_test_found(test, object->index, object->sub + i);
        if (!reading) {
            return false;
        }
        *wire |= (uint64_t)reading->value << bits * i;
        for (unsigned k = 0; evidence && k < reading->evidence.count; k++) {
            em27_evidence_add(evidence, &reading->evidence.frames[k].frame,
                              reading->evidence.frames[k].time_us,
                              reading->evidence.frames[k].sent);
        }
    }
    return true;
}

em27_signals em27_options_of(const em27_test_run *test)
{
    uint64_t wire;
    return first_word(test, EM27_CONFIGURATION_WORD, &wire, NULL)
               ? em27_layout_decode(test->layout, EM27_WORD_CONFIGURATION, wire)
               : 0;
}

uint64_t em27_first_control_word(const em27_test_run *test)
{
    uint64_t wire;
    first_word(test, EM27_CONTROL_WORD, &wire, NULL);
    return wire;
}

bool em27_control_word_is_harmless(const em27_test_run *test)
{
    em27_signals harmless = 0;
    if (test->layout_sure) {
        harmless = EM27_SIGNAL(EM27_EXTRUDER_RUN) | EM27_SIGNAL(EM27_LOAD_CONTROL) |
                   EM27_SIGNAL(EM27_DIAMETER_ADAPTATION);
    }
    /* Which bit of a pair is the stop is not published for any kind. */
    for (unsigned i = 0; test->options->layout_confirmed && i < EM27_ACTUATOR_COUNT; i++) {
        harmless |= i != EM27_CLAMP ? EM27_SIGNAL(EM27_STOP + i) : 0;
    }
    uint64_t wire;
    return first_word(test, EM27_CONTROL_WORD, &wire, NULL) &&
           (wire & ~em27_layout_encode(test->layout, EM27_WORD_CONTROL, harmless)) == 0;
}

static const char *caveat(const em27_test_run *test)
{
    return test->layout_sure ? "" : ", by the assumed layout";
}

static void check_reserved_bits(em27_test_run *test, em27_value value, em27_word word)
{
    const em27_profile_value *object = em27_profile_find_value(test->profile, value);
    uint64_t wire;
    em27_test_show(test, 0);
    if (first_word(test, value, &wire, &test->evidence)) {
        const uint64_t reserved = wire & ~em27_layout_encode(test->layout, word, UINT64_MAX);
        em27_test_judge(
            test, EM27_CHECK_RESERVED_BITS, em27_demanded_if(test->layout_sure, reserved == 0),
            em27_object_clause(test->profile, object->index),
            EM27_TEXT("the reserved bits of %04Xh are 0%s", object->index, caveat(test)),
            reserved ? EM27_TEXT("bit %d is set", __builtin_ctzll(reserved)) : "none is set");
    }
}

/* Part 5 has the melt pressures and the output read 0 without their sensors. */
static void check_missing_sensor(em27_test_run *test, const em27_profile_value *object)
{
    for (unsigned i = 0; i == 0 || i < object->max_count; i++) {
        const em27_reading *reading = em27_test_found(test, object->index, object->sub + i);
        if (reading) {
            em27_test_judge_reading(test, EM27_CHECK_OPTIONS,
                                    em27_demanded_if(test->layout_sure, reading->value == 0),
                                    reading,
                                    EM27_TEXT("is 0, since 6010h denies %s%s",
                                              em27_signal_name(object->feature), caveat(test)),
                                    EM27_TEXT("%u", reading->value));
        }
    }
}

static void check_option(em27_test_run *test, const em27_profile_value *object, bool announced)
{
    const em27_reading *first = em27_test_reading(test, object->index, 0, 1);
    const bool exists = first->abort == 0;
    const char *option = em27_signal_name(object->feature);
    const em27_clause clause = em27_object_clause(test->profile, EM27_INDEX_CONFIGURATION);
    uint64_t wire;
    test->evidence = first->evidence;
    first_word(test, EM27_CONFIGURATION_WORD, &wire, &test->evidence);
    if (announced) {
        em27_test_judge(test, EM27_CHECK_OPTIONS, em27_demanded_if(test->layout_sure, exists),
                        clause,
                        EM27_TEXT("%04Xh exists, since 6010h announces %s%s", object->index, option,
                                  caveat(test)),
                        exists ? "it does" : em27_outcome_text(first->abort).text);
    } else if (object->value == EM27_MELT_PRESSURE || object->value == EM27_OUTPUT) {
        check_missing_sensor(test, object);
    } else if (object->optional && object->value != EM27_LOAD_SET && object->value != EM27_VACUUM) {
        /* Those two exist for their PDOs' sake. Nothing forbids the others either. */
        em27_test_judge(
            test, EM27_CHECK_OPTIONS, em27_advised(!exists), clause,
            EM27_TEXT("no %04Xh, since 6010h denies %s%s", object->index, option, caveat(test)),
            exists ? "it exists" : "there is none");
    }
}

void em27_check_words(em27_test_run *test)
{
    check_reserved_bits(test, EM27_CONFIGURATION_WORD, EM27_WORD_CONFIGURATION);
    check_reserved_bits(test, EM27_STATUS_WORD, EM27_WORD_STATUS);
    uint64_t wire;
    if (!first_word(test, EM27_CONFIGURATION_WORD, &wire, NULL)) {
        em27_test_skip(test, EM27_CHECK_OPTIONS, "6010h cannot be read");
        return;
    }
    const em27_signals options = em27_options_of(test);
    for (size_t i = 0; i < test->profile->object_count; i++) {
        const em27_profile_value *object = &test->profile->objects[i];
        if (object->feature != 0 && (i == 0 || object[-1].index != object->index)) {
            check_option(test, object, (options & EM27_SIGNAL(object->feature)) != 0);
        }
    }
}
