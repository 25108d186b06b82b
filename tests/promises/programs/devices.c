/* Each kind of device, as its firmware uses it. The bits are those of the assumed layouts. */
#include <em27/calibration_table.h>
#include <em27/coextruder.h>
#include <em27/corrugator.h>
#include <em27/puller.h>

#include "client.h"

#define DEVICE .send = keep_frame, .context = &bus, .node_id = 5, .identity = {.vendor_id = 0x1234}

enum {
    CYCLE_US = 20000,
    NMT_START = 0x01,
    DRIVE_START = 1 << 1,
    EXTRUDER_RUN = 1 << 6
};

static client bus = {.node_id = 5};

/* An RPDO, and the SYNC that gives it effect. */
static void cycle(uint8_t length, uint64_t rpdo)
{
    bus.now_us += CYCLE_US;
    tell(&bus, 0x205, length, rpdo);
    tell(&bus, 0x080, 0, 0);
}

/* The first RPDO starts nothing. */
static void go_operational(uint8_t length, uint64_t rpdo)
{
    nmt(&bus, NMT_START);
    cycle(length, rpdo);
}

static void puller(void)
{
    static const em27_puller_config config = {
        .device = {DEVICE, .name = "HX40", .hardware_version = "B", .software_version = "1.2",
                   .function = {false, true}, .heartbeat_ms = 250,
                   .on_error = EM27_ON_ERROR_NO_CHANGE, .on_master_loss = EM27_MASTER_LOSS_STOP},
        .haul_off = {.max_speed_mm_min = 20000,
                     .pulses_per_m = 5000,
                     .encoder_bits = 16,
                     .height_count = 2,
                     .pressure_count = 1},
        .track_diameter_count = 1,
        .max_pressure_decibar = 60,
        .load_control = true,
        .diameter_adaptation = true};
    static em27_puller machine;
    em27_puller_inputs in = {.device.function[1].ready = true,
                             .drive = {.ready = true, .load_centipercent = 3400},
                             .speed_um_min = 5000000,
                             .clamp_ready = true,
                             .track_diameter_decimm = {1100}};
    em27_puller_outputs out;
    bus.device = &machine.device;
    CHECK(em27_puller_init(&machine, &config, bus.now_us) == NULL);
    CHECK(bus.last[0x705].length == 1 && bus.last[0x705].data[0] == EM27_INITIALISING);
    CHECK(em27_puller_update(&machine, &in, &out, bus.now_us) <= 250000);
    CHECK(out.device.node_id == 5 && out.device.nmt_state == EM27_PRE_OPERATIONAL);
    CHECK(!out.drive_run && out.clamp == EM27_CLAMP_STAYS);
    CHECK(upload(&bus, 0x1008, 0) == 0x30345848 && upload(&bus, 0x1009, 0) == 'B');
    CHECK(upload(&bus, 0x100A, 0) == 0x322E31 && upload(&bus, 0x1018, 1) == 0x1234);
    CHECK(upload(&bus, 0x1017, 0) == 250 && upload(&bus, 0x1029, 1) == 1);
    CHECK(upload(&bus, 0x6000, 0) == 2500 && upload(&bus, 0x6006, 0) == 3400);
    CHECK(upload(&bus, 0x6010, 0) == 0x1A7);
    CHECK(upload(&bus, 0x6031, 1) == 1100 && upload(&bus, 0x6032, 0) == 60);
    CHECK(download(&bus, 0x6003, 0, 4, 10000) == 0 && download(&bus, 0x6009, 2, 2, 1205) == 0);
    CHECK(download(&bus, 0x600A, 1, 2, 4000) == 0);

    /* Start, close, function 2 and both switches; 60 % of the speed and 45 % of the load. */
    go_operational(6, 0);
    em27_puller_update(&machine, &in, &out, bus.now_us);
    cycle(6, DRIVE_START | EXTRUDER_RUN | 0x6408 | 6000 << 16 | 4500ULL << 32);
    em27_puller_update(&machine, &in, &out, bus.now_us);
    CHECK(out.drive_run && out.speed_um_min == 6000000 && out.clamp == EM27_CLAMP_CLOSES);
    CHECK(out.device.function[1] && out.device.extruder_run && !out.device.master_lost);
    CHECK(out.load_control && out.load_centipercent == 4500 && out.diameter_adaptation);
    CHECK(out.heights_in_use && out.height_decimm[1] == 1205);
    CHECK(out.pressure_centipercent[0] == 4000);

    /* Ten pulses in each cycle are 6 m/min. */
    in.drive.running = in.clamp_closed = in.device.function[1].running = true;
    for (int i = 0; i < 20; i++) {
        bus.now_us += CYCLE_US;
        in.encoder = (em27_encoder_inputs){in.encoder.count + 10, bus.now_us};
        em27_puller_update(&machine, &in, &out, bus.now_us);
    }
    CHECK(abs((int)upload(&bus, 0x6008, 0) - 60000) <= 180);

    in.local_mode = in.reverse = in.drive.increase_key = in.device.alarm = true;
    in.local_speed_um_min = 3000000;
    in.device.alarm_detail[4] = 0xA1;
    em27_puller_update(&machine, &in, &out, bus.now_us);
    CHECK((upload(&bus, 0x6030, 0) & 0xC43D) == 0xC435);
    CHECK(abs((int16_t)upload(&bus, 0x6004, 0)) == 3000);
    CHECK(number_at(bus.last[0x85].data, 2) == 0xFF00 && bus.last[0x85].data[7] == 0xA1);

    in.device.fault = true;
    in.device.fault_detail[0] = 0xF1;
    em27_puller_update(&machine, &in, &out, bus.now_us);
    CHECK(!out.drive_run && out.speed_um_min == 0);
    CHECK(number_at(bus.last[0x85].data, 2) == 0xFF01 && bus.last[0x85].data[3] == 0xF1);

    em27_device_set_bus_off(&machine.device, true, bus.now_us);
    em27_puller_update(&machine, &in, &out, bus.now_us);
    CHECK(out.device.master_lost && out.device.nmt_state == EM27_OPERATIONAL);
    em27_device_set_bus_off(&machine.device, false, bus.now_us);
    em27_puller_update(&machine, &in, &out, bus.now_us);
    CHECK(!out.device.master_lost && (uint16_t)upload(&bus, 0x1003, 1) == 0x8140);
}

