#include "master/rig.h"

#include <stdlib.h>
#include <string.h>

#include "canopen/object_dictionary.h"

#define CONTROL_PERIOD (2 * MS)

rig_state rig;
em27_master *const master = &rig.master;

uint64_t now(void)
{
    return em27_bench_now_us(rig.bench);
}

static void record(void *context, const em27_frame *frame, uint32_t now_us)
{
    (void)context;
    (void)now_us;
    assert_true(rig.frame_count < EM27_COUNT_OF(rig.frames));
    rig.frames[rig.frame_count++] = (recorded){now(), *frame};
}

static bool master_sends(void *context, const em27_frame *frame)
{
    (void)context;
    return !rig.queue_full && em27_bench_send(rig.node, frame);
}

static void master_receives(void *context, const em27_frame *frame, uint32_t now_us)
{
    (void)context;
    if (rig.stalled && rig.waiting_count < EM27_COUNT_OF(rig.waiting)) {
        rig.waiting[rig.waiting_count++] = *frame;
    }
    if (rig.stalled) {
        return;
    }
    em27_frame copy = *frame;
    for (unsigned n = rig.to_master ? rig.to_master(&copy) : 1; n > 0 && rig.alive; n--) {
        em27_master_receive(master, &copy, now_us);
    }
}

static void tell_master_of_bus_off(void *context, bool off, uint32_t now_us)
{
    (void)context;
    em27_master_set_bus_off(master, off, now_us);
}

static void master_reports(void *context, const em27_event *event)
{
    (void)context;
    assert_true(rig.event_count < EM27_COUNT_OF(rig.events));
    rig.events[rig.event_count++] = *event;
}

static void track(motion *drive, bool running, int32_t set_speed)
{
    const int32_t speed = running ? set_speed : 0;
    if (running && drive->running && abs(speed - drive->speed) > drive->biggest_step) {
        drive->biggest_step = abs(speed - drive->speed);
    }
    drive->top_speed = abs(speed) > drive->top_speed ? abs(speed) : drive->top_speed;
    drive->starts += running && !drive->running;
    drive->running = running;
    drive->speed = speed;
}

static uint32_t update_master(void *context, uint32_t now_us)
{
    (void)context;
    if (!rig.alive || rig.stalled) {
        return UINT32_MAX;
    }
    const uint32_t wait_us = em27_master_update(master, &rig.inputs, &rig.outputs, now_us);
    if (!rig.screw_stuck) {
        rig.inputs.running = rig.outputs.run;
    }
    track(&rig.screw, rig.outputs.run, rig.outputs.speed_millirpm);
    return wait_us;
}

int set_up(void **state)
{
    (void)state;
    memset(&rig, 0, sizeof rig);
    rig.config = (em27_master_config){.send = master_sends,
                                      .on_event = master_reports,
                                      .devices = rig.devices,
                                      .extruder_millirpm = 50000,
                                      .bitrate = 250000};
    return 0;
}

int tear_down(void **state)
{
    (void)state;
    em27_bench_destroy(rig.bench);
    return 0;
}

/* The bench is made at its first use, so that a test can choose the bit rate before. */
static void need_bench(void)
{
    static const em27_bench_node_config node = {.receive = master_receives,
                                                .set_bus_off = tell_master_of_bus_off,
                                                .update = update_master,
                                                .cycle_us = UINT32_MAX};
    if (!rig.bench) {
        rig.bench = em27_bench_create(&(em27_bench_config){.bitrate = rig.config.bitrate,
                                                           .start_us = UINT32_MAX - 3000 * MS});
        rig.third_party =
            em27_bench_add_node(rig.bench, &(em27_bench_node_config){.receive = record});
        rig.node = em27_bench_add_node(rig.bench, &node);
    }
}

static void move(machine *device, bool run, int32_t speed)
{
    device->driven_us = run ? now() : device->driven_us;
    const bool runs_on = device->ignores_stop || now() - device->driven_us < device->run_down_us;
    device->drive.running = (run && !device->stuck) || (device->drive.running && runs_on);
    track(&device->motion, run && !device->stuck, speed);
    if (speed != device->speed) {
        device->speed = speed;
        device->speed_changed_us = now();
    }
}

