/* One run against one device: what the stages share.
 *
 * Once a test run is halted nothing is sent, no wait waits and no verdict counts. So a stage needs
 * no error handling of its own: it falls through, and check.c then cleans up. */
#ifndef EM27_CHECK_TEST_RUN_H
#define EM27_CHECK_TEST_RUN_H

#include "check/check.h"
#include "client/nmt.h"
#include "client/sdo.h"
#include "profile/names.h"

#define EM27_CYCLE_US (20 * EM27_MS)
#define EM27_MAX_READINGS 4096
#define EM27_MAX_LIVE_MAPPED 8
#define EM27_STATE_UNKNOWN 0xFFU

/* Which frames count as evidence. */
enum {
    EM27_SHOW_NMT = 0x01,
    EM27_SHOW_SYNC = 0x02,
    EM27_SHOW_EMCY = 0x04,
    EM27_SHOW_RPDO = 0x08,
    EM27_SHOW_SDO = 0x10,
    EM27_SHOW_HEARTBEAT = 0x20,
    EM27_SHOW_TPDO = 0x40, /* the first; the others follow */
    EM27_SHOW_TPDOS = 0x3C0
};

/* A number as the device had it before the test run changed anything. */
typedef struct em27_reading {
    uint16_t index;
    uint8_t sub;
    em27_abort abort;
    uint32_t size;  /* as the device gave it; 0 if it gave none */
    uint8_t width;  /* of `value`, and of a write */
    uint32_t value; /* 0 after an abort */
    em27_evidence evidence;
    bool written_back; /* and if so: */
    em27_abort write_abort;
    bool parameter; /* it is to be put back, */
    bool disturbed; /* and may have changed */
} em27_reading;

/* A PDO as the device has it now. */
typedef struct em27_live_pdo {
    bool usable; /* valid, on its own identifier, at every SYNC, and with a mapping that fits */
    uint8_t count;
    uint8_t length;
    uint32_t mapping[EM27_MAX_LIVE_MAPPED];
    uint32_t values[EM27_MAX_LIVE_MAPPED]; /* of the RPDO: what is sent next */
} em27_live_pdo;

typedef struct em27_tally {
    uint32_t count;
    em27_frame last;
    uint64_t last_us;
} em27_tally;

typedef enum em27_error_control {
    EM27_NO_ERROR_CONTROL,
    EM27_BY_HEARTBEAT,
    EM27_BY_GUARDING
} em27_error_control;

typedef struct em27_test_run {
    em27_client *client;
    const em27_check_options *options;
    em27_check_report *report;
    uint8_t node_id;
    uint64_t start_us;
    uint64_t patience_us; /* for all that should come at once */
    bool halted;
    bool cleaning_up; /* trouble and other masters are ignored */
    em27_message refusal;

    const em27_profile *profile;
    bool kind_guessed;
    bool foreign; /* neither its device type nor its mappings are this profile's */
    const em27_layout *layout;
    bool layout_sure; /* confirmed, or published */
    bool standing;    /* its status was read, and shows no drive or pump running */
    em27_reading *readings;
    size_t reading_count;
    bool lacks_sizes;

    unsigned shown;
    em27_evidence evidence;

    const em27_sdo_client *sdo;
    bool sdo_broken;       /* we aborted the last transfer, since it broke the protocol */
    unsigned owed;         /* responses still to come */
    unsigned unanswered;   /* requests that were given up on */
    unsigned emcy_repeats; /* of the last EMCY */
    bool may_boot;
    uint32_t boot_ups_due; /* once the last reset is over, */
    uint64_t boot_due_us;  /* which must be by then */
    em27_tally responses;
    em27_tally heartbeats;
    em27_tally boot_ups;
    em27_tally emcys;
    em27_tally length_emcys;
    em27_tally tpdo_tallies[EM27_MAX_TPDOS + 1];

    em27_error_control error_control;
    uint32_t heartbeat_ms; /* as it is now */
    uint8_t first_state;   /* or EM27_STATE_UNKNOWN */
    bool state_changed;
    em27_live_pdo rpdo;
    em27_live_pdo tpdos[EM27_MAX_TPDOS];
    em27_signals started; /* the run signals of all that was told to start */
    bool drive_obeys;
} em27_test_run;

/* trial.c: frames, time and verdicts. */