static void corrugator(void)
{
    static const em27_corrugator_config config = {
        .device = {DEVICE},
        .haul_off = {.max_speed_mm_min = 30000, .height_count = 1, .pressure_count = 1},
        .temperature_count = 2,
        .move_timeout_ms = 60};
    static em27_corrugator machine;
    const em27_corrugator_inputs in = {.drive = {.ready = true, .decrease_key = true},
                                       .speed_um_min = 3000000,
                                       .extruder_enabled = true,
                                       .cut_pulse = true,
                                       .temperature_decicelsius = {0, 455}};
    em27_corrugator_outputs out;
    bus.device = &machine.device;
    CHECK(em27_corrugator_init(&machine, &config, bus.now_us) == NULL);
    CHECK(download(&bus, 0x6003, 0, 4, 30000) == 0 && download(&bus, 0x6009, 1, 2, 70) == 0);
    CHECK(download(&bus, 0x600A, 1, 2, 80) == 0);
    go_operational(4, 0);
    em27_corrugator_update(&machine, &in, &out, bus.now_us);
    CHECK(upload(&bus, 0x6030, 0) == 0x40C2 && upload(&bus, 0x600B, 2) == 455);
    CHECK(upload(&bus, 0x6000, 0) == 1000);

    cycle(4, DRIVE_START | 1 << 4 | 2000 << 16);
    CHECK(em27_corrugator_update(&machine, &in, &out, bus.now_us) <= 60000);
    CHECK(out.drive_run && out.speed_um_min == 6000000 && out.move_in && !out.move_out);
    CHECK(out.height_decimm[0] == 70 && out.pressure_centipercent[0] == 80);
    bus.now_us += 80000;
    em27_corrugator_update(&machine, &in, &out, bus.now_us);
    CHECK(!out.move_in && out.device.nmt_state == EM27_OPERATIONAL);
}

