/* Getting to know a device. Until the recipe it writes only communication parameters, so it can do
 * this to a machine that is making product. */
#include "canopen/sdo_client.h"
#include "master/internal.h"
#include "profile/identification.h"

enum stage {
    IDLE,
    PROBE,
    IDENTITY,
    NAME,
    KIND,
    LAYOUT,
    HEARTBEAT,
    WATCH,
    OPTIONS,
    PARAMETERS,
    MAPPING,
    VALUES,
    MAXIMUM,
    RECIPE,
    RESULTS,
    START,
    RESUME,
    WAITING
};

#define ATTEMPTS_IN_SILENCE 2
#define ATTEMPTS_IN_NOISE 6

static void go_to(em27_master_device *device, enum stage stage)
{
    device->boot = (em27_boot){.stage = (uint8_t)stage};
}

static bool ask_probe(em27_master_device *device)
{
    if (device->boot.step == 0) {
        em27_transfer_read(device, EM27_INDEX_DEVICE_TYPE, 0, 4);
    }
    return device->boot.step == 0;
}

static void answer_probe(em27_master_device *device, em27_abort abort, uint32_t value)
{
    (void)abort;
    (void)value;
    em27_presence_enter(device, EM27_DEVICE_CONFIGURING);
    device->boot.step++;
}

static bool ask_identity(em27_master_device *device)
{
    if (device->boot.step < 4) {
        em27_transfer_read(device, EM27_INDEX_IDENTITY, device->boot.step + 1U, 4);
    }
    return device->boot.step < 4;
}

static void answer_identity(em27_master_device *device, em27_abort abort, uint32_t value)
{
    const em27_identity *wanted = &device->config->identity;
    em27_identity *found = &device->info.identity;
    const uint32_t expected[] = {wanted->vendor_id, wanted->product_code, wanted->revision,
                                 wanted->serial_number};
    uint32_t *const actual[] = {&found->vendor_id, &found->product_code, &found->revision,
                                &found->serial_number};
    const unsigned field = device->boot.step++;
    *actual[field] = value;
    if (expected[field] != 0 && expected[field] != value) {
        em27_presence_reject(device, (em27_event){.type = EM27_EVENT_WRONG_IDENTITY,
                                                  .index = EM27_INDEX_IDENTITY,
                                                  .sub = (uint8_t)(field + 1),
                                                  .code = abort,
                                                  .expected = expected[field],
                                                  .actual = value});
    }
}

static bool ask_name(em27_master_device *device)
{
    if (device->boot.step == 0) {
        em27_sdo_upload(&device->sdo, EM27_INDEX_DEVICE_NAME, 0, (uint8_t *)device->info.name,
                        sizeof device->info.name - 1, device->master->now_us);
    }
    return device->boot.step == 0;
}

static void answer_name(em27_master_device *device, em27_abort abort, uint32_t value)
{
    (void)abort; /* a name that is cut short, or none, will do */
    (void)value;
    device->info.name[device->sdo.size] = '\0';
    device->boot.step++;
}

static bool ask_kind(em27_master_device *device)
{
    uint16_t index = 0;
    uint8_t sub = 0;
    uint8_t size = 0;
    em27_identification *found = &device->boot.identification;
    if (device->config->generic) {
        return false;
    }
    if (em27_identify_question(found, &index, &sub, &size)) {
        em27_transfer_read(device, index, sub, size);
        return true;
    }
    const em27_kind expected = device->config->kind;
    const em27_kind actual = em27_sole_kind(found->kinds);
    const bool of_the_profile = found->kinds != 0;
    found->kinds &= em27_master_possible_kinds(device->config);
    const em27_kind kind = em27_sole_kind(found->kinds);
    if (found->kinds == 0 && (of_the_profile || expected != EM27_KIND_UNKNOWN)) {
        em27_presence_reject(
            device,
            (em27_event){.type = EM27_EVENT_WRONG_KIND, .expected = expected, .actual = actual});
    } else if (kind == EM27_KIND_UNKNOWN) {
        em27_presence_reject(
            device, (em27_event){.type = EM27_EVENT_UNKNOWN_KIND, .actual = of_the_profile});
    } else {
        device->drive.placed = device->drive.placed && kind == device->info.kind;
        device->info.kind = kind;
        device->profile = em27_profile_of(kind);
    }
    return false;
}

static void answer_kind(em27_master_device *device, em27_abort abort, uint32_t value)
{
    em27_identify_answer(&device->boot.identification, abort == 0, value);
}

/* The step counts the sub-indices that have been read, or is LAYOUT_SETTLED. */
#define LAYOUT_SETTLED EM27_LAYOUT_SUB_BITS

static bool ask_layout(em27_master_device *device)
{
    const unsigned sub = device->boot.step + 1U;
    if (device->config->generic && device->config->confirmed) {
        return false; /* it has no layout to replace */
    }
    if (sub == EM27_LAYOUT_SUB_BITS) {
        em27_sdo_upload(&device->sdo, EM27_INDEX_LAYOUT, sub, device->published_layout.bits,
                        sizeof device->published_layout.bits, device->master->now_us);
    } else if (sub < EM27_LAYOUT_SUB_BITS) {
        em27_transfer_read(device, EM27_INDEX_LAYOUT, sub,
                           sub == EM27_LAYOUT_SUB_SIGNATURE ? 4 : 1);
    }
    return device->boot.step != LAYOUT_SETTLED;
}

