/* Finds out whether the node may be checked, and as which kind. It writes to no object. */
#include "profile/identification.h"
#include "check/stages/stages.h"
#include "client/node_queries.h"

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
    return em27_test_raw_sdo(test, request, test->reaction_us) != NULL;
}

void em27_contact_node(em27_test_run *test)
{
    em27_test_wait(test, EM27_CLIENT_LISTEN_US);
    if (test->client->activity.sign_of_master) {
        test->refusal =
            em27_message_of("a master is active on this bus (%s was heard); take it off "
                            "the bus, or record the line and use --log",
                            test->client->activity.sign_of_master);
        return;
    }
    const em27_node_activity *node = &test->client->activity.nodes[test->node_id];
    em27_begin_evidence(test, EM27_FRAMES_SDO | EM27_FRAMES_NMT | EM27_FRAMES_HEARTBEAT);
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
    const em27_saved_entry *type = em27_require_entry(test, check, EM27_INDEX_DEVICE_TYPE, 0, 4);
    if (type) {
        em27_judge_saved(test, check, em27_demanded((uint16_t)type->value == EM27_PROFILE_NUMBER),
                         type, "has the profile's number, 420, in its low word",
                         EM27_TEXT("%u", (uint16_t)type->value));
    }
    em27_require_entry(test, check, EM27_INDEX_ERROR_REGISTER, 0, 1);
    const em27_saved_entry *count = em27_require_entry(test, check, EM27_INDEX_IDENTITY, 0, 1);
    if (count) {
        em27_judge_saved(test, check, em27_demanded(count->value - 1 < 4), count, "is 1 to 4",
                         EM27_TEXT("%u", count->value));
        em27_require_entry(test, check, EM27_INDEX_IDENTITY, 1, 4);
    }
}

static em27_kind_set kinds_that_fit(em27_test_run *test)
{
    em27_identification id = {0};
    uint16_t index;
    uint8_t sub;
    uint8_t size;
    em27_begin_evidence(test, EM27_FRAMES_SDO);
    while (em27_identify_question(&id, &index, &sub, &size)) {
        uint32_t value;
        const bool exists = em27_test_read(test, index, sub, size, &value) == 0;
        em27_identify_answer(&id, exists, value);
    }
    return id.kinds;
}

/* A kind gains a point if the entry of a mapping exists and suits it, and loses one if that entry,
 * or its absence, rules it out. An entry that no kind requires is not read. */
static void score_entry(em27_test_run *test, unsigned index, unsigned sub, int *scores)
{
    const em27_kind_set requiring = em27_kinds_requiring(index, sub, false);
    const uint32_t entry = requiring != 0 ? em27_save_entry(test, index, sub, 4)->value : 0;
    const em27_kind_set fitting = entry != 0 ? em27_kinds_allowing(index, sub, entry) : ~requiring;
    for (em27_kind kind = EM27_FIRST_KIND; kind <= EM27_LAST_KIND; kind++) {
        scores[kind] += (fitting & EM27_KIND_BIT(kind)) != 0 ? entry != 0 : -1;
    }
}

/* A device with a wrong mapping fits no kind, but is still checked as what most of its mappings say
 * that it is. Returns the kinds with the best score, or none if no score is above 0. */
static em27_kind_set nearest_kinds(em27_test_run *test)
{
    int scores[EM27_LAST_KIND + 1] = {0};
    for (unsigned pdo = 0; pdo <= EM27_MAX_TPDOS; pdo++) {
        const unsigned index =
            pdo == 0 ? EM27_INDEX_RPDO_MAPPING : EM27_INDEX_TPDO_MAPPING + pdo - 1;
        for (unsigned sub = 1; sub <= EM27_MAX_MAPPED; sub++) {
            score_entry(test, index, sub, scores);
        }
    }
    em27_kind_set nearest = 0;
    int best = 1;
    for (em27_kind kind = EM27_FIRST_KIND; kind <= EM27_LAST_KIND; kind++) {
        if (scores[kind] >= best) {
            nearest = (scores[kind] == best ? nearest : 0) | EM27_KIND_BIT(kind);
            best = scores[kind];
        }
    }
    return nearest;
}

/* Kinds fit alike if the device lacks the optional RPDO entry that would tell them apart. The kind
 * with the shortest RPDO then describes it exactly. Returns NULL for an empty set. */