static void coextruders(void)
{
    static const em27_coextruder_config simple = {.device = {DEVICE}, .max_speed_millirpm = 100000};
    static const em27_coextruder_config advanced = {.device = {DEVICE},
                                                    .advanced = true,
                                                    .max_speed_millirpm = 200000,
                                                    .temperature_count = 1,
                                                    .temperature_set_count = 2,
                                                    .melt_pressure_count = 1,
                                                    .melt_temperature = true,
                                                    .output = true,
                                                    .ramp_ms = 1000,
                                                    .key_ramp_centipercent_s = 200};
    static em27_coextruder machine;
    em27_coextruder_inputs in = {.drive.ready = true,
                                 .speed_millirpm = 50000,
                                 .temperature_decicelsius = {1800},
                                 .melt_temperature_decicelsius = 1950,
                                 .melt_pressure_decibar = {1120},
                                 .output_decikg_h = 405};
    em27_coextruder_outputs out;
    bus.device = &machine.device;
    CHECK(em27_coextruder_init(&machine, &simple, bus.now_us) == NULL);
    CHECK(!em27_coextruder_set_speed(&machine, 30000, bus.now_us));

    CHECK(em27_coextruder_init(&machine, &advanced, bus.now_us) == NULL);
    CHECK(download(&bus, 0x6003, 0, 4, 100000) == 0 && download(&bus, 0x600C, 1, 2, 2) == 0);
    CHECK(download(&bus, 0x600C, 3, 2, 2055) == 0);
    go_operational(6, 0xFFFFULL << 32);
    em27_coextruder_update(&machine, &in, &out, bus.now_us);
    CHECK(upload(&bus, 0x6000, 0) == 2500 && upload(&bus, 0x600B, 1) == 1800);
    CHECK(upload(&bus, 0x6045, 0) == 1950 && upload(&bus, 0x6046, 1) == 1120);
    CHECK(upload(&bus, 0x6047, 0) == 405 && !out.temperature_decicelsius[0].on);
    CHECK(out.temperature_decicelsius[1].on && out.temperature_decicelsius[1].value == 2055);

    /* Its own ramp makes a fifth of the way to 100 % in 200 ms. */
    cycle(6, DRIVE_START | 5000 << 16 | 0xFFFFULL << 32);
    em27_coextruder_update(&machine, &in, &out, bus.now_us);
    in.drive.running = true;
    bus.now_us += 200000;
    em27_coextruder_update(&machine, &in, &out, bus.now_us);
    CHECK(out.drive_run && out.target_millirpm == 50000 && abs(out.speed_millirpm - 20000) <= 2000);
    CHECK(em27_coextruder_set_speed(&machine, 30000, bus.now_us));
    em27_coextruder_update(&machine, &in, &out, bus.now_us);
    CHECK(out.target_millirpm == 30000 && upload(&bus, 0x6004, 0) == 3000);
}

static void calibration_table(void)
{
    static const em27_calibration_table_config config = {.device = {DEVICE},
                                                         .vacuum_pump = {true},
                                                         .water_pump = {[2] = true},
                                                         .force = true,
                                                         .flow_count = 2,
                                                         .flow_set_count = 1,
                                                         .height_count = 1,
                                                         .temperature_count = 1,
                                                         .temperature_set_count = 1,
                                                         .vacuum_count = 2,
                                                         .vacuum_set_count = 1,
                                                         .water_pressure_count = 1};
    static em27_calibration_table machine;
    const em27_calibration_table_inputs in = {.extruder_enabled = true,
                                              .vacuum_pump[0].ready = true,
                                              .water_pump[2].ready = true,
                                              .force_decanewton = 77,
                                              .flow_dl_min = {600, 610},
                                              .temperature_decicelsius = {185},
                                              .vacuum_mbar = {310, 320},
                                              .water_pressure_decibar = {25}};
    em27_calibration_table_outputs out;
    bus.device = &machine.device;
    CHECK(em27_calibration_table_init(&machine, &config, bus.now_us) == NULL);
    CHECK(download(&bus, 0x6008, 2, 2, 500) == 0 && download(&bus, 0x6009, 1, 2, 90) == 0);
    CHECK(download(&bus, 0x600C, 2, 2, 160) == 0 && download(&bus, 0x600E, 2, 2, 350) == 0);
    go_operational(8, 0);
    em27_calibration_table_update(&machine, &in, &out, bus.now_us);
    cycle(8, 1 << 17 | 1ULL << 37);
    em27_calibration_table_update(&machine, &in, &out, bus.now_us);
    CHECK(out.vacuum_pump[0] && out.water_pump[2] && !out.water_pump[0]);
    CHECK(out.flow_dl_min[0].value == 500 && out.height_decimm[0] == 90);
    CHECK(out.temperature_decicelsius[0].value == 160 && out.vacuum_mbar[0].value == 350);
    CHECK(number_at(bus.last[0x185].data, 2) == 0x80 && upload(&bus, 0x600B, 1) == 185);
    CHECK(number_at(bus.last[0x285].data, 4) == (600 | 610 << 16));
    CHECK(number_at(bus.last[0x285].data + 4, 4) == (25 | 77 << 16));
    CHECK(number_at(bus.last[0x385].data, 4) == (310 | 320 << 16));
}

