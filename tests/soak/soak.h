/* The fault simulation: the built-in line under seeded faults and commands, judged from its frames
 * and its machines. One seed is one episode, and always the same one. */
#ifndef TESTS_SOAK_SOAK_H
#define TESTS_SOAK_SOAK_H

#include <em27/master.h>

#include "canopen/protocol.h"
#include "sim/extruder.h"
#include "sim/machine.h"

#define MS UINT64_C(1000)
#define SECOND UINT64_C(1000000)
#define CYCLE (20 * MS)
#define HEARTBEAT_TIMEOUT (500 * MS)
#define EPISODE (360 * SECOND)

#define STATIONS 5
#define BIT(actuator) ((uint32_t)1 << (actuator))
#define ALL_ACTUATORS (BIT(EM27_ACTUATOR_COUNT) - 1)

typedef enum rule {
    NOTHING_STARTS_UNCOMMANDED,
    A_STOP_ALWAYS_ACTS,
    INTERLOCK_WITHIN_TWO_CYCLES,
    NO_BUMP,
    THE_LINE_RECOVERS
} rule;

/* What an RPDO says. */
typedef struct orders {
    uint64_t words; /* on the wire */
    uint32_t starts;
    uint32_t stops;
    bool extruder_run;
    int16_t set;
} orders;

/* The faults of one CAN controller. */
typedef struct controller {
    em27_port *port;
    uint64_t held_until_us; /* 0 while it is not held */
    uint64_t noisy_until_us;
    uint8_t lose; /* chances in 256, while it is noisy */
    uint8_t repeat;
    uint8_t resize;
} controller;

/* What has reached a machine, and so what it may and must do. */
typedef struct machine_record {
    orders pending;
    orders applied;
    bool has_pending;
    bool has_reference;
    uint32_t may_start;
    uint32_t may_stop;
    uint32_t must_stop;
    bool may_change_speed;
    uint32_t running;
    double set_speed;
    uint64_t drive_started_us;
    uint64_t master_heard_us;
    bool must_stop_without_master;
} machine_record;

/* What the master has been told and has heard, and so what it may and must send. */
typedef struct master_record {
    orders sent;
    uint64_t sent_us; /* 0 before this master's first RPDO */
    uint64_t may_start_until_us[EM27_ACTUATOR_COUNT];
    uint64_t may_stop_until_us[EM27_ACTUATOR_COUNT];
    uint64_t may_change_speed_until_us;
    bool speed_commanded;      /* since the last RPDO */
    uint64_t speed_touched_us; /* at the machine */
    uint32_t stops_owed;
    uint64_t stop_commanded_us;
    uint64_t stop_allowance_us;
    uint64_t heartbeat_us;
    uint64_t status_words;
    em27_signals status;
    uint64_t status_us;
    bool owes_interlock_stop;
} master_record;

typedef struct station {
    const em27_line_device *device;
    em27_machine *machine;
    const em27_machine_status *view;
    controller link;
    uint32_t parts;
    uint8_t word_bytes; /* of the control or the status words */
    uint8_t rpdo_bytes;
    uint8_t tpdo_bytes;
    bool stops_extruder; /* when it has a fault or is lost */
    machine_record at_machine;
    master_record at_master;
} station;

typedef struct line {
    uint64_t seed;
    uint64_t random;
    bool trace;
    bool failed;
    em27_virtual_bus *bus;
    station stations[STATIONS];
    station *by_node[EM27_MAX_NODE_ID + 1];

    em27_master_config config;
    em27_master_device_config device_configs[STATIONS];
    em27_master master;
    em27_master_device master_devices[STATIONS];
    em27_master_outputs outputs;
    em27_simulated_extruder extruder;
    controller link;
    uint32_t clock_offset_us;
    uint64_t updated_us;
    /* Each is 0 while that fault is absent. */
    uint64_t dead_until_us;
    uint64_t bus_off_until_us;
    uint64_t unplugged_until_us;
    uint64_t bus_faults_until_us; /* when the last of any fault on the bus ends */

    uint64_t extruder_may_start_until_us;
    uint64_t extruder_stop_us; /* when the master was told, or heard, that it must stop; or 0 */
    rule extruder_stop_rule;
} line;

static inline uint64_t now(const line *self)
{
    return em27_virtual_bus_now_us(self->bus);
}

static inline bool is_haul_off(const station *at)
{
    return at->device->kind == EM27_PULLER || at->device->kind == EM27_CORRUGATOR;
}

static inline bool is_coextruder(const station *at)
{
    return at->device->kind == EM27_COEXTRUDER_SIMPLE ||
           at->device->kind == EM27_COEXTRUDER_ADVANCED;
}

/* episode.c. Returns whether every rule held. */
bool run_episode(const em27_line_file *file, uint64_t seed, bool trace);

/* line.c */
void line_open(line *self, const em27_line_file *file);
void line_close(line *self);
void line_run(line *self, uint64_t duration_us);
void kill_master(line *self, uint64_t duration_us);
void cut_off_master(line *self, uint64_t duration_us);
void hold_link(line *self, controller *held, uint64_t duration_us);
void act(line *self, station *at, em27_action action);
uint32_t pick(line *self, uint32_t count); /* from 0 to count - 1 */
void note(const line *self, const char *format, ...) EM27_PRINTF(2, 3);
void broken(line *self, rule which, const station *at, const char *format, ...) EM27_PRINTF(4, 5);

/* Decodes only what differs from the orders that are there. */
void read_orders(const station *at, const em27_frame *rpdo, orders *result);
int64_t peek(const station *at, em27_value value, unsigned element);
uint64_t words_of(const station *at, const em27_frame *pdo);

/* operator.c: each gives the command, and tells the rules if the master accepts it. */
em27_refusal start_line(line *self);
em27_refusal change_line_speed(line *self, uint32_t centipercent, uint32_t duration_ms);
void give_random_command(line *self);

/* mishaps.c */
void cause_random_bus_fault(line *self);
void cause_random_machine_event(line *self);
void end_all_faults(line *self);

/* machine_rules.c */
void machine_receives(line *self, station *at, const em27_frame *frame);
void judge_machine(line *self, station *at);
void allow_for_action(line *self, station *at, const em27_action *action);

/* master_rules.c */
void master_sends(line *self, const em27_frame *frame);
void master_receives(line *self, const em27_frame *frame);
void master_reports(line *self, const em27_event *event);
void master_forgets(line *self);
void judge_master(line *self);
void allow_start(line *self, station *at, uint32_t actuators, uint64_t within_us);
void demand_stop(line *self, station *at, uint32_t actuators, uint64_t within_us);
void demand_extruder_stop(line *self, rule which);
void allow_speed_change(line *self, station *at, uint64_t duration_us);

#endif