static void run_puller(machine *device, uint32_t now_us)
{
    em27_puller_outputs out;
    em27_puller_update(&device->puller, &device->puller_in, &out, now_us);
    move(device, out.drive_run, out.speed_um_min);
    if (out.clamp != EM27_CLAMP_STAYS) {
        device->puller_in.clamp_closed = out.clamp == EM27_CLAMP_CLOSES;
    }
}

static void run_table(machine *device, uint32_t now_us)
{
    em27_calibration_table_outputs out;
    em27_calibration_table_update(&device->table, &device->table_in, &out, now_us);
    for (unsigned i = 0; i < EM27_MAX_PUMPS; i++) {
        device->table_in.vacuum_pump[i].running = out.vacuum_pump[i];
        device->table_in.water_pump[i].running = out.water_pump[i];
    }
}

/* These machines do not notice a pulled plug, so they repeat no boot-up or EMCY afterwards. */
static bool put_on_bus(const machine *device, const em27_frame *frame)
{
    return em27_bench_send(device->node, frame) || device->node->unplugged;
}

static void send_what_is_due(machine *device)
{
    size_t kept = 0;
    for (size_t i = 0; i < device->delayed_count; i++) {
        if (device->delayed[i].time_us > now()) {
            device->delayed[kept++] = device->delayed[i];
        } else {
            assert_true(put_on_bus(device, &device->delayed[i].frame));
        }
    }
    device->delayed_count = kept;
}

static uint32_t update_machine(void *context, uint32_t now_us)
{
    machine *device = context;
    send_what_is_due(device);
    if (device->kind == EM27_PULLER) {
        run_puller(device, now_us);
    } else if (device->kind == EM27_CALIBRATION_TABLE) {
        run_table(device, now_us);
    } else if (device->kind == EM27_CORRUGATOR) {
        em27_corrugator_outputs out;
        em27_corrugator_update(&device->corrugator, &device->corrugator_in, &out, now_us);
        move(device, out.drive_run, out.speed_um_min);
    } else if (device->kind != EM27_KIND_UNKNOWN) {
        em27_coextruder_outputs out;
        em27_coextruder_update(&device->coextruder, &device->coextruder_in, &out, now_us);
        move(device, out.drive_run, out.speed_millirpm);
        device->coextruder_in.speed_millirpm = out.speed_millirpm;
    } else {
        foreign_run_drive(&device->foreign);
        em27_node_poll(&device->foreign.node, now_us);
    }
    return rig.machine_count > 10 ? CYCLE : CONTROL_PERIOD;
}

static em27_node *node_of(machine *device)
{
    return device->kind == EM27_KIND_UNKNOWN ? &device->foreign.node : &device->device.node;
}

static void pass_to_node(void *context, const em27_frame *frame)
{
    machine *device = context;
    if (device->kind == EM27_KIND_UNKNOWN) {
        em27_node_receive(&device->foreign.node, frame, (uint32_t)now());
    } else {
        em27_device_receive(&device->device, frame, (uint32_t)now());
    }
}

static void machine_receives(void *context, const em27_frame *frame, uint32_t now_us)
{
    (void)now_us;
    machine *device = context;
    if (habits_let_through(&device->habits, frame, (em27_nmt_state)node_of(device)->state, now())) {
        pass_to_node(device, frame);
    }
}

static bool machine_sends(void *context, const em27_frame *frame)
{
    machine *device = context;
    if (device->habits.is_talking_to_itself) {
        return true;
    }
    const bool is_pdo = frame->id > TPDO(0) && frame->id < 0x580;
    const bool is_sdo = frame->id == 0x580U + device->node_id;
    const uint64_t delay_us = is_pdo ? device->pdo_delay_us : is_sdo ? device->sdo_delay_us : 0;
    if (device->node->unplugged || delay_us == 0) {
        return put_on_bus(device, frame);
    }
    assert_true(device->delayed_count < EM27_COUNT_OF(device->delayed));
    device->delayed[device->delayed_count++] = (recorded){now() + delay_us, *frame};
    return true;
}

