/* The checker and one simulated machine at node 5, on a test bench, with rules between them that
 * rewrite frames. The device itself is the library's and has no faults. */
#ifndef TESTS_CHECK_RIG_H
#define TESTS_CHECK_RIG_H

#include "check/device_check.h"
#include "support/testing.h"
#include "testing/bench.h"

#define RIG_NODE 5
#define RIG_RULES 8
#define RIG_LOG 16384

#define SECOND UINT64_C(1000000)
#define NO_OPTIONS "sim.options = none"

/* Patterns are frames as cansend writes them, in which ? is any digit and * any rest. */
typedef struct rule {
    const char *match;
    /* No frame, or several with spaces between; ? and * keep what was there. A frame goes to whom
     * its identifier is for, so turning 605 into 585 answers in the device's place. */
    const char *becomes;
    const char *from;  /* optional: it holds only once the checker has sent this, */
    const char *until; /* and until it sends this */
} rule;

typedef struct rig_setup {
    em27_kind kind;
    const char *keys; /* further lines of the machine's section in a line file */
    bool confirmed;
    bool motion; /* implies the former */
    bool lenient;
    bool eds;
    const char *eds_edit[3]; /* behind the first text, the second becomes the third */
    rule rules[RIG_RULES];
    const char *babble; /* a frame that comes every millisecond */
    uint64_t garble;    /* a seed: now and then a byte from the device is wrong */
    uint32_t bitrate;
    uint64_t boot_us;      /* how long it is deaf and mute after reset node */
    uint64_t busy_from_us; /* From then on it aborts each SDO request, for 300 ms. */
} rig_setup;

typedef struct rig {
    rig_setup setup;
    em27_line_file *line;
    em27_machine *machine;
    em27_eds_file *eds;
    em27_check_options options;
    em27_client *client; /* NULL outside a check */
    em27_bench *bench;
    em27_bench_node *node; /* It runs the machine, and sends all frames that the rules give. */
    uint64_t booted_us;
    uint64_t interrupt_us; /* when a signal comes; 0 for never */
    bool active[RIG_RULES];

    /* Of the last check. */
    em27_frame sent[RIG_LOG];
    size_t sent_count;
    uint32_t ever_ran; /* as em27_machine_status.running */
    double top_speed;
    uint64_t duration_us;
    em27_check_report report;
    em27_message why;
} rig;

rig *rig_open(const rig_setup *setup);
void rig_close(rig *at);
uint64_t rig_now_us(const rig *at);

/* Returns what em27_check_device() does. */
bool rig_check(rig *at);

/* As someone before the checker: sends frames with spaces between, a cycle apart. */
void rig_send(rig *at, const char *frames);
void rig_act(rig *at, const char *action);

/* Every writable number in the dictionary, and the NMT state, as text to free(). */
char *rig_settings(const rig *at);

bool matches(const char *pattern, const em27_frame *frame);

/* The first finding of that check and verdict under a clause such as "CiA 301 7.4.5", or NULL. */
const em27_finding *finding_in(const em27_check_report *report, em27_check check,
                               em27_verdict verdict, const char *clause);

/* Prints the report and fails the test, unless the condition holds. */
void expect_of(const em27_check_report *report, bool holds, const char *what);

/* These two look at the last check. The second counts the checker's frames that match. */
em27_verdict verdict_of(const rig *at, em27_check check);
size_t count_sent(const rig *at, const char *pattern);

/* Runs a check, which must pass and leave every setting as it was. */
void expect_a_pass(rig *at);

#endif
