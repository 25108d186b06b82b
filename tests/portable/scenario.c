/* A master runs one device of each kind through a fixed scenario, and every frame and stored block
 * is printed. Any processor must print the same. It needs only the freestanding libraries. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <em27/calibration_table.h>
#include <em27/coextruder.h>
#include <em27/corrugator.h>
#include <em27/master.h>
#include <em27/puller.h>
#include <em27/store.h>

#define QUEUE_LENGTH 256U
#define COMMON(id) .send = send_frame, .node_id = (id), .name = "em27 simulated", .function = {true}

static em27_frame queue[QUEUE_LENGTH];
static bool is_for_master[QUEUE_LENGTH];
static unsigned queued, delivered;
static uint32_t now_us = 0xFFF00000U;
static uint8_t banks[2][EM27_STORE_BANK_SIZE];

static void print_bytes(const uint8_t *bytes, size_t size)
{
    for (size_t i = 0; i < size; i++) {
        printf("%02X", bytes[i]);
    }
    putchar('\n');
}

/* Only the master has a context. */
static bool send_frame(void *context, const em27_frame *frame)
{
    printf("%03X#", (unsigned)frame->id);
    print_bytes(frame->data, frame->length);
    is_for_master[queued % QUEUE_LENGTH] = context == NULL;
    queue[queued++ % QUEUE_LENGTH] = *frame;
    return true;
}

static bool read_block(void *context, unsigned bank, uint32_t offset, uint8_t *block)
{
    (void)context;
    memcpy(block, &banks[bank][offset], EM27_STORE_BLOCK);
    return true;
}

static bool write_block(void *context, unsigned bank, uint32_t offset, const uint8_t *block)
{
    (void)context;
    printf("stored ");
    print_bytes(block, EM27_STORE_BLOCK);
    memcpy(&banks[bank][offset], block, EM27_STORE_BLOCK);
    return true;
}

static bool erase(void *context, unsigned bank)
{
    (void)context;
    memset(banks[bank], 0, sizeof banks[bank]);
    return true;
}

static em27_store store;
static em27_master master;
static em27_coextruder coextruders[2];
static em27_calibration_table table;
static em27_puller puller;
static em27_corrugator corrugator;
static em27_device *const devices[] = {&coextruders[0].device, &coextruders[1].device,
                                       &table.device, &puller.device, &corrugator.device};

static bool boot(void)
{
    static const em27_storage storage = {.read = read_block, .write = write_block, .erase = erase};
    static const em27_coextruder_config screws[] = {
        {{COMMON(2)}, .max_speed_millirpm = 150000, .melt_pressure_count = 4, .output = true},
        {{COMMON(3)}, .max_speed_millirpm = 900000, .advanced = true, .temperature_count = 2},
    };
    static const em27_calibration_table_config tank = {{COMMON(4)},
                                                       .vacuum_pump = {[7] = true},
                                                       .water_pump = {true},
                                                       .force = true,
                                                       .vacuum_count = 3};
    static const em27_puller_config belts = {
        {COMMON(5), .store = &store.dictionary},
        .haul_off = {.max_speed_mm_min = 20000, .pulses_per_m = 50000, .height_count = 2}};
    static const em27_corrugator_config moulds = {{COMMON(6)},
                                                  .haul_off.max_speed_mm_min = 1500000};
    static const em27_setting recipe[] = {
        {.item = {.value = EM27_HEIGHT, .element = 2}, .number = -125}};
    static const em27_master_device_config line[] = {
        {.node_id = 2, .speed.value = 20000},
        {.node_id = 3, .speed.value = 500000},
        {.node_id = 4},
        {.node_id = 5, .speed.value = 6000, .recipe = recipe, .recipe_count = 1},
        {.node_id = 6, .kind = EM27_CORRUGATOR, .speed.value = -600000},
    };
    static const em27_master_config extruder = {.send = send_frame,
                                                .context = &master,
                                                .devices = line,
                                                .device_count = 5,
                                                .extruder_millirpm = 50000};
    static em27_master_device memory[5];
    em27_store_init(&store, &storage);
    return !em27_coextruder_init(&coextruders[0], &screws[0], now_us) &&
           !em27_coextruder_init(&coextruders[1], &screws[1], now_us) &&
           !em27_calibration_table_init(&table, &tank, now_us) &&
           !em27_puller_init(&puller, &belts, now_us) &&
           !em27_corrugator_init(&corrugator, &moulds, now_us) &&
           !em27_master_init(&master, &extruder, memory, 5, now_us).field;
}