static void equip(machine *device)
{
    const em27_haul_off_config haul_off = {
        .max_speed_mm_min = 20000, .pulses_per_m = 10000, .height_count = 3, .pressure_count = 2};
    device->config = (em27_device_config){.send = machine_sends,
                                          .context = device,
                                          .node_id = device->node_id,
                                          .identity = {0x1234, device->kind, 1, device->node_id},
                                          .name = "A maker's machine",
                                          .function = {true}};
    device->common.function[0].ready = true;
    if (device->kind == EM27_CALIBRATION_TABLE) {
        device->table_config = (em27_calibration_table_config){.device = device->config,
                                                               .vacuum_pump = {true, true},
                                                               .water_pump = {true},
                                                               .vacuum_count = 2,
                                                               .temperature_count = 10};
        device->table_in.extruder_enabled = true;
        for (unsigned i = 0; i < EM27_MAX_PUMPS; i++) {
            device->table_in.vacuum_pump[i].ready = true;
            device->table_in.water_pump[i].ready = true;
        }
        return;
    }
    device->drive.ready = true;
    if (device->kind == EM27_PULLER) {
        device->puller_config = (em27_puller_config){device->config, haul_off, 2, 60, true, true};
        device->puller_in.clamp_ready = true;
    } else if (device->kind == EM27_CORRUGATOR) {
        device->corrugator_config =
            (em27_corrugator_config){device->config, haul_off, .temperature_count = 4};
        device->corrugator_in.extruder_enabled = true;
    } else {
        device->coextruder_config =
            (em27_coextruder_config){.device = device->config,
                                     .advanced = device->kind == EM27_COEXTRUDER_ADVANCED,
                                     .max_speed_millirpm = 100000,
                                     .temperature_count = 3,
                                     .temperature_set_count = 3,
                                     .melt_pressure_count = 4,
                                     .ramp_ms = 1000};
    }
}

machine *add_machine(em27_kind kind, uint8_t node_id)
{
    machine *device = &rig.machines[rig.machine_count++];
    device->node_id = node_id;
    device->kind = kind;
    if (kind != EM27_KIND_UNKNOWN) {
        equip(device);
    }
    const bool screw = kind == EM27_COEXTRUDER_SIMPLE || kind == EM27_COEXTRUDER_ADVANCED;
    rig.devices[rig.config.device_count++] =
        (em27_master_device_config){.node_id = node_id,
                                    .kind = kind,
                                    .confirmed = true,
                                    .speed = {.value = screw ? 30000 : 6000}};
    return device;
}

machine *add_foreign(em27_kind kind, uint8_t node_id)
{
    machine *device = add_machine(EM27_KIND_UNKNOWN, node_id);
    em27_master_device_config *config = config_of(node_id);
    config->kind = kind;
    config->generic = kind == EM27_KIND_UNKNOWN;
    config->speed = (em27_speed){3000, true};
    foreign_define_kind(&device->foreign, kind, node_id);
    return device;
}

machine *add_standard(uint8_t node_id)
{
    static const em27_kind kinds[] = {[SIMPLE] = EM27_COEXTRUDER_SIMPLE,
                                      [ADVANCED] = EM27_COEXTRUDER_ADVANCED,
                                      [TABLE] = EM27_CALIBRATION_TABLE,
                                      [PULLER] = EM27_PULLER,
                                      [CORRUGATOR] = EM27_CORRUGATOR};
    return add_machine(kinds[node_id], node_id);
}

void add_standard_line(void)
{
    for (unsigned node_id = SIMPLE; node_id <= CORRUGATOR; node_id++) {
        add_standard((uint8_t)node_id);
    }
}

machine *machine_at(uint8_t node_id)
{
    size_t i = 0;
    while (rig.machines[i].node_id != node_id) {
        assert_true(++i < rig.machine_count);
    }
    return &rig.machines[i];
}

em27_master_device_config *config_of(uint8_t node_id)
{
    return &rig.devices[machine_at(node_id) - rig.machines];
}