static void use_layout(em27_master_device *device, const em27_layout *layout, bool confirmed)
{
    device->layout = layout;
    device->info.confirmed = confirmed;
    device->boot.step = LAYOUT_SETTLED;
}

/* What a device publishes is the truth, and so takes the place of the configuration's layout. */
static void answer_layout(em27_master_device *device, em27_abort abort, uint32_t value)
{
    const em27_profile *profile = device->profile;
    const em27_layout *assumed = profile ? profile->layout : NULL;
    const unsigned sub = ++device->boot.step;
    if (sub == EM27_LAYOUT_SUB_SIGNATURE && value == EM27_LAYOUT_SIGNATURE) {
        return;
    }
    if (sub == EM27_LAYOUT_SUB_ASSUMED_PART && (profile ? value == profile->part : value != 0)) {
        use_layout(device, assumed, true);
    } else if (sub == EM27_LAYOUT_SUB_ASSUMED_PART && profile) {
        return;
    } else if (sub == EM27_LAYOUT_SUB_BITS && profile && abort == 0 &&
               device->sdo.size == sizeof assumed->bits &&
               em27_layout_verify(&device->published_layout, assumed, profile->word_count) < 0) {
        use_layout(device, &device->published_layout, true);
    } else {
        use_layout(device, device->config->layout ? device->config->layout : assumed,
                   device->config->confirmed);
    }
}

/* Until the last word has come, `options` holds the bits of the wire. */
static bool ask_options(em27_master_device *device)
{
    em27_item word = {.value = EM27_CONFIGURATION_WORD, .element = device->boot.step + 1U};
    if (em27_item_locate(device, &word)) {
        em27_transfer_read(device, word.index, word.sub, 4);
        return true;
    }
    if (device->layout) {
        device->options =
            em27_layout_decode(device->layout, EM27_WORD_CONFIGURATION, device->options);
    }
    em27_cells_from_profile(device);
    return false;
}

static void answer_options(em27_master_device *device, em27_abort abort, uint32_t value)
{
    device->options = device->boot.step++ == 0 ? value : device->options | (uint64_t)value << 32;
    if (abort != 0) {
        em27_presence_reject(device, (em27_event){.type = EM27_EVENT_BAD_OBJECT,
                                                  .index = device->sdo.index,
                                                  .sub = device->sdo.sub,
                                                  .code = abort});
    }
}

/* Without these a take-over could bump the drive. */
static void require_values(em27_master_device *device)
{
    const em27_set_value *drive = &device->drive;
    const em27_cell *const needed[] = {device->status_words[0], device->control_words[0],
                                       drive->echo, drive->maximum, drive->real_maximum};
    for (size_t i = 0; i < EM27_COUNT_OF(needed); i++) {
        if (needed[i] && !em27_cell_has(needed[i], EM27_CELL_KNOWN)) {
            const bool absent = em27_cell_has(needed[i], EM27_CELL_ABSENT);
            em27_presence_reject(
                device, (em27_event){.type = EM27_EVENT_BAD_OBJECT,
                                     .index = needed[i]->index,
                                     .sub = needed[i]->sub,
                                     .code = absent ? EM27_ABORT_NO_OBJECT : EM27_ABORT_NO_DATA});
            return;
        }
    }
}

static bool ask_values(em27_master_device *device)
{
    em27_master *master = device->master;
    if (device->boot.step == 0) {
        device->boot.step++;
        for (unsigned i = 0; i < device->cell_count; i++) {
            em27_transfer_note(device, &device->cells[i], EM27_CELL_TO_READ);
        }
    }
    if (em27_transfer_chore(device)) {
        return true;
    }
    require_values(device);
    if (master->state == EM27_MASTER_BOOTING && !master->told_was_running &&
        device->info.confirmed &&
        (em27_exchange_control(device) & EM27_SIGNAL(EM27_EXTRUDER_RUN)) != 0) {
        master->told_was_running = true;
        em27_master_report_of(device, (em27_event){.type = EM27_EVENT_WAS_RUNNING});
    }
    return false;
}

/* Last of all comes a look at 1016h, in case the device has rebooted unseen in the meantime. */
static bool ask_start(em27_master_device *device)
{
    if (device->boot.step == 0 && device->watch_sub != 0) {
        em27_transfer_read(device, EM27_INDEX_CONSUMER_HEARTBEAT, device->watch_sub, 4);
        return true;
    }
    device->needs_recipe = !device->info.confirmed;
    device->info.nmt_state = EM27_PRE_OPERATIONAL;
    em27_master_send_nmt(device, EM27_NMT_START);
    go_to(device, WAITING);
    return false;
}