static struct extras {
    uint16_t control;
    uint16_t status;
    int16_t trims[2];
} extras;

/* The trims are in tens, and locked while the maker's control word is 1. */
static em27_abort guard(em27_node *node, void *context, em27_access *access)
{
    CHECK(node != NULL && context == &extras && access->index == 0x2002 && access->sub <= 2);
    if (access->kind == EM27_SDO_WRITE && access->bytes == NULL) {
        access->value -= access->value % 10;
        return extras.control == 1 ? EM27_ABORT_LOCAL_CONTROL : 0;
    }
    return 0;
}

static uint16_t last_written[2];

static void notify(em27_node *node, void *context, em27_node_event event, uint16_t index)
{
    CHECK(node != NULL && context == &extras);
    if (event == EM27_NODE_SDO_WRITTEN || event == EM27_NODE_RPDO_WRITTEN) {
        last_written[event == EM27_NODE_RPDO_WRITTEN] = index;
    }
}

/* The manual gives ranges, addresses and an entry's first four members by position. */
static void objects_of_the_maker(void)
{
    static const em27_range trim_range = {-50, 50};
    static const em27_entry entries[] = {
        {0x2000, 0, EM27_UNSIGNED16, EM27_RW | EM27_MAPPABLE,
         .offset = offsetof(struct extras, control)},
        {0x2001, 0, EM27_UNSIGNED16, EM27_RO | EM27_MAPPABLE,
         .offset = offsetof(struct extras, status)},
        {0x2002, 0, EM27_UNSIGNED8, EM27_CONST | EM27_FIXED, .initial = 2},
        {0x2002, 1, EM27_INTEGER16, EM27_RW | EM27_GUARDED, .option = 1,
         .offset = offsetof(struct extras, trims), .initial = 10, .range = &trim_range},
        {0x2003, 0, EM27_UNSIGNED32, EM27_RO | EM27_FIXED | EM27_PLUS_NODE_ID, .initial = 0x100},
    };
    static const uint8_t options[] = {0, 2};
    static const em27_dictionary objects = {.entries = entries,
                                            .count = COUNT_OF(entries),
                                            .data = &extras,
                                            .options = options,
                                            .guard = guard,
                                            .notify = notify,
                                            .context = &extras};
    static const em27_corrugator_config config = {.device = {DEVICE, .objects = &objects},
                                                  .haul_off = {.max_speed_mm_min = 20000,
                                                               .second_control_word = {0x2000, 0},
                                                               .second_status_word = {0x2001, 0}}};
    static em27_corrugator machine;
    bus.device = &machine.device;
    CHECK(em27_corrugator_init(&machine, &config, bus.now_us) == NULL);
    CHECK(extras.trims[1] == 10 && upload(&bus, 0x2003, 0) == 0x105);
    CHECK(upload(&bus, 0x2002, 3) == EM27_ABORT_NO_SUB_INDEX);
    CHECK(download(&bus, 0x2002, 2, 2, 51) == EM27_ABORT_TOO_HIGH);
    CHECK(download(&bus, 0x2002, 2, 2, 47) == 0 && extras.trims[1] == 40);
    extras.status = 0xBEEF;
    go_operational(6, 1ULL << 32);
    CHECK(extras.control == 1 && number_at(bus.last[0x185].data + 6, 2) == 0xBEEF);
    CHECK(download(&bus, 0x2002, 1, 2, 0) == EM27_ABORT_LOCAL_CONTROL);
    CHECK(last_written[0] == 0x2002 && last_written[1] == 0x1400);
}

static void configurations(void)
{
    static em27_puller machine;
    static em27_puller_config config = {.device = {DEVICE}};
    CHECK(names(em27_puller_init(&machine, &config, 0), "max_speed_mm_min"));
    config.haul_off.max_speed_mm_min = 20000;
    config.device.identity.vendor_id = 0;
    CHECK(names(em27_puller_init(&machine, &config, 0), "vendor_id"));
    config.device.name = "em27 simulated puller";
    CHECK(em27_puller_init(&machine, &config, 0) == NULL);
}

int main(void)
{
    puller();
    corrugator();
    coextruders();
    calibration_table();
    objects_of_the_maker();
    configurations();
    return 0;
}
