#include "check/stages.h"
#include "master/identify.h"

#define LISTEN_US (300 * EM27_MS)
#define STANDSTILL 50 /* 0.5 %: more than the noise of a tachometer */

static void refuse(em27_trial *trial, const char *why)
{
    if (!trial->halted) {
        trial->refusal = em27_phrase("%s", why);
    }
    trial->halted = true;
}

static bool answers(em27_trial *trial)
{
    const uint64_t request = em27_sdo_bytes(EM27_SDO_UPLOAD, EM27_INDEX_DEVICE_TYPE, 0, 0);
    return em27_trial_ask(trial, request, trial->patience_us) != NULL;
}

void em27_listen_first(em27_trial *trial)
{
    em27_trial_wait(trial, LISTEN_US);
    if (trial->heard.master) {
        trial->refusal = em27_phrase("a master is active on this bus (%s was heard); take it off "
                                     "the bus, or record the line and use --log",
                                     trial->heard.master);
        return;
    }
    const em27_heard_node *node = &trial->heard.nodes[trial->node_id];
    em27_trial_show(trial, EM27_SHOW_SDO | EM27_SHOW_NMT | EM27_SHOW_HEARTBEAT);
    if ((node->has_state && node->state == EM27_STOPPED) || !answers(trial)) {
        /* A stopped node answers no SDO, and may have no heartbeat to say so. */
        trial->first_state = node->has_state ? node->state : EM27_STOPPED;
        em27_trial_nmt(trial, EM27_NMT_ENTER_PRE_OPERATIONAL);
        em27_trial_wait(trial, EM27_CYCLE_US);
        if (!answers(trial)) {
            em27_trial_judge(trial, EM27_CHECK_SDO_ANSWERS, EM27_FAIL, EM27_CIA_301("7.3.2.2.2"),
                             "an answer to a read of 1000h in pre-operational",
                             node->present ? "none, although the node sends other frames"
                                           : "nothing from this node; check its node-ID, the bit "
                                             "rate and the wiring");
            trial->state_changed = node->has_state;
            em27_trial_halt(trial, "the node does not answer");
        }
    }
    trial->may_boot = false;
}

static void check_identity(em27_trial *trial)
{
    const em27_check check = EM27_CHECK_IDENTITY;
    const em27_reading *type = em27_require_entry(trial, check, EM27_INDEX_DEVICE_TYPE, 0, 4);
    if (type) {
        em27_trial_judge_reading(trial, check,
                                 em27_demanded((uint16_t)type->value == EM27_PROFILE_NUMBER), type,
                                 "has the profile's number, 420, in its low word",
                                 EM27_PHRASE("%u", (uint16_t)type->value));
    }
    em27_require_entry(trial, check, EM27_INDEX_ERROR_REGISTER, 0, 1);
    const em27_reading *count = em27_require_entry(trial, check, EM27_INDEX_IDENTITY, 0, 1);
    if (count) {
        em27_trial_judge_reading(trial, check, em27_demanded(count->value - 1 < 4), count,
                                 "is 1 to 4", EM27_PHRASE("%u", count->value));
        em27_require_entry(trial, check, EM27_INDEX_IDENTITY, 1, 4);
    }
}

static unsigned kinds_that_fit(em27_trial *trial)
{
    em27_identification id = {0};
    uint16_t index;
    uint8_t sub;
    uint8_t size;
    em27_trial_show(trial, EM27_SHOW_SDO);
    while (em27_identify_question(&id, &index, &sub, &size)) {
        uint32_t value;
        const bool exists = em27_trial_read(trial, index, sub, size, &value) == 0;
        em27_identify_answer(&id, exists, value);
    }
    return id.kinds;
}

static int likeness_of(em27_trial *trial, unsigned index, const em27_pdo_description *pdo)
{
    int likeness = 0;
    for (unsigned i = 0; i < pdo->count && !pdo->optional; i++) {
        const uint32_t entry = em27_trial_reading(trial, index, i + 1, 4)->value;
        likeness += entry == pdo->mapping[i] ? 1 : -1;
    }
    return likeness;
}

/* A device with a wrong mapping is still checked as what most of its mappings say it is. */
static em27_kind nearest_kind(em27_trial *trial)
{
    em27_kind nearest = EM27_KIND_UNKNOWN;
    int best = 0;
    for (em27_kind kind = EM27_PULLER; kind <= EM27_LAST_KIND; kind++) {
        const em27_profile *profile = em27_profile_of(kind);
        int likeness = likeness_of(trial, EM27_INDEX_RPDO_MAPPING, &profile->rpdo);
        for (unsigned i = 0; i < profile->tpdo_count; i++) {
            likeness += likeness_of(trial, EM27_INDEX_TPDO_MAPPING + i, &profile->tpdos[i]);
        }
        if (likeness > best) {
            best = likeness;
            nearest = kind;
        }
    }
    return nearest;
}

