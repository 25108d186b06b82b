#include "check/stages.h"
#include "profile/identification.h"

#define LISTEN_US (300 * EM27_MS)
#define STANDSTILL 50 /* 0.5 %: more than the noise of a tachometer */

static void refuse(em27_test_run *test, const char *why)
{
    if (!test->halted) {
        test->refusal = em27_message_of("%s", why);
    }
    test->halted = true;
}

static bool answers(em27_test_run *test)
{
    const uint64_t request = em27_sdo_bytes(EM27_SDO_UPLOAD, EM27_INDEX_DEVICE_TYPE, 0, 0);
    return em27_test_ask(test, request, test->patience_us) != NULL;
}

void em27_listen_first(em27_test_run *test)
{
    em27_test_wait(test, LISTEN_US);
    if (test->client->activity.sign_of_master) {
        test->refusal =
            em27_message_of("a master is active on this bus (%s was heard); take it off "
                            "the bus, or record the line and use --log",
                            test->client->activity.sign_of_master);
        return;
    }
    const em27_node_activity *node = &test->client->activity.nodes[test->node_id];
    em27_test_show(test, EM27_SHOW_SDO | EM27_SHOW_NMT | EM27_SHOW_HEARTBEAT);
    if ((node->has_state && node->state == EM27_STOPPED) || !answers(test)) {
        /* A stopped node answers no SDO, and may have no heartbeat to say so. */
        test->first_state = node->has_state ? node->state : EM27_STOPPED;
        em27_test_nmt(test, EM27_NMT_ENTER_PRE_OPERATIONAL);
        em27_test_wait(test, EM27_CYCLE_US);
        if (!answers(test)) {
            em27_test_judge(test, EM27_CHECK_SDO_ANSWERS, EM27_FAIL, EM27_CIA_301("7.3.2.2.2"),
                            "an answer to a read of 1000h in pre-operational",
                            node->present ? "none, although the node sends other frames"
                                          : "nothing from this node; check its node-ID, the bit "
                                            "rate and the wiring");
            test->state_changed = node->has_state;
            em27_test_halt(test, "the node does not answer");
        }
    }
    test->may_boot = false;
}

static void check_identity(em27_test_run *test)
{
    const em27_check check = EM27_CHECK_IDENTITY;
    const em27_reading *type = em27_require_entry(test, check, EM27_INDEX_DEVICE_TYPE, 0, 4);
    if (type) {
        em27_test_judge_reading(test, check,
                                em27_demanded((uint16_t)type->value == EM27_PROFILE_NUMBER), type,
                                "has the profile's number, 420, in its low word",
                                EM27_TEXT("%u", (uint16_t)type->value));
    }
    em27_require_entry(test, check, EM27_INDEX_ERROR_REGISTER, 0, 1);
    const em27_reading *count = em27_require_entry(test, check, EM27_INDEX_IDENTITY, 0, 1);
    if (count) {
        em27_test_judge_reading(test, check, em27_demanded(count->value - 1 < 4), count,
                                "is 1 to 4", EM27_TEXT("%u", count->value));
        em27_require_entry(test, check, EM27_INDEX_IDENTITY, 1, 4);
    }
}

static unsigned kinds_that_fit(em27_test_run *test)
{
    em27_identification id = {0};
    uint16_t index;
    uint8_t sub;
    uint8_t size;
    em27_test_show(test, EM27_SHOW_SDO);
    while (em27_identify_question(&id, &index, &sub, &size)) {
        uint32_t value;
        const bool exists = em27_test_read(test, index, sub, size, &value) == 0;
        em27_identify_answer(&id, exists, value);
    }
    return id.kinds;
}

static int likeness_of(em27_test_run *test, unsigned index, const em27_pdo_description *pdo)
{
    int likeness = 0;
    for (unsigned i = 0; i < pdo->count && !pdo->optional; i++) {
        const uint32_t entry = em27_test_reading(test, index, i + 1, 4)->value;
        likeness += entry == pdo->mapping[i] ? 1 : -1;
    }
    return likeness;
}

/* A device with a wrong mapping is still checked as what most of its mappings say it is. */
static em27_kind nearest_kind(em27_test_run *test)
{
    em27_kind nearest = EM27_KIND_UNKNOWN;
    int best = 0;
    for (em27_kind kind = EM27_FIRST_KIND; kind <= EM27_LAST_KIND; kind++) {
        const em27_profile *profile = em27_profile_of(kind);
        int likeness = likeness_of(test, EM27_INDEX_RPDO_MAPPING, &profile->rpdo);
        for (unsigned i = 0; i < profile->tpdo_count; i++) {
            likeness += likeness_of(test, EM27_INDEX_TPDO_MAPPING + i, &profile->tpdos[i]);
        }
        if (likeness > best) {
            best = likeness;
            nearest = kind;
        }
    }
    return nearest;
}

