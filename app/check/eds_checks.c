/* An EDS file against the device, and against the profile. */
#include "check/stages.h"

#define EDS_CLAUSE EM27_CIA_306("4.5.2.2")
#define LIST_CLAUSE EM27_CIA_306("4.5.2.1")
#define MOST_ENTRIES (EM27_MAX_READINGS / 2) /* that are read; the rest is for the other stages */
#define LONGEST_TEXT 256

static em27_message label_of(const em27_test_run *test, const em27_eds_entry *entry)
{
    return em27_message_of("%s (line %u)",
                           em27_address_label(test->profile, entry->index, entry->sub).text,
                           entry->line);
}

static bool is_small_number(const em27_eds_entry *entry)
{
    return em27_type_size(entry->type) - 1 < 4;
}

static bool is_writable(const em27_eds_entry *entry)
{
    return (entry->flags & EM27_WO) != 0;
}

static bool is_constant(const em27_eds_entry *entry)
{
    return (entry->flags & EM27_CONST) == EM27_CONST;
}

static uint32_t value_of(const em27_test_run *test, const em27_eds_entry *entry)
{
    return (uint32_t)em27_eds_entry_bits(entry, test->node_id);
}

/* Writing to these is a command. What they read is no setting to keep. */
static bool is_command(unsigned index)
{
    return index == EM27_INDEX_ERROR_HISTORY || index == EM27_INDEX_STORE ||
           index == EM27_INDEX_RESTORE;
}

static void judge_value(em27_test_run *test, em27_check check, const em27_eds_entry *entry,
                        const em27_reading *reading, uint32_t value, bool sure)
{
    const uint32_t wanted = em27_low_bytes(value_of(test, entry), reading->width);
    em27_test_judge(test, check, em27_demanded_if(sure, value == wanted), EDS_CLAUSE,
                    EM27_TEXT("%s is %s, as in the file", label_of(test, entry).text,
                              em27_test_number(test, reading, wanted).text),
                    em27_test_number(test, reading, value).text);
}

static void compare_number(em27_test_run *test, const em27_eds_entry *entry, em27_reading *reading)
{
    const unsigned size = em27_type_size(entry->type);
    if (reading->size != 0) {
        em27_test_judge(
            test, EM27_CHECK_EDS_DEVICE, em27_demanded(reading->size == size), EDS_CLAUSE,
            EM27_TEXT("%s has the size of its DataType, %u", label_of(test, entry).text, size),
            EM27_TEXT("%u", reading->size));
    }
    /* Files often give a read-only entry 0 for want of a value, and serve several revisions. */
    const bool names_the_product = entry->index == EM27_INDEX_DEVICE_TYPE ||
                                   (entry->index == EM27_INDEX_IDENTITY && entry->sub <= 2);
    if (entry->has_value && !is_writable(entry) && (is_constant(entry) || names_the_product)) {
        const bool serial = entry->index == EM27_INDEX_IDENTITY && entry->sub > 2;
        judge_value(test, EM27_CHECK_EDS_DEFAULTS, entry, reading, reading->value,
                    !serial && (is_constant(entry) || entry->bits != 0));
    }
    reading->parameter |= is_writable(entry) && !is_command(entry->index);
}

static void compare_text(em27_test_run *test, const em27_eds_entry *entry, const uint8_t *text)
{
    const size_t length = strnlen((const char *)text, LONGEST_TEXT);
    if (entry->type == EM27_VISIBLE_STRING && is_constant(entry) && entry->size > 0 &&
        entry->size < LONGEST_TEXT) {
        const bool same = length == entry->size && memcmp(text, entry->bytes, length) == 0;
        em27_test_judge(test, EM27_CHECK_EDS_DEFAULTS, em27_advised(same), EDS_CLAUSE,
                        EM27_TEXT("%s is \"%.*s\", as in the file", label_of(test, entry).text,
                                  (int)entry->size, entry->bytes),
                        EM27_TEXT("\"%.*s\"", (int)length, text));
    }
}

static void compare_entry(em27_test_run *test, const em27_eds_entry *entry)
{
    uint8_t text[LONGEST_TEXT];
    em27_reading *reading = NULL;
    em27_abort abort;
    em27_test_show(test, EM27_SHOW_SDO);
    if (is_small_number(entry)) {
        reading = em27_test_reading(test, entry->index, entry->sub, em27_type_size(entry->type));
        test->evidence = reading->evidence;
        abort = reading->abort;
    } else {
        abort = em27_test_upload(test, entry->index, entry->sub, text, sizeof text);
    }
    /* An error history's entries come and go. */
    if (entry->index != EM27_INDEX_ERROR_HISTORY || entry->sub == 0) {
        em27_test_judge(test, EM27_CHECK_EDS_DEVICE, em27_demanded(!em27_is_absence(abort)),
                        LIST_CLAUSE,
                        EM27_TEXT("%s exists, as in the file", label_of(test, entry).text),
                        em27_outcome_text(abort).text);
    }
    if (abort == 0 && reading) {
        compare_number(test, entry, reading);
    } else if (abort == 0) {
        compare_text(test, entry, text);
    }
}