static const em27_profile *with_shortest_rpdo(em27_kind_set kinds)
{
    const em27_profile *shortest = NULL;
    for (; kinds != 0; kinds &= kinds - 1) {
        const em27_profile *profile = em27_profile_of((em27_kind)__builtin_ctz(kinds));
        shortest = !shortest || profile->rpdo.count < shortest->rpdo.count ? profile : shortest;
    }
    return shortest;
}

/* The user's word comes first, then the kind of the layout file if that fits. */
static void decide_kind(em27_test_run *test, em27_kind_set fitting)
{
    em27_kind kind = test->options->kind;
    const em27_kind of_layout = test->options->layout_kind;
    if (kind == EM27_KIND_UNKNOWN) {
        kind = (fitting & EM27_KIND_BIT(of_layout)) != 0 ? of_layout : em27_sole_kind(fitting);
    }
    test->kind_guessed = kind == EM27_KIND_UNKNOWN;
    test->profile = test->kind_guessed
                        ? with_shortest_rpdo(fitting != 0 ? fitting : nearest_kinds(test))
                        : em27_profile_of(kind);
    test->report->profile = test->profile;
    if (!test->profile) {
        em27_test_judge(
            test, EM27_CHECK_KIND, EM27_FAIL, (em27_clause){"CiA 420", "5"},
            EM27_TEXT("the PDO mappings of a %s", em27_kinds_text(EM27_ALL_KINDS, " or ").text),
            "mappings that fit none of them");
        em27_test_halt(test, "the kind of device is not known; give --kind");
        return;
    }
    const em27_kind_set others = fitting & ~EM27_KIND_BIT(test->profile->kind);
    const bool fits = others != fitting;
    em27_test_judge(test, EM27_CHECK_KIND, em27_advised(fits && !test->kind_guessed),
                    em27_profile_clause(test->profile, "5.1"),
                    EM27_TEXT("the mappings and objects of a %s", test->profile->name),
                    !fits                ? "others, but it is checked as one"
                    : test->kind_guessed ? EM27_TEXT("they fit a %s too; give --kind if it is one",
                                                     em27_kinds_text(others, " or ").text)
                                         : "they fit");
}

static void choose_layout(em27_test_run *test, em27_kind_set fitting)
{
    const em27_check_options *options = test->options;
    const em27_profile *profile = test->profile;
    test->layout = options->layout ? options->layout : profile->layout;
    test->layout_sure = !test->kind_guessed && (options->layout_confirmed ||
                                                em27_has_trait(profile, EM27_TRAIT_STANDARD_BITS));
    if (options->layout && em27_profile_of(options->layout_kind)->layout != profile->layout) {
        refuse(test, EM27_TEXT("the layout file is for a %s, but node %u is a %s",
                               em27_profile_of(options->layout_kind)->name, test->node_id,
                               profile->name));
    } else if (options->allow_motion && test->kind_guessed && fitting == 0) {
        /* A guess between kinds that both fit is allowed, as their drives have the same bits. */
        refuse(test, "the dictionary does not tell the kind of device, and nothing is moved on a "
                     "guess; give --kind");
    }
}

void em27_identify_node(em27_test_run *test)
{
    check_identity(test);
    const em27_kind_set fitting = kinds_that_fit(test);
    const em27_saved_entry *type = em27_find_saved(test, EM27_INDEX_DEVICE_TYPE, 0);
    test->other_profile = fitting == 0 && (!type || (uint16_t)type->value != EM27_PROFILE_NUMBER);
    decide_kind(test, fitting);
    if (!test->profile) {
        return;
    }
    choose_layout(test, fitting);

    em27_message what = {""};
    test->at_standstill = em27_detect_motion(test, test->profile, test->layout, &what);
    /* A wrong --kind must not hide a running machine. */
    const em27_profile *found = em27_profile_of(em27_sole_kind(fitting));
    if (found && found->layout != test->profile->layout) {
        em27_detect_motion(test, found, found->layout, &what);
    }
    if (what.text[0]) {
        refuse(test, EM27_TEXT("node %u is running (%s); stop it first%s", test->node_id, what.text,
                               test->layout_sure ? "" : ", or give --layout if it stands"));
    }
}