static void answer_start(em27_master_device *device, em27_abort abort, uint32_t value)
{
    const bool forgotten = abort == 0 && value != em27_heartbeats_entry(device->master);
    device->boot.step++;
    device->began_anew = forgotten && !device->began_anew;
    if (device->began_anew) {
        em27_presence_rebooted(device);
        em27_boot_begin(device);
    }
}

/* RESULTS reads back what the recipe has changed. RESUME sends no NMT start: a device that has left
 * operational meanwhile must take the long way. */
static const struct {
    bool (*ask)(em27_master_device *device);
    void (*answer)(em27_master_device *device, em27_abort abort, uint32_t value);
} stages[WAITING] = {
    [PROBE] = {ask_probe, answer_probe},
    [IDENTITY] = {ask_identity, answer_identity},
    [NAME] = {ask_name, answer_name},
    [KIND] = {ask_kind, answer_kind},
    [LAYOUT] = {ask_layout, answer_layout},
    [HEARTBEAT] = {em27_heartbeats_ask_producer, em27_heartbeats_answer_producer},
    [WATCH] = {em27_heartbeats_ask_consumer, em27_heartbeats_answer_consumer},
    [OPTIONS] = {ask_options, answer_options},
    [PARAMETERS] = {em27_recipe_ask_parameters, em27_recipe_answer},
    [MAPPING] = {em27_mapping_ask, em27_mapping_answer},
    [VALUES] = {ask_values, NULL},
    [MAXIMUM] = {em27_maximum_ask, em27_maximum_answer},
    [RECIPE] = {em27_recipe_ask_values, em27_recipe_answer},
    [RESULTS] = {em27_transfer_chore, NULL},
    [START] = {ask_start, answer_start},
    [RESUME] = {em27_transfer_chore, NULL},
};

void em27_boot_cancel(em27_master_device *device)
{
    em27_transfers_drop(device);
    device->wait_cycles = 0;
    go_to(device, IDLE);
}

void em27_boot_begin(em27_master_device *device)
{
    em27_boot_cancel(device);
    go_to(device, PROBE);
}

void em27_boot_start_again(em27_master_device *device)
{
    go_to(device, START);
}

void em27_boot_resume(em27_master_device *device)
{
    go_to(device, RESUME);
    for (em27_cell *cell = device->cells; cell < device->cells + device->cell_count; cell++) {
        if (em27_cell_in_rpdo(cell) || cell == device->status_words[0] ||
            cell == device->drive.echo || cell == device->drive.maximum) {
            em27_transfer_note(device, cell, EM27_CELL_TO_READ);
        }
    }
}

void em27_boot_leave_operational(em27_master_device *device)
{
    if (device->info.nmt_state != EM27_PRE_OPERATIONAL) {
        device->info.nmt_state = EM27_PRE_OPERATIONAL;
        em27_master_send_nmt(device, EM27_NMT_ENTER_PRE_OPERATIONAL);
    }
}

bool em27_boot_is_asking(const em27_master_device *device)
{
    return device->boot.stage != IDLE && device->boot.stage != WAITING;
}

bool em27_boot_is_waiting(const em27_master_device *device)
{
    return device->boot.stage == WAITING;
}

bool em27_boot_ask(em27_master_device *device)
{
    while (em27_boot_is_asking(device)) {
        const unsigned stage = device->boot.stage;
        if (stages[stage].ask(device)) {
            return true;
        }
        if (device->boot.stage == stage) {
            go_to(device, (enum stage)(stage + 1));
        }
    }
    return false;
}

static bool may_be_garbled(const em27_master_device *device, em27_abort abort)
{
    const bool in_mid_text =
        (device->boot.stage == NAME || device->boot.stage == LAYOUT) && device->sdo.size > 0;
    return abort == EM27_ABORT_TIMEOUT || abort == EM27_ABORT_TOGGLE ||
           abort == EM27_ABORT_COMMAND ||
           (abort >= EM27_ABORT_LENGTH && abort <= EM27_ABORT_TOO_SHORT) ||
           (in_mid_text && abort != 0 && abort != EM27_ABORT_NO_MEMORY);
}

/* A frame that the bus has lost, cut or repeated says nothing about the device, so it is asked
 * again. If it keeps refusing, that is its answer. */
bool em27_boot_got_through(em27_master_device *device, em27_abort abort)
{
    const em27_sdo_client *sdo = &device->sdo;
    if (may_be_garbled(device, abort)) {
        if (++device->boot.failures < (sdo->answered ? ATTEMPTS_IN_NOISE : ATTEMPTS_IN_SILENCE)) {
            return false;
        }
        if (sdo->gave_up && !(device->boot.stage == NAME && sdo->answered)) {
            em27_presence_lose(device);
            return false;
        }
    }
    device->boot.failures = 0;
    if (device->silence_limit == 0 || device->heartbeat_ms == 0) {
        device->silent_cycles = 0; /* otherwise only its heartbeat counts */
    }
    return true;
}

void em27_boot_answer(em27_master_device *device, em27_abort abort, uint32_t value)
{
    stages[device->boot.stage].answer(device, abort, value);
}