em27_client_observer em27_test_observer(em27_test_run *test);
uint64_t em27_test_now(const em27_test_run *test);
void em27_test_halt(em27_test_run *test, const char *why);

void em27_test_nmt(em27_test_run *test, em27_nmt_command command);
void em27_test_sync(em27_test_run *test);
void em27_test_wait(em27_test_run *test, uint64_t duration_us);

/* Waits until a tally has reached `count`. Returns false if it has not. */
bool em27_test_await(em27_test_run *test, const em27_tally *tally, uint32_t count,
                     uint64_t timeout_us);

/* Begins the evidence for the verdicts that follow. */
void em27_test_show(em27_test_run *test, unsigned services);

void em27_test_judge(em27_test_run *test, em27_check check, em27_verdict verdict,
                     em27_clause clause, const char *expected, const char *seen);
void em27_test_skip(em27_test_run *test, em27_check check, const char *why);

/* Passes the checks that watch every frame, unless a frame has failed them. */
void em27_test_judge_frames(em27_test_run *test);

/* SDO. Each returns 0 or an abort code, and itself judges silence and a broken protocol. */
em27_abort em27_test_upload(em27_test_run *test, unsigned index, unsigned sub, uint8_t *bytes,
                            uint32_t capacity);
em27_abort em27_test_download(em27_test_run *test, unsigned index, unsigned sub, unsigned size,
                              uint32_t value);

/* Sends eight bytes as an SDO request. Returns the response, or NULL if none comes in time. */
const em27_frame *em27_test_ask(em27_test_run *test, uint64_t request, uint64_t timeout_us);

static inline uint64_t em27_sdo_bytes(unsigned command, unsigned index, unsigned sub, uint32_t data)
{
    return command | index << 8 | (uint64_t)sub << 24 | (uint64_t)data << 32;
}

/* readings.c: the dictionary as it was found. */

/* Reads an entry the first time that it is asked for. A reading stays in place. */
em27_reading *em27_test_reading(em27_test_run *test, unsigned index, unsigned sub, unsigned width);

/* NULL if it has not been read, or the read was aborted. */
em27_reading *em27_test_found(const em27_test_run *test, unsigned index, unsigned sub);

/* The same for one of the profile's single values. */
em27_reading *em27_test_value(const em27_test_run *test, em27_value value);

/* Reads and writes a number now. A write is remembered, so that it is undone. */
em27_abort em27_test_read(em27_test_run *test, unsigned index, unsigned sub, unsigned width,
                          uint32_t *value);
em27_abort em27_test_reread(em27_test_run *test, const em27_reading *reading, uint32_t *value);
em27_abort em27_test_write(em27_test_run *test, em27_reading *reading, uint32_t value);

/* Reads the configuration, control or status word now, with a table's several side by side. */
bool em27_test_read_word(em27_test_run *test, const em27_profile *profile, em27_value word,
                         uint64_t *wire);

/* A verdict under the object's own clause, with the reading's frames as evidence. */
void em27_test_judge_reading(em27_test_run *test, em27_check check, em27_verdict verdict,
                             const em27_reading *reading, const char *expected, const char *seen);

/* "6005h:00 speed_step"; "accepted" or "abort 0601 0002h (...)"; a number as suits its object. */
em27_message em27_address_label(const em27_profile *profile, unsigned index, unsigned sub);
em27_message em27_test_label(const em27_test_run *test, const em27_reading *reading);
em27_message em27_outcome_text(em27_abort abort);
em27_message em27_test_number(const em27_test_run *test, const em27_reading *reading,
                              uint32_t value);

static inline bool em27_is_absence(em27_abort abort)
{
    return abort == EM27_ABORT_NO_OBJECT || abort == EM27_ABORT_NO_SUB_INDEX;
}

static inline uint32_t em27_low_bytes(uint32_t value, unsigned count)
{
    return count >= 4 ? value : value & ((1U << 8 * count) - 1);
}

/* put_back.c */

/* Reads the parameters of CiA 301 that a reset would change. */
void em27_remember_communication(em27_test_run *test);

/* Says that a reset may have changed the parameters below that index. */
void em27_disturb_below(em27_test_run *test, unsigned index);

/* Gives each disturbed parameter from `first_index` on its first value. Needs pre-operational. */
void em27_put_back(em27_test_run *test, unsigned first_index);

#endif