static void run_screw(size_t number)
{
    static em27_coextruder_inputs inputs[2];
    em27_coextruder_inputs *in = &inputs[number];
    em27_coextruder_outputs out;
    em27_coextruder_update(&coextruders[number], in, &out, now_us);
    in->drive = (em27_drive_inputs){.ready = true, .running = out.drive_run};
    in->speed_millirpm = out.speed_millirpm;
    in->melt_pressure_decibar[1] = in->output_decikg_h = (uint16_t)(out.speed_millirpm / 7);
    in->temperature_decicelsius[1] = -300;
}

static void run_table(void)
{
    static em27_calibration_table_inputs in = {.extruder_enabled = true, .force_decanewton = -2};
    em27_calibration_table_outputs out;
    em27_calibration_table_update(&table, &in, &out, now_us);
    in.vacuum_pump[7] = (em27_actuator_inputs){true, out.vacuum_pump[7]};
    in.water_pump[0] = (em27_actuator_inputs){true, out.water_pump[0]};
    in.vacuum_mbar[0] = out.vacuum_pump[7] ? 310 : 0;
}

static void run_haul_offs(bool fault)
{
    static em27_puller_inputs belts = {.clamp_ready = true, .encoder.count = 0xFFFFFF00U};
    static em27_corrugator_inputs moulds = {.extruder_enabled = true};
    em27_puller_outputs pulling;
    em27_corrugator_outputs moulding;
    em27_puller_update(&puller, &belts, &pulling, now_us);
    belts.drive = (em27_drive_inputs){.ready = true, .running = pulling.drive_run};
    belts.clamp_closed = pulling.clamp == EM27_CLAMP_CLOSES;
    belts.speed_um_min = pulling.speed_um_min;
    belts.encoder.count += (uint32_t)(pulling.speed_um_min / 1200000);
    belts.encoder.last_pulse_us = now_us;
    em27_corrugator_update(&corrugator, &moulds, &moulding, now_us);
    moulds.drive = (em27_drive_inputs){.ready = true, .running = moulding.drive_run};
    moulds.speed_um_min = moulding.speed_um_min;
    moulds.device.fault = fault;
}

static void deliver(void)
{
    for (; delivered != queued; delivered++) {
        em27_frame frame = queue[delivered % QUEUE_LENGTH];
        if (is_for_master[delivered % QUEUE_LENGTH]) {
            em27_master_receive(&master, &frame, now_us);
        }
        for (size_t i = 0; i < sizeof devices / sizeof devices[0]; i++) {
            em27_device_receive(devices[i], &frame, now_us);
        }
    }
}

static bool command(unsigned ms)
{
    static uint8_t signature[] = {'s', 'a', 'v', 'e'};
    static em27_request save = {5, 0x1010, 1, true, signature, .size = sizeof signature};
    switch (ms) {
    case 1000:
        return em27_master_start_line(&master).reason == EM27_ACCEPTED;
    case 2500:
        return em27_master_set_line_speed(&master, 13700, 1000).reason == EM27_ACCEPTED;
    case 3000:
        return em27_master_request(&master, &save).reason == EM27_ACCEPTED;
    case 4500:
        return em27_master_stop_line(&master).reason == EM27_ACCEPTED;
    default:
        return true;
    }
}

int main(void)
{
    em27_master_inputs screw = {0};
    bool well = boot();
    for (unsigned ms = 0; well && ms < 5500; ms++, now_us += 1000) {
        em27_master_outputs outputs;
        em27_master_update(&master, &screw, &outputs, now_us);
        screw.running = outputs.run;
        deliver();
        run_screw(0);
        run_screw(1);
        run_table();
        run_haul_offs(ms >= 4000);
        deliver();
        well = command(ms);
    }
    return well ? EXIT_SUCCESS : EXIT_FAILURE;
}
