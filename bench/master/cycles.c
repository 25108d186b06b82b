/* cycles steady|ramp COUNT: starts the line, and runs that many cycles of production. */
#include <em27/calibration_table.h>
#include <em27/coextruder.h>
#include <em27/corrugator.h>
#include <em27/puller.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "line.h"

#define CYCLE_US 20000U
#define QUEUE_LENGTH 256U

typedef struct queue {
    em27_frame frames[QUEUE_LENGTH];
    size_t count;
} queue;

static queue to_master, to_devices;
static uint32_t now_us;

static bool send(void *context, const em27_frame *frame)
{
    queue *to = context;
    if (to->count == QUEUE_LENGTH) {
        return false;
    }
    to->frames[to->count++] = *frame;
    return true;
}

#define DEVICE(id)                                                                                 \
    {                                                                                              \
        .send = send, .context = &to_master, .node_id = (id), .identity = {1, 2, 3, (id)},         \
        .name = "em27 benchmark"                                                                   \
    }
#define HAUL_OFF                                                                                   \
    {                                                                                              \
        .max_speed_mm_min = 20000, .pulses_per_m = 5000                                            \
    }

static const em27_coextruder_config coextruder_configs[2] = {
    {.device = DEVICE(2),
     .max_speed_millirpm = 100000,
     .temperature_count = 4,
     .temperature_set_count = 4,
     .melt_pressure_count = 1},
    {.device = DEVICE(3),
     .max_speed_millirpm = 100000,
     .temperature_count = 4,
     .temperature_set_count = 4,
     .melt_pressure_count = 1,
     .advanced = true},
};
static const em27_calibration_table_config table_config = {.device = DEVICE(4),
                                                           .vacuum_pump = {true, true},
                                                           .water_pump = {true, true},
                                                           .vacuum_count = 2,
                                                           .temperature_count = 2};
static const em27_puller_config puller_config = {.device = DEVICE(5), .haul_off = HAUL_OFF};
static const em27_corrugator_config corrugator_config = {.device = DEVICE(6), .haul_off = HAUL_OFF};
static const em27_master_config config = {.send = send,
                                          .context = &to_devices,
                                          .devices = line,
                                          .device_count = DEVICE_COUNT,
                                          .extruder_millirpm = 60000};

static em27_coextruder coextruders[2];
static em27_calibration_table table;
static em27_puller puller;
static em27_corrugator corrugator;
static em27_device *const devices[DEVICE_COUNT] = {&coextruders[0].device, &coextruders[1].device,
                                                   &table.device, &puller.device,
                                                   &corrugator.device};

static em27_master master;
static em27_master_device memory[DEVICE_COUNT];
static em27_master_outputs outputs;

/* The machines are always ready, and do at once what they are told. */
static void run_coextruders(void)
{
    static em27_coextruder_inputs in[2];
    for (size_t i = 0; i < 2; i++) {
        em27_coextruder_outputs out;
        in[i].drive.ready = true;
        em27_coextruder_update(&coextruders[i], &in[i], &out, now_us);
        in[i].drive.running = out.drive_run;
        in[i].speed_millirpm = out.speed_millirpm;
    }
}

static void run_table(void)
{
    static em27_calibration_table_inputs in = {.extruder_enabled = true};
    em27_calibration_table_outputs out;
    em27_calibration_table_update(&table, &in, &out, now_us);
    for (size_t i = 0; i < EM27_MAX_PUMPS; i++) {
        in.vacuum_pump[i].ready = in.water_pump[i].ready = true;
        in.vacuum_pump[i].running = out.vacuum_pump[i];
        in.water_pump[i].running = out.water_pump[i];
    }
}

static void run_haul_offs(void)
{
    static em27_puller_inputs puller_in = {
        .drive.ready = true, .clamp_ready = true, .clamp_closed = true};
    static em27_corrugator_inputs corrugator_in = {.drive.ready = true, .extruder_enabled = true};
    em27_puller_outputs puller_out;
    em27_corrugator_outputs corrugator_out;
    em27_puller_update(&puller, &puller_in, &puller_out, now_us);
    em27_corrugator_update(&corrugator, &corrugator_in, &corrugator_out, now_us);
    puller_in.drive.running = puller_out.drive_run;
    corrugator_in.drive.running = corrugator_out.drive_run;
}

static void deliver(void)
{
    while (to_devices.count + to_master.count > 0) {
        for (size_t i = 0; i < to_devices.count * DEVICE_COUNT; i++) {
            em27_device_receive(devices[i % DEVICE_COUNT], &to_devices.frames[i / DEVICE_COUNT],
                                now_us);
        }
        to_devices.count = 0;
        for (size_t i = 0; i < to_master.count; i++) {
            em27_master_receive(&master, &to_master.frames[i], now_us);
        }
        to_master.count = 0;
    }
}

static void run_cycles(unsigned long count)
{
    for (; count > 0; count--) {
        now_us += CYCLE_US;
        run_coextruders();
        run_table();
        run_haul_offs();
        em27_master_update(&master, &(em27_master_inputs){.running = outputs.run}, &outputs,
                           now_us);
        deliver();
    }
}

static bool start_line(void)
{
    if (em27_coextruder_init(&coextruders[0], &coextruder_configs[0], 0) ||
        em27_coextruder_init(&coextruders[1], &coextruder_configs[1], 0) ||
        em27_calibration_table_init(&table, &table_config, 0) ||
        em27_puller_init(&puller, &puller_config, 0) ||
        em27_corrugator_init(&corrugator, &corrugator_config, 0) ||
        em27_master_init(&master, &config, memory, DEVICE_COUNT, 0).field) {
        return false;
    }
    run_cycles(500);
    const bool accepted = em27_master_start_line(&master).reason == EM27_ACCEPTED;
    run_cycles(500);
    return accepted && outputs.run;
}

int main(int count, char **arguments)
{
    if (count != 3 || !start_line()) {
        fprintf(stderr, "the line does not start\n");
        return EXIT_FAILURE;
    }
    const bool ramps = strcmp(arguments[1], "ramp") == 0;
    if (ramps) {
        em27_master_set_line_speed(&master, 20000, 100000);
    }
    run_cycles(strtoul(arguments[2], NULL, 10));
    const em27_reading echo = em27_master_get(&master, 5, (em27_item){.value = EM27_SPEED_ECHO});
    if (!outputs.run || echo.quality != EM27_CURRENT || (echo.number > 3000) != ramps) {
        fprintf(stderr, "%s: the line does not produce at its speed\n", arguments[1]);
        return EXIT_FAILURE;
    }
    return EXIT_SUCCESS;
}