static void compare_with_device(em27_test_run *test, const em27_eds_file *eds)
{
    for (size_t i = 0; i < test->reading_count; i++) {
        const em27_reading *reading = &test->readings[i];
        if (reading->abort == 0 && !em27_eds_find(eds, reading->index, reading->sub)) {
            test->evidence = reading->evidence;
            em27_test_judge(test, EM27_CHECK_EDS_DEVICE, EM27_FAIL, LIST_CLAUSE,
                            EM27_TEXT("the file lists %s, which the device has",
                                      em27_test_label(test, reading).text),
                            "it does not");
        }
    }
    size_t compared = 0;
    for (size_t i = 0; i < eds->count && !test->halted; i++) {
        const em27_eds_entry *entry = &eds->entries[i];
        const bool readable = (entry->flags & EM27_RO) != 0 && !entry->no_scan &&
                              entry->type != EM27_DOMAIN && entry->index >= EM27_INDEX_DEVICE_TYPE;
        if (readable && compared++ < MOST_ENTRIES) {
            compare_entry(test, entry);
        }
    }
    if (compared > MOST_ENTRIES) {
        em27_test_skip(test, EM27_CHECK_EDS_DEVICE,
                       EM27_TEXT("only the first %u entries are read", MOST_ENTRIES));
    }
}

static void judge_by_profile(em27_test_run *test, em27_verdict verdict, const em27_eds_entry *entry,
                             const char *expected, const char *seen)
{
    em27_test_judge(test, EM27_CHECK_EDS_PROFILE, verdict,
                    em27_object_clause(test->profile, entry->index),
                    EM27_TEXT("%s %s", label_of(test, entry).text, expected), seen);
}

static const char *type_text(unsigned type)
{
    return em27_type_text(type) ? em27_type_text(type) : "an unknown type";
}

/* Whether the texts allow an entry both to be writable and not. */
static bool has_either_access(const em27_profile *profile, const em27_eds_entry *entry)
{
    const em27_profile_value *object = em27_profile_value_at(profile, entry->index, entry->sub);
    return (object && object->value == EM27_HEIGHTS_IN_USE) ||
           (profile->kind == EM27_CORRUGATOR && entry->index == EM27_INDEX_RPDO &&
            entry->sub == EM27_PDO_COB_ID);
}

static void compare_with_listing(em27_test_run *test, const em27_eds_entry *entry,
                                 const em27_entry *listed)
{
    const bool mapped_size = entry->type == EM27_UNSIGNED16 &&
                             em27_entry_has_two_sizes(test->profile, entry->index, entry->sub);
    judge_by_profile(test, em27_demanded_if(!mapped_size, entry->type == listed->type), entry,
                     EM27_TEXT("is %s", type_text(listed->type)), type_text(entry->type));
    const bool writable = (listed->flags & EM27_WO) != 0;
    if (!has_either_access(test->profile, entry)) {
        judge_by_profile(test, em27_demanded((entry->flags & EM27_RW) == (listed->flags & EM27_RW)),
                         entry, writable ? "is readable and writable" : "is only readable",
                         is_writable(entry) ? "writable" : "not writable");
    }
    if (entry->has_range && listed->range) {
        /* A limit that the file leaves out arrives here as that of the type. */
        const bool same =
            entry->range.min == listed->range->min && entry->range.max == listed->range->max;
        judge_by_profile(
            test, em27_advised(same), entry,
            EM27_TEXT("has the limits %lld and %lld", (long long)listed->range->min,
                      (long long)listed->range->max),
            EM27_TEXT("%lld and %lld", (long long)entry->range.min, (long long)entry->range.max));
    }
    uint32_t wanted;
    if (entry->has_value && test->options->eds->node_id == 0 &&
        em27_profile_default(test, entry->index, entry->sub, &wanted)) {
        wanted = em27_low_bytes(wanted, em27_type_size(entry->type));
        judge_by_profile(test, em27_demanded(value_of(test, entry) == wanted), entry,
                         EM27_TEXT("has the default %Xh", wanted),
                         EM27_TEXT("%Xh", value_of(test, entry)));
    }
}

