#include "check/trial.h"

#define MOST_UNANSWERED 3
#define MOST_EMCY_REPEATS 3 /* an error on the bus can make a frame arrive twice */
#define NODE_MASK 0x7FU

uint64_t em27_trial_now(const em27_trial *trial)
{
    return trial->link->now_us(trial->link->context);
}

void em27_trial_halt(em27_trial *trial, const char *why)
{
    if (!trial->halted && trial->report->incomplete.text[0] == '\0') {
        trial->report->incomplete = em27_phrase("%s", why);
    }
    trial->halted = true;
}

static bool goes_on(em27_trial *trial)
{
    const char *trouble = trial->cleaning_up ? NULL : trial->link->trouble(trial->link->context);
    if (trouble) {
        em27_trial_halt(trial, trouble);
    }
    return !trial->halted;
}

void em27_trial_show(em27_trial *trial, unsigned services)
{
    trial->shown = services;
    trial->evidence.count = 0;
}

void em27_trial_judge(em27_trial *trial, em27_check check, em27_verdict verdict, em27_clause clause,
                      const char *expected, const char *seen)
{
    if (goes_on(trial)) {
        const em27_finding finding = {check, verdict, clause, expected, seen, trial->evidence};
        em27_check_report_add(trial->report, &finding);
    }
}

void em27_trial_skip(em27_trial *trial, em27_check check, const char *why)
{
    if (goes_on(trial)) {
        em27_check_report_add(trial->report, &(em27_finding){check, EM27_NOT_TESTED, .seen = why});
    }
}

/* One of the EM27_SHOW_ values, or 0 for a frame that has nothing to do with the node. */
static unsigned service_of(const em27_trial *trial, const em27_frame *frame)
{
    const uint32_t id = frame->id & ~EM27_FRAME_REMOTE;
    if (id == EM27_ID_NMT || id == EM27_ID_SYNC) {
        return id == EM27_ID_NMT ? EM27_SHOW_NMT : EM27_SHOW_SYNC;
    }
    if (id > EM27_ID_MASK || (id & NODE_MASK) != trial->node_id) {
        return 0;
    }
    switch (id & ~NODE_MASK) {
    case EM27_ID_EMCY:
        return EM27_SHOW_EMCY;
    case EM27_ID_RPDO:
        return EM27_SHOW_RPDO;
    case EM27_ID_SDO_REQUEST:
    case EM27_ID_SDO_RESPONSE:
        return EM27_SHOW_SDO;
    case EM27_ID_HEARTBEAT:
        return EM27_SHOW_HEARTBEAT;
    case EM27_ID_TPDO:
    case EM27_ID_TPDO + EM27_ID_PDO_STEP:
    case EM27_ID_TPDO + 2 * EM27_ID_PDO_STEP:
    case EM27_ID_TPDO + 3 * EM27_ID_PDO_STEP:
        return (unsigned)EM27_SHOW_TPDO << (id - EM27_ID_TPDO) / EM27_ID_PDO_STEP;
    default:
        return 0;
    }
}

static void record(em27_trial *trial, const em27_frame *frame, bool sent)
{
    if (service_of(trial, frame) & trial->shown) {
        em27_evidence_add(&trial->evidence, frame, em27_trial_now(trial) - trial->start_us, sent);
    }
}

static void count(em27_trial *trial, em27_tally *tally, const em27_frame *frame)
{
    *tally = (em27_tally){tally->count + 1, *frame, em27_trial_now(trial)};
}

/* A verdict on a tally's last frame. A check gets only its first, however much a node babbles. */
static void judge_frame(em27_trial *trial, const em27_tally *tally, em27_finding finding)
{
    if (!trial->halted && em27_check_report_verdict(trial->report, finding.check) != EM27_FAIL) {
        em27_evidence_add(&finding.evidence, &tally->last, tally->last_us - trial->start_us, false);
        em27_check_report_add(trial->report, &finding);
    }
}