static void decide_kind(em27_test_run *test, unsigned fitting)
{
    em27_kind kind = test->options->kind;
    const em27_kind of_layout = test->options->layout_kind;
    if (kind == EM27_KIND_UNKNOWN && (fitting & EM27_KIND_BIT(of_layout)) != 0) {
        kind = of_layout;
    }
    if (kind == EM27_KIND_UNKNOWN) {
        kind = em27_sole_kind(fitting);
    }
    if (kind == EM27_KIND_UNKNOWN) {
        /* Where both fit the RPDO has two entries, and that is the corrugator's table. */
        kind = fitting != 0 ? EM27_CORRUGATOR : nearest_kind(test);
        test->kind_guessed = true;
    }
    test->profile = em27_profile_of(kind);
    test->report->profile = test->profile;
    if (!test->profile) {
        em27_test_judge(test, EM27_CHECK_KIND, EM27_FAIL, (em27_clause){"CiA 420", "5"},
                        "the PDO mappings of a puller, corrugator, co-extruder or table",
                        "mappings that fit none of them");
        em27_test_halt(test, "the kind of device is not known; give --kind");
        return;
    }
    const bool fits = (fitting & EM27_KIND_BIT(kind)) != 0;
    em27_test_judge(test, EM27_CHECK_KIND, em27_advised(fits && !test->kind_guessed),
                    em27_profile_clause(test->profile, "5.1"),
                    EM27_TEXT("the mappings and objects of a %s", test->profile->name),
                    !fits                ? "others, but it is checked as one"
                    : test->kind_guessed ? "they fit a puller too; give --kind if it is one"
                                         : "they fit");
}

static void choose_layout(em27_test_run *test, unsigned fitting)
{
    const em27_check_options *options = test->options;
    const em27_profile *profile = test->profile;
    test->layout = options->layout ? options->layout : profile->layout;
    /* Only the puller's positions are published. */
    test->layout_sure =
        !test->kind_guessed && (options->layout_confirmed || profile->kind == EM27_PULLER);
    if (options->layout && em27_profile_of(options->layout_kind)->layout != profile->layout) {
        refuse(test, EM27_TEXT("the layout file is for a %s, but node %u is a %s",
                               em27_profile_of(options->layout_kind)->name, test->node_id,
                               profile->name));
    } else if (options->allow_motion && test->kind_guessed && fitting == 0) {
        /* Between puller and corrugator a guess does no harm: their drives have the same bits. */
        refuse(test, "the dictionary does not tell the kind of device, and nothing is moved on a "
                     "guess; give --kind");
    }
}

em27_signals em27_drives_and_pumps(void)
{
    em27_signals signals = EM27_SIGNAL(EM27_DRIVE_RUN);
    for (unsigned pump = EM27_VACUUM_PUMP_1; pump < EM27_ACTUATOR_COUNT; pump++) {
        signals |= EM27_SIGNAL(EM27_RUN + pump);
    }
    return signals;
}

/* Returns false if the status cannot be read. Otherwise `what` says what runs, or is empty. */
static bool look_for_motion(em27_test_run *test, const em27_profile *profile,
                            const em27_layout *layout, em27_message *what)
{
    uint64_t wire;
    if (!em27_test_read_word(test, profile, EM27_STATUS_WORD, &wire)) {
        return false;
    }
    const em27_signals running =
        em27_layout_decode(layout, EM27_WORD_STATUS, wire) & em27_drives_and_pumps();
    /* The speed gives a drive away whatever its layout is. */
    const em27_profile_value *actual = em27_profile_find_value(profile, EM27_SPEED_ACTUAL);
    uint32_t raw = 0;
    if (actual) {
        em27_test_read(test, actual->index, actual->sub, 2, &raw);
    }
    const int speed = (int16_t)raw < 0 ? -(int16_t)raw : (int16_t)raw;
    if (running != 0) {
        *what = em27_message_of("its status word shows %s",
                                em27_signal_name(EM27_RUN + (unsigned)__builtin_ctzll(running)));
    } else if (speed > STANDSTILL && speed <= EM27_FULL_SCALE) {
        *what = em27_message_of("its speed is %s %%", em27_trimmed_text(speed, 2).text);
    }
    return true;
}

void em27_identify_node(em27_test_run *test)
{
    check_identity(test);
    const unsigned fitting = kinds_that_fit(test);
    const em27_reading *type = em27_test_found(test, EM27_INDEX_DEVICE_TYPE, 0);
    test->foreign = fitting == 0 && (!type || (uint16_t)type->value != EM27_PROFILE_NUMBER);
    decide_kind(test, fitting);
    if (!test->profile) {
        return;
    }
    choose_layout(test, fitting);

    em27_message what = {""};
    test->standing = look_for_motion(test, test->profile, test->layout, &what);
    /* A wrong --kind must not hide a running machine. */
    const em27_profile *found = em27_profile_of(em27_sole_kind(fitting));
    if (found && found->layout != test->profile->layout) {
        look_for_motion(test, found, found->layout, &what);
    }
    if (what.text[0]) {
        refuse(test, EM27_TEXT("node %u is running (%s); stop it first%s", test->node_id, what.text,
                               test->layout_sure ? "" : ", or give --layout if it stands"));
    }
}

void em27_require_standstill(em27_test_run *test)
{
    em27_message what = {""};
    em27_test_show(test, EM27_SHOW_SDO);
    look_for_motion(test, test->profile, test->layout, &what);
    if (what.text[0]) {
        em27_test_halt(test, EM27_TEXT("the machine began to run (%s)", what.text));
    }
}