static void require_listed(em27_test_run *test, unsigned index, unsigned sub)
{
    const bool listed = em27_eds_find(test->options->eds, index, sub) != NULL;
    em27_test_judge(test, EM27_CHECK_EDS_PROFILE, em27_demanded(listed),
                    em27_object_clause(test->profile, index),
                    EM27_TEXT("the file lists the mandatory %s",
                              em27_address_label(test->profile, index, sub).text),
                    listed ? "it does" : "it does not");
}

static void compare_pdo(em27_test_run *test, unsigned index, const em27_pdo_description *pdo)
{
    if (!pdo->optional) {
        require_listed(test, index, EM27_PDO_COB_ID);
        require_listed(test, index + EM27_MAPPING_DISTANCE, 1);
    }
    for (unsigned i = 0; i < pdo->count; i++) {
        const em27_eds_entry *entry =
            em27_eds_find(test->options->eds, em27_mapped_index(pdo->mapping[i]),
                          em27_mapped_sub(pdo->mapping[i]));
        /* Both of these are listed as not mappable in some place. */
        const em27_value value =
            em27_profile_value_at(test->profile, em27_mapped_index(pdo->mapping[i]),
                                  em27_mapped_sub(pdo->mapping[i]))
                ->value;
        if (entry) {
            const bool mappable = (entry->flags & EM27_MAPPABLE) != 0;
            judge_by_profile(
                test,
                em27_demanded_if(value != EM27_WATER_PRESSURE && value != EM27_LOAD_SET, mappable),
                entry, "has PDOMapping=1", mappable ? "1" : "0");
        }
    }
}

static void compare_with_profile(em27_test_run *test, const em27_eds_file *eds)
{
    const em27_profile *profile = test->profile;
    em27_test_show(test, 0);
    for (size_t i = 0; i < profile->object_count; i++) {
        if (!profile->objects[i].optional) {
            require_listed(test, profile->objects[i].index, profile->objects[i].sub);
        }
    }
    compare_pdo(test, EM27_INDEX_RPDO, &profile->rpdo);
    for (unsigned i = 0; i < profile->tpdo_count; i++) {
        compare_pdo(test, EM27_INDEX_TPDO + i, &profile->tpdos[i]);
    }
    for (size_t i = 0; i < eds->count; i++) {
        const em27_eds_entry *entry = &eds->entries[i];
        const em27_entry *listed = em27_profile_entry(profile, entry->index, entry->sub);
        if (listed && entry->index >= EM27_INDEX_RPDO) {
            compare_with_listing(test, entry, listed);
        }
    }
}

void em27_check_eds(em27_test_run *test)
{
    if (test->options->eds) {
        compare_with_profile(test, test->options->eds);
        compare_with_device(test, test->options->eds);
    }
}

void em27_check_eds_access(em27_test_run *test)
{
    em27_test_show(test, 0);
    for (size_t i = 0; i < test->reading_count; i++) {
        const em27_reading *reading = &test->readings[i];
        const em27_eds_entry *entry =
            em27_eds_find(test->options->eds, reading->index, reading->sub);
        const em27_abort abort = reading->write_abort;
        if (entry && reading->written_back && (abort == 0 || abort == EM27_ABORT_READ_ONLY)) {
            em27_test_judge(test, EM27_CHECK_EDS_DEVICE,
                            em27_demanded(is_writable(entry) == (abort == 0)), EDS_CLAUSE,
                            EM27_TEXT("%s %s a write, as its AccessType says",
                                      label_of(test, entry).text,
                                      is_writable(entry) ? "takes" : "refuses"),
                            em27_outcome_text(abort).text);
        }
    }
}

void em27_check_eds_defaults(em27_test_run *test, unsigned first_index, unsigned end_index)
{
    const em27_eds_file *eds = test->options->eds;
    for (size_t i = 0; eds && i < test->reading_count; i++) {
        const em27_reading *reading = &test->readings[i];
        const em27_eds_entry *entry = em27_eds_find(eds, reading->index, reading->sub);
        uint32_t value;
        em27_test_show(test, EM27_SHOW_SDO);
        if (reading->parameter && reading->index >= first_index && reading->index < end_index &&
            entry && entry->has_value && is_writable(entry) && is_small_number(entry) &&
            em27_test_reread(test, reading, &value) == 0) {
            /* A DCF gives what a configuration tool is to write. */
            judge_value(test, EM27_CHECK_EDS_DEFAULTS, entry, reading, value,
                        !em27_may_have_stored(test) && eds->node_id == 0);
        }
    }
}