static void offend(em27_trial *trial, const em27_tally *tally, em27_check check, const char *clause,
                   const char *expected, const char *seen)
{
    judge_frame(trial, tally,
                (em27_finding){check, EM27_FAIL, EM27_CIA_301(clause), expected, .seen = seen});
}

static void hear_response(em27_trial *trial, const em27_frame *frame)
{
    count(trial, &trial->responses, frame);
    if (trial->owed == 0) {
        offend(trial, &trial->responses, EM27_CHECK_SDO_FRAMES, "7.2.4.1",
               "one SDO response for each request", "a response that nobody asked for");
    } else {
        trial->owed--;
    }
    if (frame->length != 8) {
        offend(trial, &trial->responses, EM27_CHECK_SDO_FRAMES, "7.2.4.3",
               "an SDO response has 8 bytes", EM27_PHRASE("%u bytes", frame->length));
    }
    em27_sdo_receive(&trial->sdo, frame, (uint32_t)em27_trial_now(trial));
}

static void hear_heartbeat(em27_trial *trial, const em27_frame *frame)
{
    if (frame->length == 1 && frame->data[0] == EM27_INITIALISING) {
        count(trial, &trial->boot_ups, frame);
        if (!trial->may_boot && !trial->cleaning_up) {
            offend(trial, &trial->boot_ups, EM27_CHECK_BOOT_UP, "7.2.8.3.3",
                   "a boot-up only after power-on or a reset", "a boot-up in the middle of work");
            em27_trial_halt(trial, "the node booted by itself");
        }
        return;
    }
    count(trial, &trial->heartbeats, frame);
    const unsigned toggle = trial->error_control == EM27_BY_GUARDING ? 0x80U : 0;
    if (frame->length != 1 || !em27_nmt_state_text(frame->data[0] & ~toggle)) {
        offend(trial, &trial->heartbeats, EM27_CHECK_HEARTBEAT_FRAMES, "7.2.8.3.2.2",
               "a heartbeat is one byte: 04h, 05h or 7Fh",
               frame->length != 1 ? EM27_PHRASE("%u bytes", frame->length)
                                  : EM27_PHRASE("%02Xh", frame->data[0]));
    }
}

static void hear_emcy(em27_trial *trial, const em27_frame *frame)
{
    const uint16_t code = frame->length >= 2 ? em27_get_u16(frame->data) : EM27_EMCY_NONE;
    const bool same = trial->emcys.count > 0 && frame->length == trial->emcys.last.length &&
                      memcmp(frame->data, trial->emcys.last.data, frame->length) == 0;
    trial->emcy_repeats = same ? trial->emcy_repeats + 1 : 0;
    count(trial, &trial->emcys, frame);
    if (code == EM27_EMCY_PDO_LENGTH) {
        count(trial, &trial->length_emcys, frame);
    }
    if (frame->length != 8) {
        offend(trial, &trial->emcys, EM27_CHECK_EMCY_FRAMES, "7.2.7.3.1", "an EMCY has 8 bytes",
               EM27_PHRASE("%u bytes", frame->length));
    } else if (trial->emcy_repeats > MOST_EMCY_REPEATS) {
        offend(trial, &trial->emcys, EM27_CHECK_EMCY_FRAMES, "7.2.7.1",
               "one EMCY for each error event", "the same EMCY again and again");
    }
}

static void hear(void *listener, const em27_frame *frame)
{
    em27_trial *trial = listener;
    em27_heard_note(&trial->heard, frame);
    if (trial->heard.master && !trial->cleaning_up) {
        em27_trial_halt(trial, EM27_PHRASE("a master became active (%s)", trial->heard.master));
    }
    const unsigned service = frame->id <= EM27_ID_MASK ? service_of(trial, frame) : 0;
    record(trial, frame, false);
    if (frame->id == EM27_ID_SDO_RESPONSE + (uint32_t)trial->node_id) {
        hear_response(trial, frame);
    } else if (service == EM27_SHOW_HEARTBEAT) {
        hear_heartbeat(trial, frame);
    } else if (service == EM27_SHOW_EMCY) {
        hear_emcy(trial, frame);
    } else if (service & EM27_SHOW_TPDOS) {
        count(trial, &trial->tpdo_tallies[(frame->id - EM27_ID_TPDO) / EM27_ID_PDO_STEP], frame);
    }
}

