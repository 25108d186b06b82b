/* Who may write an object, and which values it takes. */
#include "check/stages.h"

typedef enum access {
    NOT_OURS, /* no text that we judge by lists it, or another stage writes it */
    READ_ONLY,
    WRITABLE,
    EITHER
} access;

static access access_of_pdo_entry(const em27_test_run *test, const em27_reading *reading)
{
    const em27_entry *highest = em27_profile_entry(test->profile, reading->index, 0);
    const em27_entry *entry = em27_profile_entry(test->profile, reading->index, reading->sub);
    if (!highest) {
        return NOT_OURS;
    }
    if ((reading->index & EM27_MAPPING_DISTANCE) != 0) {
        return reading->sub == 0 && (highest->flags & EM27_WO) != 0 ? NOT_OURS : READ_ONLY;
    }
    switch (reading->sub) {
    case 0:
        return READ_ONLY;
    case EM27_PDO_COB_ID:
        if (reading->index == EM27_INDEX_RPDO && test->profile->kind == EM27_CORRUGATOR) {
            return EITHER; /* const, but with two values */
        }
        return (entry->flags & EM27_WO) != 0 ? WRITABLE : READ_ONLY;
    case EM27_PDO_TYPE:
    case EM27_PDO_EVENT_TIMER:
        return WRITABLE;
    default:
        return NOT_OURS; /* rw, but not while the PDO is valid */
    }
}

static access access_of(const em27_test_run *test, const em27_reading *reading)
{
    if (reading->index < EM27_INDEX_RPDO) {
        const bool listed = reading->index == EM27_INDEX_ERROR_REGISTER ||
                            (reading->index == EM27_INDEX_IDENTITY && reading->sub <= 1);
        return listed ? READ_ONLY : NOT_OURS;
    }
    if (reading->index < EM27_INDEX_PDO_END) {
        return access_of_pdo_entry(test, reading);
    }
    const em27_entry *entry = em27_profile_entry(test->profile, reading->index, reading->sub);
    if (!entry) {
        return NOT_OURS;
    }
    if (reading->index == EM27_INDEX_CONTROL && !em27_control_word_is_harmless(test)) {
        return NOT_OURS;
    }
    const em27_profile_value *heights =
        em27_profile_find_value(&em27_puller_profile, EM27_HEIGHTS_IN_USE);
    if (reading->index == heights->index && reading->sub == 0 &&
        (test->profile->kind == EM27_PULLER || test->kind_guessed)) {
        return EITHER;
    }
    return (entry->flags & EM27_WO) != 0 ? WRITABLE : READ_ONLY;
}

static bool blames_the_moment(em27_abort abort)
{
    return abort == EM27_ABORT_LOCAL_CONTROL || abort == EM27_ABORT_DEVICE_STATE;
}

static em27_verdict verdict_on_writable(const em27_reading *reading)
{
    const em27_abort abort = reading->write_abort;
    /* Many stacks change a PDO's parameters only while it is not valid. */
    const bool blames_the_pdo =
        reading->index < EM27_INDEX_PDO_END && abort >> 16 != EM27_ABORT_READ_ONLY >> 16;
    return em27_demanded_if(!blames_the_moment(abort) && !blames_the_pdo, abort == 0);
}

/* Each entry is given the value that it has, so nothing moves even if a write gets through. */
void em27_check_access(em27_test_run *test)
{
    for (size_t i = 0; i < test->reading_count; i++) {
        em27_reading *reading = &test->readings[i];
        const access wanted = reading->abort == 0 ? access_of(test, reading) : NOT_OURS;
        uint32_t value = reading->value;
        em27_test_show(test, EM27_SHOW_SDO);
        /* Someone at the machine may have changed a set value since it was read. */
        const bool moves = reading->parameter && reading->index >= EM27_INDEX_PROFILE;
        if (wanted == NOT_OURS ||
            (moves && (em27_test_reread(test, reading, &value) != 0 || value != reading->value))) {
            continue;
        }
        reading->write_abort = em27_test_write(test, reading, value);
        reading->written_back = reading->write_abort != EM27_ABORT_TIMEOUT;
        if (wanted == EITHER || !reading->written_back) {
            continue;
        }
        em27_test_judge(
            test, EM27_CHECK_ACCESS,
            wanted == WRITABLE ? verdict_on_writable(reading)
                               : em27_demanded(reading->write_abort != 0),
            em27_object_clause(test->profile, reading->index),
            EM27_TEXT("%s %s", em27_test_label(test, reading).text,
                      wanted == WRITABLE ? "takes the value that it has" : "refuses a write"),
            em27_outcome_text(reading->write_abort).text);
    }
}

static bool is_writable(const em27_reading *reading)
{
    return reading && reading->written_back && reading->write_abort == 0;
}

em27_reading *em27_free_set_value(const em27_test_run *test)
{
    em27_reading *set = em27_test_value(test, EM27_SPEED_SET);
    const em27_reading *echo = em27_test_value(test, EM27_SPEED_ECHO);
    /* A change would undo a set value made at the machine, and nothing could put that back. */
    const bool set_locally = test->profile->kind == EM27_COEXTRUDER_ADVANCED && set && echo &&
                             set->value != echo->value && !test->options->allow_motion;
    return set_locally ? NULL : set;
}