static void decide_kind(em27_trial *trial, unsigned fitting)
{
    em27_kind kind = trial->options->kind;
    const em27_kind of_layout = trial->options->layout_kind;
    if (kind == EM27_KIND_UNKNOWN && (fitting & EM27_KIND_BIT(of_layout)) != 0) {
        kind = of_layout;
    }
    if (kind == EM27_KIND_UNKNOWN) {
        kind = em27_identified_kind(&(em27_identification){.kinds = (uint8_t)fitting});
    }
    if (kind == EM27_KIND_UNKNOWN) {
        /* Where both fit the RPDO has two entries, and that is the corrugator's table. */
        kind = fitting != 0 ? EM27_CORRUGATOR : nearest_kind(trial);
        trial->kind_guessed = true;
    }
    trial->profile = em27_profile_of(kind);
    trial->report->profile = trial->profile;
    if (!trial->profile) {
        em27_trial_judge(trial, EM27_CHECK_KIND, EM27_FAIL, (em27_clause){"CiA 420", "5"},
                         "the PDO mappings of a puller, corrugator, co-extruder or table",
                         "mappings that fit none of them");
        em27_trial_halt(trial, "the kind of device is not known; give --kind");
        return;
    }
    const bool fits = (fitting & EM27_KIND_BIT(kind)) != 0;
    em27_trial_judge(trial, EM27_CHECK_KIND, em27_advised(fits && !trial->kind_guessed),
                     em27_profile_clause(trial->profile, "5.1"),
                     EM27_PHRASE("the mappings and objects of a %s", trial->profile->name),
                     !fits                 ? "others, but it is checked as one"
                     : trial->kind_guessed ? "they fit a puller too; give --kind if it is one"
                                           : "they fit");
}

static void choose_layout(em27_trial *trial, unsigned fitting)
{
    const em27_check_options *options = trial->options;
    const em27_profile *profile = trial->profile;
    trial->layout = options->layout ? options->layout : profile->layout;
    /* Only the puller's positions are published. */
    trial->layout_sure =
        !trial->kind_guessed && (options->layout_confirmed || profile->kind == EM27_PULLER);
    if (options->layout && em27_profile_of(options->layout_kind)->layout != profile->layout) {
        refuse(trial, EM27_PHRASE("the layout file is for a %s, but node %u is a %s",
                                  em27_profile_of(options->layout_kind)->name, trial->node_id,
                                  profile->name));
    } else if (options->allow_motion && trial->kind_guessed && fitting == 0) {
        /* Between puller and corrugator a guess does no harm: their drives have the same bits. */
        refuse(trial, "the dictionary does not tell the kind of device, and nothing is moved on a "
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
static bool look_for_motion(em27_trial *trial, const em27_profile *profile,
                            const em27_layout *layout, em27_message *what)
{
    uint64_t wire;
    if (!em27_trial_read_word(trial, profile, EM27_STATUS_WORD, &wire)) {
        return false;
    }
    const em27_signals running =
        em27_layout_decode(layout, EM27_WORD_STATUS, wire) & em27_drives_and_pumps();
    /* The speed gives a drive away whatever its layout is. */
    const em27_object *actual = em27_profile_object(profile, EM27_SPEED_ACTUAL);
    uint32_t raw = 0;
    if (actual) {
        em27_trial_read(trial, actual->index, actual->sub, 2, &raw);
    }
    const int speed = (int16_t)raw < 0 ? -(int16_t)raw : (int16_t)raw;
    if (running != 0) {
        *what = em27_phrase("its status word shows %s",
                            em27_signal_name(EM27_RUN + (unsigned)__builtin_ctzll(running)));
    } else if (speed > STANDSTILL && speed <= EM27_FULL_SCALE) {
        *what = em27_phrase("its speed is %s %%", em27_trimmed_text(speed, 2).text);
    }
    return true;
}

void em27_identify_node(em27_trial *trial)
{
    check_identity(trial);
    const unsigned fitting = kinds_that_fit(trial);
    const em27_reading *type = em27_trial_found(trial, EM27_INDEX_DEVICE_TYPE, 0);
    trial->foreign = fitting == 0 && (!type || (uint16_t)type->value != EM27_PROFILE_NUMBER);
    decide_kind(trial, fitting);
    if (!trial->profile) {
        return;
    }
    choose_layout(trial, fitting);

    em27_message what = {""};
    trial->standing = look_for_motion(trial, trial->profile, trial->layout, &what);
    /* A wrong --kind must not hide a running machine. */
    const em27_profile *found =
        em27_profile_of(em27_identified_kind(&(em27_identification){.kinds = (uint8_t)fitting}));
    if (found && found->layout != trial->profile->layout) {
        look_for_motion(trial, found, found->layout, &what);
    }
    if (what.text[0]) {
        refuse(trial,
               EM27_PHRASE("node %u is running (%s); stop it first%s", trial->node_id, what.text,
                           trial->layout_sure ? "" : ", or give --layout if it stands"));
    }
}

void em27_require_standstill(em27_trial *trial)
{
    em27_message what = {""};
    em27_trial_show(trial, EM27_SHOW_SDO);
    look_for_motion(trial, trial->profile, trial->layout, &what);
    if (what.text[0]) {
        em27_trial_halt(trial, EM27_PHRASE("the machine began to run (%s)", what.text));
    }
}
