/* Clause 6 of each part, as far as reading can tell: what exists, its size, range and length. */
#include "check/stages.h"

#define TABLE_HIGHEST_SUB                                                                          \
    0x0A /* of a table's set values, whose text goes on to 0Bh all the same                        \
          */

bool em27_entry_has_two_sizes(const em27_profile *profile, unsigned index, unsigned sub)
{
    const em27_profile_value *object = profile ? em27_profile_value_at(profile, index, sub) : NULL;
    return object && em27_has_two_sizes(object->value);
}

static void judge_size(em27_test_run *test, const em27_reading *reading, unsigned width)
{
    const bool mapped_size =
        reading->size == 2 && em27_entry_has_two_sizes(test->profile, reading->index, reading->sub);
    const char *plural = width > 1 ? "s" : "";
    if (reading->size == 0) {
        /* A server need not give the size. */
        if (!test->lacks_sizes) {
            em27_test_skip(test, EM27_CHECK_SIZE, "some or all responses give no size");
        }
        test->lacks_sizes = true;
        return;
    }
    em27_test_judge_reading(
        test, EM27_CHECK_SIZE, em27_demanded_if(!mapped_size, reading->size == width), reading,
        EM27_TEXT("has %u byte%s", width, plural),
        EM27_TEXT("%u%s", reading->size, mapped_size ? ", as in its mapping" : ""));
}

em27_reading *em27_require_entry(em27_test_run *test, em27_check check, unsigned index,
                                 unsigned sub, unsigned width)
{
    em27_reading *reading = em27_test_reading(test, index, sub, width);
    /* CiA 301 table 22 has a code for an entry that exists, and has no value just now. */
    const bool exists = reading->abort == EM27_ABORT_NO_DATA;
    em27_test_judge_reading(test, check, em27_demanded_if(!exists, reading->abort == 0), reading,
                            "can be read", em27_outcome_text(reading->abort).text);
    if (reading->abort != 0) {
        return NULL;
    }
    judge_size(test, reading, width);
    return reading;
}

static void check_entry(em27_test_run *test, em27_check check, unsigned index, unsigned sub)
{
    const em27_entry *entry = em27_profile_entry(test->profile, index, sub);
    em27_reading *reading =
        em27_require_entry(test, check, index, sub, em27_type_size(entry->type));
    if (!reading) {
        return;
    }
    reading->parameter = (entry->flags & EM27_WO) != 0;
    if (entry->range) {
        const int64_t value = em27_type_integer(entry->type, reading->value);
        /* A flow's set value is an INTEGER16; only the master is told to use no negative one. */
        const bool listed =
            em27_profile_value_at(test->profile, index, sub)->value != EM27_FLOW_SET;
        em27_test_judge_reading(
            test, EM27_CHECK_RANGE,
            em27_demanded_if(listed, value >= entry->range->min && value <= entry->range->max),
            reading,
            EM27_TEXT("is %lld to %lld", (long long)entry->range->min,
                      (long long)entry->range->max),
            EM27_TEXT("%lld", (long long)value));
    }
}

static bool is_there(em27_test_run *test, unsigned index, unsigned sub)
{
    const unsigned width = em27_type_size(em27_profile_entry(test->profile, index, sub)->type);
    const em27_abort abort = em27_test_reading(test, index, sub, width)->abort;
    /* Any abort can mean that it is absent, but for one that speaks of an entry. */
    return abort == 0 || abort == EM27_ABORT_WRITE_ONLY || abort == EM27_ABORT_NO_DATA;
}

static void check_switched_off(em27_test_run *test, unsigned index)
{
    const em27_reading *first = em27_test_reading(test, index, 1, 2);
    em27_test_judge_reading(
        test, EM27_CHECK_ARRAYS, em27_demanded(first->abort == EM27_ABORT_DEVICE_STATE), first,
        "aborts with 0800 0022h while sub-index 0 is 0", em27_outcome_text(first->abort).text);
}

static void check_elements(em27_test_run *test, const em27_profile_value *object, unsigned highest)
{
    const unsigned mandatory = object->sub - 1U + object->min_count;
    const unsigned most = object->sub - 1U + object->max_count;
    for (unsigned sub = 1; sub <= most && (sub <= highest || sub <= mandatory); sub++) {
        /* The entries between the mandatory ones and the highest are each optional. */
        if (sub <= mandatory || sub == highest || is_there(test, object->index, sub)) {
            check_entry(test, sub <= mandatory ? EM27_CHECK_PRESENCE : EM27_CHECK_ARRAYS,
                        object->index, sub);
        }
    }
}

static void check_array(em27_test_run *test, const em27_profile_value *object)
{
    const unsigned least = object->sub - 1U + object->min_count;
    const unsigned most = object->sub - 1U + object->max_count;
    em27_reading *count = em27_require_entry(test, EM27_CHECK_PRESENCE, object->index, 0, 1);
    if (!count) {
        return;
    }
    const em27_profile_value *as_switch = em27_profile_value_at(test->profile, object->index, 0);
    count->parameter = as_switch && as_switch->value == EM27_HEIGHTS_IN_USE;
    if (count->value == 0 && (count->parameter || test->kind_guessed)) {
        check_switched_off(test, object->index);
        return;
    }
    const bool disputed = test->profile->kind == EM27_CALIBRATION_TABLE && count->value == most &&
                          most > TABLE_HIGHEST_SUB;
    em27_test_judge_reading(
        test, EM27_CHECK_ARRAYS,
        disputed ? EM27_NOTE : em27_demanded(count->value >= least && count->value <= most), count,
        least == most ? EM27_TEXT("is %u", least)
                      : EM27_TEXT("is %u to %u", least, disputed ? TABLE_HIGHEST_SUB : most),
        EM27_TEXT("%u%s", count->value, disputed ? ", which ten set values need" : ""));
    check_elements(test, object, count->value);
    if (count->value < UINT8_MAX - 1) {
        const em27_reading *beyond = em27_test_reading(test, object->index, count->value + 1, 2);
        em27_test_judge_reading(test, EM27_CHECK_ARRAYS, em27_demanded(beyond->abort != 0), beyond,
                                "lies beyond the highest sub-index, and is refused",
                                em27_outcome_text(beyond->abort).text);
    }
}

void em27_check_objects(em27_test_run *test)
{
    for (size_t i = 0; i < test->profile->object_count; i++) {
        const em27_profile_value *object = &test->profile->objects[i];
        /* What stands before the elements of an object is checked with them. */
        const bool leads = i + 1 < test->profile->object_count && object[1].index == object->index;
        if (leads || (object->optional && !is_there(test, object->index, 0))) {
            continue;
        }
        if (object->max_count > 0) {
            check_array(test, object);
        } else {
            check_entry(test, EM27_CHECK_PRESENCE, object->index, 0);
        }
    }
}