static void pass_frames(em27_trial *trial, const em27_tally *tally, em27_check check,
                        const char *clause, const char *expected)
{
    if (tally->count == 0) {
        em27_trial_skip(trial, check, "the node sent none");
    } else {
        judge_frame(trial, tally,
                    (em27_finding){check, EM27_PASS, EM27_CIA_301(clause), expected,
                                   .seen = EM27_PHRASE("so in all %u", tally->count)});
    }
}

void em27_trial_judge_frames(em27_trial *trial)
{
    pass_frames(trial, &trial->responses, EM27_CHECK_SDO_ANSWERS, "7.2.4.2",
                "a response or an abort for each request");
    pass_frames(trial, &trial->responses, EM27_CHECK_SDO_FRAMES, "7.2.4.3",
                "an SDO response has 8 bytes, and follows a request");
    pass_frames(trial, &trial->heartbeats, EM27_CHECK_HEARTBEAT_FRAMES, "7.2.8.3.2.2",
                "a heartbeat is one byte: 04h, 05h or 7Fh");
    pass_frames(trial, &trial->emcys, EM27_CHECK_EMCY_FRAMES, "7.2.7.3.1",
                "an EMCY has 8 bytes, and is not repeated");
}

void em27_trial_send(em27_trial *trial, const em27_frame *frame)
{
    if (!goes_on(trial)) {
        return;
    }
    const bool is_sdo = frame->id == EM27_ID_SDO_REQUEST + (uint32_t)trial->node_id;
    if (is_sdo && frame->data[0] != EM27_SDO_ABORT) {
        trial->owed++;
    }
    /* Each command may be a new error event, with an EMCY of its own. */
    if (frame->id == EM27_ID_NMT || service_of(trial, frame) == EM27_SHOW_RPDO) {
        trial->emcy_repeats = 0;
    }
    record(trial, frame, true);
    trial->link->send(trial->link->context, frame);
}

void em27_trial_nmt(em27_trial *trial, em27_nmt_command command)
{
    trial->state_changed |= goes_on(trial);
    em27_trial_send(trial, &(em27_frame){EM27_ID_NMT, 2, {(uint8_t)command, trial->node_id}});
}

void em27_trial_sync(em27_trial *trial)
{
    em27_trial_send(trial, &(em27_frame){.id = EM27_ID_SYNC});
}

/* Returns false once the time has come. The last step begins after it, so that what arrived while
 * this process was kept waiting is not taken for missing. */
static bool step(em27_trial *trial, uint64_t until_us)
{
    if (!goes_on(trial)) {
        return false;
    }
    const bool in_time = em27_trial_now(trial) < until_us;
    trial->link->step(trial->link->context, until_us, hear, trial);
    return in_time;
}

void em27_trial_wait(em27_trial *trial, uint64_t duration_us)
{
    const uint64_t until_us = em27_trial_now(trial) + duration_us;
    while (step(trial, until_us)) {
    }
}

bool em27_trial_await(em27_trial *trial, const em27_tally *tally, uint32_t count,
                      uint64_t timeout_us)
{
    const uint64_t until_us = em27_trial_now(trial) + timeout_us;
    while (tally->count < count && step(trial, until_us)) {
    }
    return tally->count >= count;
}

const em27_frame *em27_trial_ask(em27_trial *trial, uint64_t request, uint64_t timeout_us)
{
    em27_frame frame = {.id = EM27_ID_SDO_REQUEST + (uint32_t)trial->node_id, .length = 8};
    const uint32_t next = trial->responses.count + 1;
    em27_put_u64(frame.data, request);
    em27_trial_send(trial, &frame);
    return em27_trial_await(trial, &trial->responses, next, timeout_us) ? &trial->responses.last
                                                                        : NULL;
}

