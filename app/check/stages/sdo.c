/* Checks the SDO protocol (CiA 301 7.2.4): abort codes, and segmented and unsized transfers. */
#include "check/stages/stages.h"

#define UNUSED_INDEX 0x0FFF /* It is reserved by 7.4.1, so no device has it. */
#define UNKNOWN_COMMAND 0xE0
#define LONGEST_NAME 256

static void judge_abort(em27_test_run *test, em27_verdict verdict, em27_abort abort,
                        em27_abort fitting, const char *cause)
{
    em27_test_judge(test, EM27_CHECK_SDO_ABORTS, verdict, EM27_CIA_301("7.2.4.3.17"),
                    EM27_TEXT("%s for %s", em27_outcome_text(fitting).text, cause),
                    em27_outcome_text(abort).text);
}

static void expect_abort(em27_test_run *test, em27_abort abort, em27_abort fitting,
                         const char *cause)
{
    judge_abort(test, em27_abort_verdict(abort, fitting), abort, fitting, cause);
}

/* No standard says that a server must answer a request that breaks the protocol, so silence is only
 * a note. */
static void expect_protocol_abort(em27_test_run *test, uint64_t request, em27_abort fitting,
                                  const char *cause)
{
    const em27_frame *response = em27_test_raw_sdo(test, request, test->client->timeout_us);
    if (!response) {
        judge_abort(test, EM27_NOTE, EM27_ABORT_TIMEOUT, fitting, cause);
    } else {
        const bool aborted = (response->data[0] & EM27_SDO_SPECIFIER) == EM27_SDO_ABORT;
        expect_abort(test, aborted ? em27_get_u32(response->data + 4) : 0, fitting, cause);
    }
}

static void check_addresses(em27_test_run *test)
{
    uint32_t value;
    em27_begin_evidence(test, EM27_FRAMES_SDO);
    expect_abort(test, em27_test_read(test, UNUSED_INDEX, 0, 4, &value), EM27_ABORT_NO_OBJECT,
                 "a read of 0FFFh");
    em27_begin_evidence(test, EM27_FRAMES_SDO);
    expect_abort(test, em27_test_read(test, EM27_INDEX_IDENTITY, 5, 4, &value),
                 EM27_ABORT_NO_SUB_INDEX, "a read of 1018h:05");
    em27_saved_entry *type = em27_find_saved(test, EM27_INDEX_DEVICE_TYPE, 0);
    if (type) {
        em27_begin_evidence(test, EM27_FRAMES_SDO);
        expect_abort(test, em27_test_write(test, type, type->value), EM27_ABORT_READ_ONLY,
                     "a write to 1000h");
    }
    em27_begin_evidence(test, EM27_FRAMES_SDO);
    expect_protocol_abort(test, em27_sdo_bytes(UNKNOWN_COMMAND, EM27_INDEX_DEVICE_TYPE, 0, 0),
                          EM27_ABORT_COMMAND, "an unknown command");
}

static void check_segmented_upload(em27_test_run *test)
{
    const unsigned index = EM27_INDEX_DEVICE_NAME;
    uint8_t name[LONGEST_NAME];
    em27_begin_evidence(test, EM27_FRAMES_SDO);
    const em27_abort abort = em27_test_upload(test, index, 0, name, sizeof name);
    if (test->sdo_broken) {
        return;
    }
    if ((abort != 0 && abort != EM27_ABORT_NO_MEMORY) || test->sdo->size <= 4) {
        em27_test_skip(test, EM27_CHECK_SDO_TRANSFERS, "a segmented upload needs a long 1008h");
        return;
    }
    em27_test_judge(test, EM27_CHECK_SDO_TRANSFERS, EM27_PASS, EM27_CIA_301("7.2.4.3.7"),
                    "a segmented upload of 1008h", EM27_TEXT("%u bytes", test->sdo->size));

    em27_begin_evidence(test, EM27_FRAMES_SDO);
    em27_test_raw_sdo(test, em27_sdo_bytes(EM27_SDO_UPLOAD, index, 0, 0), test->reaction_us);
    expect_protocol_abort(test, EM27_SDO_UPLOAD_SEGMENT | EM27_SDO_TOGGLE, EM27_ABORT_TOGGLE,
                          "a first segment with the toggle bit set");
    if (test->responses.last.data[0] != EM27_SDO_ABORT) {
        /* The server has gone on with the transfer, so the checker ends it. */
        const em27_frame frame =
            em27_frame_of(EM27_ID_SDO_REQUEST + (uint32_t)test->node_id, 8,
                          em27_sdo_bytes(EM27_SDO_ABORT, index, 0, EM27_ABORT_GENERAL));
        em27_client_send(test->client, &frame);
    }
}

