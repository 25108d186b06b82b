/* An extruder's controller, on one bus with a puller and a calibration table. */
#include <em27/calibration_table.h>
#include <em27/master.h>
#include <em27/puller.h>

#include "check.h"

enum {
    MASTER = 3,
    TABLE = 4,
    PULLER = 5,
    THIRD_WATER_PUMP = EM27_WATER_PUMP_1 + 2
};

#define ACCEPTED(command) CHECK((command).reason == EM27_ACCEPTED)

/* Runs the line until the condition holds, for at most ten of its seconds. */
#define UNTIL(condition)                                                                           \
    for (int left_ms = 10000; !(condition); step()) {                                              \
        check(left_ms-- > 0, __FILE__, __LINE__, #condition);                                      \
    }

static uint32_t now_us;
static uint8_t node_ids[] = {0, 1, 2, MASTER, TABLE, PULLER}; /* what the contexts point to */
static struct sent {
    em27_frame frame;
    uint8_t sender;
} queue[512];
static size_t queued;

static em27_master master;
static em27_master_inputs extruder;
static em27_master_outputs outputs;
static em27_event events[EM27_EVENT_STEP_IS_ZERO + 1]; /* the last of each type */

static em27_puller puller;
static em27_puller_inputs puller_in;
static em27_puller_outputs puller_out;
static em27_calibration_table table;
static em27_calibration_table_inputs table_in;
static em27_calibration_table_outputs table_out;
static struct extras {
    uint16_t control;
    uint16_t status;
    uint32_t hours;
    uint16_t trim;
} extras;

static bool put(void *context, const em27_frame *frame)
{
    CHECK(queued < COUNT_OF(queue));
    queue[queued++] = (struct sent){*frame, *(uint8_t *)context};
    return true;
}

static void keep_event(void *context, const em27_event *event)
{
    CHECK(context == &node_ids[MASTER]);
    if (event->type < COUNT_OF(events)) {
        events[event->type] = *event;
    }
}

static bool has_come(em27_event_type type)
{
    return events[type].time_us != 0;
}

/* One millisecond, with machines that do at once what they are told. */
static void step(void)
{
    now_us += 1000;
    CHECK(em27_master_update(&master, &extruder, &outputs, now_us) > 0);
    extruder.running = outputs.run;
    extruder.speed_millirpm = outputs.run ? outputs.speed_millirpm : 0;

    em27_puller_update(&puller, &puller_in, &puller_out, now_us);
    puller_in.drive.running = puller_out.drive_run;
    puller_in.speed_um_min = puller_out.speed_um_min;
    puller_in.clamp_closed = puller_in.clamp_closed || puller_out.clamp == EM27_CLAMP_CLOSES;
    em27_calibration_table_update(&table, &table_in, &table_out, now_us);
    table_in.water_pump[2].running = table_out.water_pump[2];

    for (size_t i = 0; i < queued; i++) {
        if (queue[i].sender == MASTER) {
            em27_device_receive(&puller.device, &queue[i].frame, now_us);
            em27_device_receive(&table.device, &queue[i].frame, now_us);
        } else {
            em27_master_receive(&master, &queue[i].frame, now_us);
        }
    }
    queued = 0;
}

/* `layout`, as `em27 layout --format c` wrote it: start and stop are the other way round. */
#include "../stored/swapped.inc"

static const em27_entry entries[] = {
    {0x2000, 0, EM27_UNSIGNED16, EM27_RW | EM27_MAPPABLE,
     .offset = offsetof(struct extras, control)},
    {0x2001, 0, EM27_UNSIGNED16, EM27_RO | EM27_MAPPABLE,
     .offset = offsetof(struct extras, status)},
    {0x2002, 0, EM27_UNSIGNED32, EM27_RO, .offset = offsetof(struct extras, hours)},
    {0x2003, 0, EM27_UNSIGNED16, EM27_RW, .offset = offsetof(struct extras, trim)},
};
static const em27_dictionary dictionary = {.entries = entries, .count = 4, .data = &extras};

static const em27_puller_config puller_config = {.device = {.send = put,
                                                            .context = &node_ids[PULLER],
                                                            .node_id = PULLER,
                                                            .name = "HX 40",
                                                            .identity = {.vendor_id = 0x1234,
                                                                         .product_code = 40,
                                                                         .revision = 2,
                                                                         .serial_number = 9},
                                                            .layout = &layout,
                                                            .objects = &dictionary},
                                                 .haul_off = {.max_speed_mm_min = 30000,
                                                              .height_count = 2,
                                                              .second_control_word = {0x2000, 0},
                                                              .second_status_word = {0x2001, 0}},
                                                 .load_control = true};

/* A simulated device needs no vendor-ID, and the master needs no word on its layout. */
static const em27_calibration_table_config table_config = {
    .device = {.send = put,
               .context = &node_ids[TABLE],
               .node_id = TABLE,
               .name = "em27 simulated table"},
    .water_pump = {[2] = true},
    .vacuum_count = 1};

static const em27_setting recipe[] = {
    {.item = {.value = EM27_HEIGHT, .element = 2}, .number = 1205},
    {.item = {.index = 0x2003, .sub = 0}, .bytes = (const uint8_t[]){0x34, 0x12}, .size = 2},
};
static const em27_master_object objects[] = {
    {.index = 0x2000, .sub = 0, .type = EM27_UNSIGNED16, .initial = 0},
    {.index = 0x2002, .type = EM27_UNSIGNED32, .poll = true},
};
static const em27_named_bit bits[] = {
    {.signal = EM27_EXTRUDER_ENABLED, .index = 0x2001, .sub = 0, .bit = 3, .inverted = true}};
static em27_wire wire = {.index = 0x2000,
                         .sub = 0,
                         .from_node = TABLE,
                         .from = {.value = EM27_VACUUM, .element = 1},
                         .multiplier = 3,
                         .divisor = 2};

static em27_master_device_config line[] = {
    {.node_id = PULLER,
     .kind = EM27_PULLER,
     .identity = {.vendor_id = 0x1234},
     .confirmed = true,
     .layout = &layout,
     .speed = {.value = 6000},
     .max_speed = 20000,
     .key_ramp_centipercent_s = 200,
     .recipe = recipe,
     .recipe_count = COUNT_OF(recipe),
     .objects = objects,
     .object_count = COUNT_OF(objects),
     .bits = bits,
     .bit_count = COUNT_OF(bits),
     .wires = &wire,
     .wire_count = 1},
    {.node_id = TABLE,
     .possible_kinds = 1 << EM27_CALIBRATION_TABLE,
     .on_fault = EM27_ON_FAULT_CONTINUE},
};

static em27_master_config config = {.send = put,
                                    .on_event = keep_event,
                                    .context = &node_ids[MASTER],
                                    .devices = line,
                                    .device_count = COUNT_OF(line),
                                    .extruder_millirpm = 60000,
                                    .extruder_max_millirpm = 90000,
                                    .node_id = MASTER,
                                    .bitrate = 500000,
                                    .sync_period_us = 10000,
                                    .heartbeat_ms = 50,
                                    .heartbeat_timeout_ms = 300,
                                    .sdo_timeout_ms = 100,
                                    .listen_ms = 50,
                                    .start_timeout_ms = 1000,
                                    .poll_ms = 200,
                                    .poll_percent = 20};
static em27_master_device memory[COUNT_OF(line)];

static void power_on(void)
{
    queued = 0;
    memset(events, 0, sizeof events);
    extruder = (em27_master_inputs){0};
    puller_in = (em27_puller_inputs){.drive.ready = true, .clamp_ready = true};
    table_in = (em27_calibration_table_inputs){
        .extruder_enabled = true, .water_pump[2].ready = true, .vacuum_mbar = {310}};
    CHECK(em27_master_init(&master, &config, memory, COUNT_OF(memory), now_us).field == NULL);
    CHECK(queued == 0 && em27_master_start_line(&master).reason == EM27_REFUSED_NOT_RUNNING);
    CHECK(em27_puller_init(&puller, &puller_config, now_us) == NULL);
    CHECK(em27_calibration_table_init(&table, &table_config, now_us) == NULL);
    step();
    CHECK(outputs.state == EM27_MASTER_LISTENING);
    UNTIL(has_come(EM27_EVENT_READY) && outputs.state == EM27_MASTER_RUNNING);
}

static em27_request request(em27_request asked)
{
    ACCEPTED(em27_master_request(&master, &asked));
    UNTIL(asked.done);
    return asked;
}

static void boots(void)
{
    power_on();
    const em27_device_info *info = em27_master_device_info(&master, PULLER);
    UNTIL(outputs.may_start && outputs.may_run && info->nmt_state == EM27_OPERATIONAL);
    CHECK(info->state == EM27_DEVICE_OPERATIONAL && info->kind == EM27_PULLER && info->confirmed);
    CHECK(info->identity.serial_number == 9 && strcmp(info->name, "HX 40") == 0);
    CHECK(em27_master_device_info(&master, TABLE)->kind == EM27_CALIBRATION_TABLE);
    CHECK(em27_master_device_info(&master, 9) == NULL);
    CHECK(puller_out.height_decimm[1] == 1205 && extras.trim == 0x1234);
    UNTIL(extras.control == 465);

    /* 10 ms are 5,000 bits, and the second words make the real cycle longer than the plan's. */
    const em27_bus_budget budget = em27_master_budget(&master);
    CHECK(budget.cycle_bits > em27_master_plan_budget(&config).cycle_bits);
    CHECK(budget.load_centipercent == 2 * budget.cycle_bits);
    CHECK(budget.min_sync_period_us < 10000 && budget.min_bitrate < 500000);
}

static void reads_and_writes(void)
{
    const em27_item vacuum = {.value = EM27_VACUUM, .element = 1};
    const em27_reading reading = em27_master_get(&master, TABLE, vacuum);
    CHECK(reading.quality == EM27_CURRENT && reading.number == 310 && reading.age_ms <= 10);
    CHECK(em27_master_get(&master, PULLER, vacuum).quality == EM27_ABSENT);
    CHECK(em27_master_get_signal(&master, TABLE, EM27_HAS + THIRD_WATER_PUMP).number == 1);
    CHECK(em27_master_get_signal(&master, TABLE, EM27_READY + THIRD_WATER_PUMP).number == 1);
    extras.hours = 4711;
    UNTIL(em27_master_get(&master, PULLER, (em27_item){.index = 0x2002}).number == 4711);

    ACCEPTED(em27_master_set(&master, PULLER, (em27_item){.value = EM27_LOAD_SET}, 4000));
    ACCEPTED(em27_master_switch(&master, PULLER, EM27_LOAD_CONTROL, true));
    UNTIL(puller_out.load_control && puller_out.load_centipercent == 4000);
    CHECK(em27_master_set(&master, PULLER, (em27_item){.value = EM27_CONTROL_WORD}, 0).reason ==
          EM27_REFUSED_OWNED);

    uint8_t data[8] = {0x07};
    CHECK(request((em27_request){
                      .node_id = PULLER, .index = 0x2003, .write = true, .data = data, .size = 2})
              .abort == 0);
    CHECK(extras.trim == 7);
    CHECK(request(
              (em27_request){.node_id = PULLER, .index = 0x1016, .sub = 1, .data = data, .size = 8})
              .size == 4);
    CHECK(memcmp(data, (uint8_t[]){300 & 0xFF, 300 >> 8, MASTER, 0}, 4) == 0);
    CHECK(request((em27_request){.node_id = PULLER, .index = 0x2FFF, .data = data, .size = 8})
              .abort == EM27_ABORT_NO_OBJECT);
}

static void runs_the_line(void)
{
    table_in.water_pump[2].ready = false;
    UNTIL(em27_master_get_signal(&master, TABLE, EM27_READY + THIRD_WATER_PUMP).number == 0);
    const em27_refusal refusal = em27_master_start_line(&master);
    CHECK(refusal.reason == EM27_REFUSED_NOT_READY && refusal.actuator == THIRD_WATER_PUMP);
    table_in.water_pump[2].ready = true;
    UNTIL(em27_master_get_signal(&master, TABLE, EM27_READY + THIRD_WATER_PUMP).number == 1);

    ACCEPTED(em27_master_press(&master, TABLE, EM27_START + EM27_WATER_PUMP_1 + 2, 0));
    UNTIL(em27_master_get_signal(&master, TABLE, EM27_RUN + THIRD_WATER_PUMP).number == 1);
    CHECK(events[EM27_EVENT_STATUS].node_id == TABLE && events[EM27_EVENT_STATUS].actual == 1);
    CHECK(events[EM27_EVENT_STATUS].signal == EM27_RUN + THIRD_WATER_PUMP);

    ACCEPTED(em27_master_start_line(&master));
    UNTIL(outputs.starting);
    UNTIL(has_come(EM27_EVENT_LINE_STARTED) && puller_out.device.extruder_run);
    CHECK(outputs.run && outputs.speed_millirpm == 60000 && puller_out.speed_um_min == 6000000);

    ACCEPTED(em27_master_set_line_speed(&master, 12000, 500));
    UNTIL(outputs.line_target_centipercent == 12000);
    CHECK(outputs.line_speed_centipercent < 12000);
    UNTIL(events[EM27_EVENT_SPEED_REACHED].actual == 12000 && puller_out.speed_um_min == 7200000);
    CHECK(outputs.speed_millirpm == 72000);
    ACCEPTED(em27_master_set_line_speed(&master, 20000, 500));
    UNTIL(outputs.speed_millirpm == 90000 && outputs.line_speed_centipercent == 15000);
    CHECK(events[EM27_EVENT_SPEED_LIMITED].expected == 20000);

    ACCEPTED(em27_master_set_speed(&master, PULLER,
                                   (em27_speed){.value = 2500, .centipercent = true}, 100));
    ACCEPTED(em27_master_set_speed(&master, EM27_EXTRUDER, (em27_speed){.value = 45000}, 100));
    UNTIL(puller_out.speed_um_min == 5000000 && outputs.speed_millirpm == 45000);

    ACCEPTED(em27_master_stop_extruder(&master));
    UNTIL(!puller_out.device.extruder_run);
    CHECK(!outputs.run && puller_out.drive_run);
    ACCEPTED(em27_master_start_extruder(&master));
    UNTIL(puller_out.device.extruder_run);
}

static void meets_trouble(void)
{
    table_in.device.fault = puller_in.device.alarm = true;
    UNTIL(em27_master_get_signal(&master, TABLE, EM27_FAULT).number == 1);
    table_in.device.fault = false;
    UNTIL(events[EM27_EVENT_EMCY].node_id == TABLE && events[EM27_EVENT_EMCY].code == 0);
    CHECK(outputs.run);

    extras.status = 1 << 3;
    UNTIL(!outputs.run && !outputs.may_run);
    CHECK(outputs.hindrance.reason == EM27_REFUSED_NOT_ENABLED &&
          outputs.hindrance.node_id == PULLER);
    CHECK(events[EM27_EVENT_INTERLOCK].cause.node_id == PULLER);
    extras.status = 0;
    UNTIL(has_come(EM27_EVENT_INTERLOCK_END));
    extruder.fault = true;
    UNTIL(outputs.hindrance.reason == EM27_REFUSED_FAULT);
    extruder.fault = false;

    ACCEPTED(em27_master_stop_line(&master));
    UNTIL(outputs.stopping);
    UNTIL(has_come(EM27_EVENT_LINE_STOPPED));
    CHECK(!puller_out.drive_run && !table_out.water_pump[2]);

    puller_in.device.fault = true;
    UNTIL(events[EM27_EVENT_EMCY].code == 0xFF11);
    CHECK(events[EM27_EVENT_EMCY].length == 8 && events[EM27_EVENT_EMCY].data[0] == 0x11);

    em27_master_set_bus_off(&master, true, now_us);
    CHECK(em27_master_start_line(&master).reason == EM27_REFUSED_NOT_RUNNING);
    em27_master_set_bus_off(&master, false, now_us);
    em27_master_leave(&master);
    UNTIL(outputs.state == EM27_MASTER_LEFT);
}

static void takes_other_configurations(void)
{
    wire = (em27_wire){
        .index = 0x2000, .mask = 0x40, .from_node = TABLE, .from_signal = EM27_EXTRUDER_ENABLED};
    power_on();
    UNTIL(extras.control == 0x40);

    line[0] = (em27_master_device_config){.node_id = PULLER, .generic = true};
    config.device_count = 1;
    config.discover = true;
    power_on();
    UNTIL(events[EM27_EVENT_FOUND].node_id == TABLE &&
          events[EM27_EVENT_UNCONFIRMED].node_id == PULLER);
    CHECK(!outputs.may_start &&
          em27_master_device_info(&master, PULLER)->kind == EM27_KIND_UNKNOWN);

    line[0].identity.product_code = 41;
    power_on();
    const em27_event *wrong = &events[EM27_EVENT_WRONG_IDENTITY];
    CHECK(wrong->sub == 2 && wrong->expected == 41 && wrong->actual == 40);

    line[0] = (em27_master_device_config){.node_id = PULLER, .kind = EM27_PULLER};
    config.bitrate = 10000;
    em27_master_error error = em27_master_init(&master, &config, memory, 2, now_us);
    CHECK(names(error.field, "sync_period_us"));
    config.bitrate = 0;
    line[0].node_id = MASTER;
    error = em27_master_init(&master, &config, memory, 2, now_us);
    CHECK(names(error.field, "node_id") && error.node_id == MASTER);
}

int main(void)
{
    boots();
    reads_and_writes();
    runs_the_line();
    meets_trouble();
    takes_other_configurations();
    return 0;
}
