/* A master and its devices on a test bench, with a record of every frame and event. The machines
 * are ideal: they do at once what their device says. */
#ifndef TESTS_MASTER_RIG_H
#define TESTS_MASTER_RIG_H

#include <em27/calibration_table.h>
#include <em27/coextruder.h>
#include <em27/corrugator.h>
#include <em27/master.h>
#include <em27/puller.h>

#include "support/foreign_device.h"
#include "support/habits.h"
#include "testing/bench.h"

/* Node-IDs of the standard line. */
enum {
    SIMPLE = 2,
    ADVANCED = 3,
    TABLE = 4,
    PULLER = 5,
    CORRUGATOR = 6,
    SAW = 7
};

/* The first control and status word, from figures 2 and 3 of part 2. */
enum {
    STOP = 0x0001,
    START = 0x0002,
    OPEN = 0x0004,
    CLOSE = 0x0008,
    MOVE_IN = 0x0010,
    MOVE_OUT = 0x0020,
    EXTRUDER_RUN = 0x0040,
    LOAD_CONTROL = 0x2000,
    DIAMETER_ADAPTATION = 0x4000,
    RUN = 0x0001,
    READY = 0x0002,
    CLOSED = 0x0004,
    FAULT = 0x0008,
    ENABLED = 0x0080
};

#define MS 1000ULL
#define CYCLE (20 * MS)
#define NEVER UINT64_MAX

typedef struct recorded {
    uint64_t time_us;
    em27_frame frame;
} recorded;

/* What a drive has done since forget(), in micrometres per minute or in 0.001 rpm. */
typedef struct motion {
    bool running;
    int32_t speed; /* 0 while it stands */
    int32_t top_speed;
    int32_t biggest_step; /* from one update to the next, while it ran */
    unsigned starts;
} motion;

typedef struct machine {
    uint8_t node_id;
    em27_kind kind; /* EM27_KIND_UNKNOWN for a foreign one */
    em27_bench_node *node;
    bool stuck; /* its drive does not start */
    bool ignores_stop;
    habits habits;
    uint64_t run_down_us;  /* for so long after a stop it still reports that it runs */
    uint64_t sdo_delay_us; /* of its answers */
    uint64_t pdo_delay_us; /* of its TPDOs */
    union {
        em27_device_config config;
        em27_puller_config puller_config;
        em27_corrugator_config corrugator_config;
        em27_coextruder_config coextruder_config;
        em27_calibration_table_config table_config;
    };
    union {
        em27_device device;
        em27_puller puller;
        em27_corrugator corrugator;
        em27_coextruder coextruder;
        em27_calibration_table table;
        foreign_device foreign;
    };
    union {
        struct {
            em27_device_inputs common;
            em27_drive_inputs drive; /* but for a table */
        };
        em27_puller_inputs puller_in;
        em27_corrugator_inputs corrugator_in;
        em27_coextruder_inputs coextruder_in;
        em27_calibration_table_inputs table_in;
    };
    int32_t speed;
    uint64_t speed_changed_us;
    uint64_t driven_us; /* when its drive was last told to run */
    motion motion;
    recorded delayed[64]; /* each with the time at which it is due */
    size_t delayed_count;
} machine;

typedef struct rig_state {
    em27_bench *bench;
    em27_bench_node *node; /* the master's */
    em27_bench_node *third_party;
    em27_master master;
    em27_master_config config;
    em27_master_device_config devices[126];
    em27_master_device memory[126];
    em27_master_inputs inputs;
    em27_master_outputs outputs;
    bool alive;
    bool screw_stuck;
    bool queue_full;
    bool stalled;
    em27_frame waiting[1000]; /* for the end of a stall */
    size_t waiting_count;
    motion screw;
    char label[80]; /* names the case of a sweep */
    machine machines[128];
    size_t machine_count;
    recorded frames[100000];
    size_t frame_count;
    em27_event events[4000];
    size_t event_count;
    /* Optional. Returns how often a frame reaches the master, and may change it. */
    unsigned (*to_master)(em27_frame *frame);
} rig_state;

extern rig_state rig;
extern em27_master *const master;

/* cmocka's fixtures. The master's 32-bit clock wraps three seconds in. */
int set_up(void **state);
int tear_down(void **state);
#define SCENARIO(test) cmocka_unit_test_setup_teardown(test, set_up, tear_down)

/* Each adds a machine with all options, and a confirmed entry in the master's configuration. Drives
 * have a real maximum of 20 m/min or 100 rpm, and run at 30 % of that at 100 % line speed. */
machine *add_machine(em27_kind kind, uint8_t node_id);
machine *add_standard(uint8_t node_id); /* that machine of the standard line */
void add_standard_line(void);

/* One with only the mandatory objects of its kind; of CiA 301 alone for EM27_KIND_UNKNOWN. */
machine *add_foreign(em27_kind kind, uint8_t node_id);
#define define(machine, ...) foreign_define(&(machine)->foreign, __VA_ARGS__)
#define define_pdo(machine, ...) foreign_define_pdo(&(machine)->foreign, __VA_ARGS__)
#define undefine(machine, ...) foreign_undefine(&(machine)->foreign, __VA_ARGS__)

machine *machine_at(uint8_t node_id);
em27_master_device_config *config_of(uint8_t node_id);

em27_nmt_state nmt_state_of(uint8_t node_id);

/* A number in a device's dictionary, with no frame. */
uint32_t peek(uint8_t node_id, unsigned index, unsigned sub);
void poke(uint8_t node_id, unsigned index, unsigned sub, uint32_t value);