/* Sends a raw request. Returns 0 if the response has the `wanted` command specifier, the code of an
 * abort, or EM27_ABORT_COMMAND for any other response. */
static em27_abort confirmation(em27_test_run *test, uint64_t request, unsigned wanted)
{
    const em27_frame *response = em27_test_raw_sdo(test, request, test->reaction_us);
    if (!response) {
        return EM27_ABORT_TIMEOUT;
    }
    if (response->data[0] == EM27_SDO_ABORT) {
        return em27_get_u32(response->data + 4);
    }
    return (response->data[0] & (EM27_SDO_SPECIFIER | EM27_SDO_TOGGLE)) == wanted
               ? 0
               : EM27_ABORT_COMMAND;
}

/* A server need not support these downloads. But if it accepts one, the value must arrive. */
static void judge_download(em27_test_run *test, const em27_saved_entry *target, em27_abort abort,
                           uint32_t value, const char *clause, const char *form)
{
    uint32_t held = 0;
    em27_test_reread(test, target, &held);
    em27_test_judge(test, EM27_CHECK_SDO_TRANSFERS,
                    abort != 0 ? EM27_NOTE : em27_demanded(held == value), EM27_CIA_301(clause),
                    EM27_TEXT("%s is %u after %s", em27_test_label(test, target).text, value, form),
                    abort != 0 ? em27_outcome_text(abort).text : EM27_TEXT("%u", held));
}

static void check_downloads(em27_test_run *test, em27_saved_entry *target)
{
    const unsigned index = target->index;
    const uint32_t unsized = 200;
    const uint32_t segmented = 300;
    target->changed = true;

    em27_begin_evidence(test, EM27_FRAMES_SDO);
    em27_abort abort = confirmation(
        test, em27_sdo_bytes(EM27_SDO_DOWNLOAD | EM27_SDO_EXPEDITED, index, 0, unsized),
        EM27_SDO_DOWNLOAD_RESPONSE);
    judge_download(test, target, abort, unsized, "7.2.4.3.3", "a download with no size");

    em27_begin_evidence(test, EM27_FRAMES_SDO);
    abort = confirmation(test, em27_sdo_bytes(EM27_SDO_DOWNLOAD | EM27_SDO_SIZE_GIVEN, index, 0, 2),
                         EM27_SDO_DOWNLOAD_RESPONSE);
    if (abort == 0) {
        const unsigned two_bytes_and_last = 5U << 1 | EM27_SDO_LAST_SEGMENT;
        abort = confirmation(test, two_bytes_and_last | segmented << 8,
                             EM27_SDO_DOWNLOAD_SEGMENT_RESPONSE);
    }
    judge_download(test, target, abort, segmented, "7.2.4.3.4", "a segmented download");

    /* Many servers just take the bytes that they need, and no standard forbids that. */
    em27_begin_evidence(test, EM27_FRAMES_SDO);
    abort = em27_test_download(test, index, 0, 4, unsized);
    judge_abort(test, abort == 0 ? EM27_NOTE : em27_abort_verdict(abort, EM27_ABORT_LENGTH), abort,
                EM27_ABORT_LENGTH, "four bytes written to two");
}

void em27_check_sdo(em27_test_run *test)
{
    check_addresses(test);
    check_segmented_upload(test);
    /* The downloads go to an entry of two bytes whose value moves nothing. */
    em27_saved_entry *target = em27_saved_value(test, EM27_SPEED_STEP);
    target = target ? target : em27_find_saved(test, EM27_INDEX_PRODUCER_HEARTBEAT, 0);
    if (target && em27_test_write(test, target, target->value) == 0) {
        check_downloads(test, target);
    } else {
        em27_test_skip(test, EM27_CHECK_SDO_TRANSFERS, "downloads need a writable 6005h or 1017h");
    }
}