em27_nmt_state nmt_state_of(uint8_t node_id)
{
    return (em27_nmt_state)node_of(machine_at(node_id))->state;
}

uint32_t peek(uint8_t node_id, unsigned index, unsigned sub)
{
    return em27_node_read(node_of(machine_at(node_id)), index, sub, 0xDEAD);
}

void poke(uint8_t node_id, unsigned index, unsigned sub, uint32_t value)
{
    em27_node_write(node_of(machine_at(node_id)), index, sub, value);
}

static em27_bench_node *need_node(machine *device)
{
    const em27_bench_node_config node = {.receive = machine_receives,
                                         .update = update_machine,
                                         .cycle_us = CYCLE,
                                         .context = device};
    need_bench();
    return device->node = device->node ? device->node : em27_bench_add_node(rig.bench, &node);
}

void set_unplugged(machine *device, bool unplugged)
{
    em27_bench_set_unplugged(need_node(device), unplugged);
}

void power_on(machine *device)
{
    em27_bench_wake(need_node(device));
    const uint32_t now_us = (uint32_t)now();
    if (device->kind != EM27_CALIBRATION_TABLE) {
        device->drive.running = false;
    }
    if (device->kind == EM27_KIND_UNKNOWN) {
        assert_int_equal(
            foreign_start(&device->foreign, device->node_id, machine_sends, device, now_us), 0);
    } else if (device->kind == EM27_PULLER) {
        assert_null(em27_puller_init(&device->puller, &device->puller_config, now_us));
    } else if (device->kind == EM27_CORRUGATOR) {
        assert_null(em27_corrugator_init(&device->corrugator, &device->corrugator_config, now_us));
    } else if (device->kind == EM27_CALIBRATION_TABLE) {
        assert_null(em27_calibration_table_init(&device->table, &device->table_config, now_us));
    } else {
        assert_null(em27_coextruder_init(&device->coextruder, &device->coextruder_config, now_us));
    }
    device->habits.node_id = device->node_id;
    device->habits.to_bus = machine_sends;
    device->habits.to_node = pass_to_node;
    device->habits.context = device;
    habits_boot(&device->habits, now());
}

void power_on_all(void)
{
    for (size_t i = 0; i < rig.machine_count; i++) {
        power_on(&rig.machines[i]);
    }
}

void start_master(void)
{
    need_bench();
    const em27_master_error error = em27_master_init(master, &rig.config, rig.memory,
                                                     EM27_COUNT_OF(rig.memory), (uint32_t)now());
    assert_string_equal(error.field ? error.field : "", "");
    rig.alive = true;
    rig.outputs = (em27_master_outputs){0};
    em27_bench_wake(rig.node);
}

void kill_master(void)
{
    rig.alive = false;
}

void run_for(uint64_t duration_us)
{
    em27_bench_run(rig.bench, duration_us);
}

void stall(uint64_t duration_us)
{
    rig.stalled = true;
    run_for(duration_us);
    rig.stalled = false;
    for (size_t i = 0; i < rig.waiting_count; i++) {
        master_receives(NULL, &rig.waiting[i], (uint32_t)now());
    }
    rig.waiting_count = 0;
    em27_bench_wake(rig.node);
}

/* Ends in the middle of a cycle, when the bus is quiet. */
void run_until_ready(void)
{
    for (unsigned i = 0; rig.outputs.state != EM27_MASTER_RUNNING; i++) {
        assert_true(i < 3000);
        run_for(CYCLE);
    }
    run_for(5 * CYCLE + 15 * MS);
}

void boot(void)
{
    power_on_all();
    start_master();
    run_until_ready();
}

void boot_and_start(void)
{
    boot();
    assert_accepted(em27_master_start_line(master));
    run_for(1000 * MS);
    the_event(EM27_EVENT_LINE_STARTED, EM27_EXTRUDER);
    forget();
}

void inject(const char *text)
{
    const em27_frame frame = frame_from(text);
    assert_true(em27_bench_send(rig.third_party, &frame));
}

void boot_the_line(void)
{
    add_standard_line();
    boot_and_start();
    run_for(CYCLE);
}