static bool send_for_client(void *context, const em27_frame *frame)
{
    em27_trial *trial = context;
    if (frame->data[0] == EM27_SDO_ABORT) {
        const em27_abort code = em27_get_u32(frame->data + 4);
        trial->sdo_broken = code != EM27_ABORT_TIMEOUT && code != EM27_ABORT_NO_MEMORY;
    }
    em27_trial_send(trial, frame);
    return true;
}

typedef struct transfer {
    unsigned index;
    unsigned sub;
    uint8_t *bytes;
    uint32_t size;
    bool download;
} transfer;

/* Returns false if the node left a request unanswered. */
static bool attempt(em27_trial *trial, const transfer *job, uint32_t timeout_us)
{
    em27_sdo_client *sdo = &trial->sdo;
    const uint32_t now_us = (uint32_t)em27_trial_now(trial);
    *sdo = (em27_sdo_client){.send = send_for_client,
                             .context = trial,
                             .timeout_us = timeout_us,
                             .node_id = trial->node_id};
    trial->sdo_broken = false;
    if (job->download) {
        em27_sdo_download(sdo, job->index, job->sub, job->bytes, job->size, now_us);
    } else {
        em27_sdo_upload(sdo, job->index, job->sub, job->bytes, job->size, now_us);
    }
    for (uint32_t due_us = now_us; em27_sdo_busy(sdo) && sdo->due_us != due_us;) {
        const uint64_t until_us = em27_trial_now(trial) + timeout_us;
        due_us = sdo->due_us;
        while (em27_sdo_busy(sdo) && sdo->due_us == due_us && step(trial, until_us)) {
        }
    }
    const bool ended = !em27_sdo_busy(sdo);
    em27_sdo_cancel(sdo, EM27_ABORT_TIMEOUT);
    return ended;
}

/* The texts set no time for a response, so a slow one gets a second and longer chance. */
static em27_abort run_transfer(em27_trial *trial, const transfer *job)
{
    const uint32_t timeout_us = trial->options->timeout_us;
    if (!attempt(trial, job, timeout_us) && !attempt(trial, job, 2 * timeout_us)) {
        em27_trial_judge(trial, EM27_CHECK_SDO_ANSWERS, EM27_FAIL, EM27_CIA_301("7.2.4.2"),
                         EM27_PHRASE("a response or an abort for %s",
                                     em27_address_label(trial->profile, job->index, job->sub).text),
                         EM27_PHRASE("none in %u ms, at the second attempt", timeout_us / 500));
        if (++trial->unanswered >= MOST_UNANSWERED) {
            em27_trial_halt(trial, "the node leaves requests unanswered");
        }
        return EM27_ABORT_TIMEOUT;
    }
    if (trial->sdo_broken) {
        em27_trial_judge(trial, EM27_CHECK_SDO_TRANSFERS, EM27_FAIL, EM27_CIA_301("7.2.4.3"),
                         EM27_PHRASE("a transfer of %s by the protocol",
                                     em27_address_label(trial->profile, job->index, job->sub).text),
                         EM27_PHRASE("cause for our %s", em27_outcome_text(trial->sdo.abort).text));
    }
    return trial->sdo.abort;
}

em27_abort em27_trial_upload(em27_trial *trial, unsigned index, unsigned sub, uint8_t *bytes,
                             uint32_t capacity)
{
    memset(bytes, 0, capacity);
    return run_transfer(trial, &(transfer){index, sub, bytes, capacity, .download = false});
}

em27_abort em27_trial_download(em27_trial *trial, unsigned index, unsigned sub, unsigned size,
                               uint32_t value)
{
    uint8_t bytes[4];
    em27_put_u32(bytes, value);
    return run_transfer(trial, &(transfer){index, sub, bytes, size, .download = true});
}