void power_on(machine *device);
void power_on_all(void);
void set_unplugged(machine *device, bool unplugged);
void start_master(void);
void kill_master(void);
void run_until_ready(void);

/* Powers all on, and runs the master until it is ready; and then until the line has started. */
void boot(void);
void boot_and_start(void);

/* Adds the standard line, starts it, and runs one more cycle. */
void boot_the_line(void);

uint64_t now(void);
void run_for(uint64_t duration_us);

/* Each lasts for `duration_us`. In a stall the master is not called, and frames wait for it. */
void stall(uint64_t duration_us);
void lose_bus(uint64_t duration_us);
void unplug(uint8_t node_id, uint64_t duration_us);

void leave_operational(uint8_t node_id);

/* From now on, the master gets `instead` for each frame that begins like `text`, or with NULL
 * nothing. Both are given as in cansend. Clearing `rig.to_master` ends that. */
void forge(const char *text, const char *instead);

/* Starts a new master in place of the old one, and runs it until it is ready. */
void replace_master(void);

/* Something that happens to the standard line, and from which it can recover. */
typedef struct disturbance {
    const char *name;
    enum {
        STALL,
        BUS_OFF,
        STALL_THEN_BUS_OFF,
        CABLE_OUT,
        PRE_OPERATIONAL,
        REBOOT,
        LOCAL_MODE,
        ENABLE_CLEARED
    } type;
    uint8_t node_id;
    uint64_t duration_us;
} disturbance;

/* Runs `test` on a fresh rig for each disturbance, and for each of `moments` moments that are
 * spread over `span_us`. Each disturbance gets other moments, so together they leave few gaps. */
void sweep(void (*test)(const disturbance *what, uint64_t moment_us), uint64_t span_us,
           unsigned moments);
void disturb(const disturbance *what);

/* Begins the next case of a table on a fresh rig. assert_holds() names it if it fails. */
void begin_case(const char *name, uint64_t number);
#define assert_holds(condition) check_case(condition, #condition, __FILE__, __LINE__)
void check_case(bool holds, const char *condition, const char *file, int line);

/* The drives of the standard line, with the extruder's screw first. */
extern const uint8_t drives[5];
#define FOR_EACH_DRIVE(each)                                                                       \
    for (const uint8_t *each = drives; /* NOLINT(bugprone-macro-*) */                              \
         (each) < drives + COUNT(drives); (each)++)

/* These two also take EM27_EXTRUDER. A share is the first recipe's speed at a line speed. */
const motion *motion_of(uint8_t node_id);
int32_t share_of(uint8_t node_id, uint32_t centipercent);

/* Whether a drive is at a share, to within 1 % of line speed. */
bool runs_at(uint8_t node_id, uint32_t centipercent);

/* Sends a frame as a third party. */
void inject(const char *text);

/* Forgets the frames, events and motions so far. All questions below are about those since. */
void forget(void);

#define FOR_EACH_FRAME(each, can_id)                                                               \
    for (const recorded *each = next_frame(NULL, can_id); each; /* NOLINT(bugprone-macro-*) */     \
         (each) = next_frame(each, can_id))
const recorded *next_frame(const recorded *after, uint32_t can_id);
size_t count_frames(uint32_t can_id);

/* How many frames begin like this one, given as in cansend. */
size_t count_like(const char *text);
uint64_t time_of(const char *text);
frame_text first_frame(uint32_t can_id);
frame_text last_frame(uint32_t can_id);

/* The 16-bit words of a frame, from 0. */
uint16_t word_in(const recorded *entry, unsigned position);
uint16_t last_word(uint32_t can_id, unsigned position);

/* When any of the bits was first set in a word; NEVER if it was not. */
uint64_t first_set(uint32_t can_id, unsigned position, uint16_t bits);

/* When a word last changed. */
uint64_t last_change(uint32_t can_id, unsigned position);

/* 6002h in the last RPDO to a drive. */
int16_t set_value(uint8_t node_id);

/* Fails unless the speeds of all drives last changed within two cycles of each other. */
void assert_all_arrive_together(void);

/* Fails unless the drive runs, and each of its RPDOs had that set value and pressed no button. */
void assert_no_bump(uint8_t node_id, uint32_t counts);

#define ANY_NODE 0xFF /* for an event of the line, which names the node that has caused it */
size_t count_events(em27_event_type type, uint8_t node_id);

/* Fails unless there is exactly one. */
const em27_event *the_event(em27_event_type type, uint8_t node_id);

em27_reading get(uint8_t node_id, em27_value value, uint8_t element);
em27_device_state state_of(uint8_t node_id);

#define COUNT(array) (sizeof(array) / sizeof((array)[0]))
#define RECIPE(node_id, ...)                                                                       \
    static const em27_setting recipe_##node_id[] = {__VA_ARGS__};                                  \
    config_of(node_id)->recipe = recipe_##node_id;                                                 \
    config_of(node_id)->recipe_count = COUNT(recipe_##node_id)

#define RPDO(node_id) (0x200U + (node_id))
#define TPDO(node_id) (0x180U + (node_id))

#define assert_accepted(call) assert_int_equal((call).reason, EM27_ACCEPTED)
#define assert_refused(call, why, by)                                                              \
    do {                                                                                           \
        const em27_refusal refusal_ = (call);                                                      \
        assert_int_equal(refusal_.reason, why);                                                    \
        assert_int_equal(refusal_.node_id, by);                                                    \
    } while (0)

#endif