static void try_value(em27_test_run *test, em27_check check, em27_reading *reading, int64_t value,
                      bool in_range)
{
    const uint32_t raw = em27_low_bytes((uint32_t)value, reading->width);
    uint32_t held;
    em27_test_show(test, EM27_SHOW_SDO);
    const em27_abort abort = em27_test_write(test, reading, raw);
    em27_test_reread(test, reading, &held);

    em27_verdict verdict;
    if (in_range) {
        verdict = em27_demanded_if(!blames_the_moment(abort), abort == 0 && held == raw);
    } else if (held == raw) {
        const em27_profile_value *object =
            em27_profile_value_at(test->profile, reading->index, reading->sub);
        verdict = em27_demanded_if(object->value != EM27_FLOW_SET, false);
    } else {
        verdict = abort == 0 ? EM27_NOTE : em27_abort_verdict(abort, EM27_ABORT_VALUE);
    }
    em27_test_judge(test, check, verdict, em27_object_clause(test->profile, reading->index),
                    EM27_TEXT("%s %s %lld", em27_test_label(test, reading).text,
                              in_range ? "takes" : "refuses", (long long)value),
                    EM27_TEXT("%s, and it reads %s", em27_outcome_text(abort).text,
                              em27_test_number(test, reading, held).text));
    if (held != reading->value) {
        em27_test_write(test, reading, reading->value);
    }
}

/* Returns whether its type has a value outside its range. */
static bool try_beyond_range(em27_test_run *test, em27_check check, em27_reading *reading)
{
    const em27_entry *entry = em27_profile_entry(test->profile, reading->index, reading->sub);
    if (!entry || !entry->range || !is_writable(reading)) {
        return false;
    }
    const int64_t values[] = {entry->range->min - 1, entry->range->max + 1};
    for (size_t i = 0; i < EM27_COUNT_OF(values); i++) {
        const uint32_t raw = em27_low_bytes((uint32_t)values[i], reading->width);
        if (em27_type_integer(entry->type, raw) == values[i]) {
            try_value(test, check, reading, values[i], false);
        }
    }
    return true;
}

void em27_check_limits(em27_test_run *test)
{
    em27_reading *readings[] = {em27_test_value(test, EM27_SPEED_STEP), em27_free_set_value(test)};
    em27_require_standstill(test);
    for (size_t i = 0; i < EM27_COUNT_OF(readings); i++) {
        if (is_writable(readings[i])) {
            const em27_range *range =
                em27_profile_entry(test->profile, readings[i]->index, 0)->range;
            try_value(test, EM27_CHECK_LIMITS, readings[i], range->min, true);
            try_value(test, EM27_CHECK_LIMITS, readings[i], range->max, true);
            try_beyond_range(test, EM27_CHECK_LIMITS, readings[i]);
        }
    }
}

/* The ends of these ranges are not tried: they are full pressure and full heat. */
void em27_check_moving_limits(em27_test_run *test)
{
    const em27_reading *done[] = {em27_test_value(test, EM27_SPEED_STEP),
                                  em27_test_value(test, EM27_SPEED_SET)};
    bool tried = false;
    for (size_t i = 0; i < test->reading_count; i++) {
        em27_reading *reading = &test->readings[i];
        if (reading->index >= EM27_INDEX_PROFILE && reading != done[0] && reading != done[1]) {
            tried |= try_beyond_range(test, EM27_CHECK_MOVING_LIMITS, reading);
        }
    }
    if (!tried) {
        em27_test_skip(test, EM27_CHECK_MOVING_LIMITS, "it has no other set value with a range");
    }
}

static void judge_switch(em27_test_run *test, const em27_reading *count, em27_abort abort,
                         em27_abort wanted, const char *what)
{
    em27_test_judge(test, EM27_CHECK_HEIGHT_SWITCH, em27_demanded(abort == wanted),
                    em27_object_clause(test->profile, count->index),
                    EM27_TEXT("%s: %s", what, em27_outcome_text(wanted).text),
                    em27_outcome_text(abort).text);
}

void em27_check_height_switch(em27_test_run *test)
{
    em27_reading *count = em27_test_value(test, EM27_HEIGHTS_IN_USE);
    em27_reading *height = em27_test_value(test, EM27_HEIGHT);
    if (!em27_profile_find_value(test->profile, EM27_HEIGHTS_IN_USE)) {
        return;
    }
    if (!is_writable(count) || !height) {
        em27_test_skip(test, EM27_CHECK_HEIGHT_SWITCH, "6009h is absent, const or switched off");
        return;
    }
    uint32_t value;
    /* No text says that the heights outlast the switch. */
    for (unsigned sub = 1; sub <= count->value; sub++) {
        em27_reading *each = em27_test_found(test, count->index, sub);
        if (each) {
            each->disturbed = true;
        }
    }
    em27_test_show(test, EM27_SHOW_SDO);
    judge_switch(test, count, em27_test_write(test, count, 0), 0, "0 written to 6009h:00");
    judge_switch(test, count, em27_test_reread(test, height, &value), EM27_ABORT_DEVICE_STATE,
                 "a read of a height that is switched off");
    judge_switch(test, count, em27_test_write(test, height, height->value), EM27_ABORT_DEVICE_STATE,
                 "a write to a height that is switched off");
    judge_switch(test, count, em27_test_write(test, count, count->value), 0,
                 "the highest sub-index written to 6009h:00");
    judge_switch(test, count, em27_test_reread(test, height, &value), 0,
                 "a read of a height that is switched on");
}
