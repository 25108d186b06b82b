/* The line on its virtual bus, with the places where faults get in and the rules look on. */
#include "soak.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "bus/codec.h"

static const char *const rule_names[] = {
    [NOTHING_STARTS_UNCOMMANDED] = "nothing starts uncommanded",
    [A_STOP_ALWAYS_ACTS] = "a stop always acts",
    [INTERLOCK_WITHIN_TWO_CYCLES] = "an interlock takes two cycles",
    [NO_BUMP] = "no bump",
    [THE_LINE_RECOVERS] = "the line recovers",
};

/* SplitMix64, whose series for neighbouring seeds have nothing in common. */
uint32_t pick(line *self, uint32_t count)
{
    uint64_t mixed = self->random += UINT64_C(0x9E3779B97F4A7C15);
    mixed = (mixed ^ mixed >> 30) * UINT64_C(0xBF58476D1CE4E5B9);
    mixed = (mixed ^ mixed >> 27) * UINT64_C(0x94D049BB133111EB);
    return (uint32_t)((mixed >> 32) * count >> 32);
}

void note(const line *self, const char *format, ...)
{
    if (!self->trace || self->failed) {
        return;
    }
    va_list arguments;
    va_start(arguments, format);
    printf("%11.6f  ", (double)now(self) / SECOND);
    vprintf(format, arguments);
    putchar('\n');
    va_end(arguments);
}

void broken(line *self, rule which, const station *at, const char *format, ...)
{
    if (self->failed) {
        return;
    }
    em27_message what;
    va_list arguments;
    va_start(arguments, format);
    em27_message_vset(&what, format, arguments);
    va_end(arguments);
    printf("seed %" PRIu64 " at %.6f s breaks \"%s\": %s %s\n", self->seed,
           (double)now(self) / SECOND, rule_names[which],
           at != NULL ? at->device->name : "the line", what.text);
    self->failed = true;
    em27_virtual_bus_interrupt(self->bus);
}

int64_t peek(const station *at, em27_value value, unsigned element)
{
    em27_raw raw;
    const em27_object_info *object =
        em27_object_list_value(&at->device->object_list, value, element);
    return em27_machine_peek(at->machine, object, &raw) ? raw.number : 0;
}

uint64_t words_of(const station *at, const em27_frame *pdo)
{
    return at->word_bytes == 2 ? em27_get_u16(pdo->data) : em27_get_u64(pdo->data);
}

void read_orders(const station *at, const em27_frame *rpdo, orders *result)
{
    uint64_t words = words_of(at, rpdo);
    if (words != result->words) {
        em27_signals signals = em27_layout_decode(at->device->layout, EM27_WORD_CONTROL, words);
        result->words = words;
        result->starts = (uint32_t)(signals / EM27_SIGNAL(EM27_START)) & ALL_ACTUATORS;
        result->stops = (uint32_t)(signals / EM27_SIGNAL(EM27_STOP)) & ALL_ACTUATORS;
        result->extruder_run = (signals & EM27_SIGNAL(EM27_EXTRUDER_RUN)) != 0;
    }
    if (at->parts & BIT(EM27_DRIVE)) {
        result->set = (int16_t)em27_get_u16(rpdo->data + 2);
    }
}

static uint32_t master_clock(const line *self, uint64_t now_us)
{
    return (uint32_t)now_us + self->clock_offset_us;
}

static bool send_for_master(void *context, const em27_frame *frame)
{
    line *self = context;
    master_sends(self, frame);
    return self->bus_off_until_us == 0 && em27_port_send(self->link.port, frame);
}

static void hear_event(void *context, const em27_event *event)
{
    note(context,
         "master: event %d, node %u, %04Xh:%u, signal %u, code %" PRIX32 ", expected %" PRId64
         ", actual %" PRId64 ", reason %d",
         event->type, event->node_id, event->index, event->sub, event->signal, event->code,
         event->expected, event->actual, event->cause.reason);
    master_reports(context, event);
}

static void receive_for_master(void *context, const em27_frame *frame, uint64_t now_us)
{
    line *self = context;
    master_receives(self, frame);
    em27_master_receive(&self->master, frame, master_clock(self, now_us));
}

static uint64_t update_master(void *context, uint64_t now_us)
{
    line *self = context;
    em27_simulated_extruder *extruder = &self->extruder;
    const em27_master_inputs inputs = {.running = extruder->running,
                                       .fault = extruder->fault,
                                       .speed_millirpm = (int32_t)(extruder->rpm * 1000)};
    judge_master(self);
    uint32_t wait_us =
        em27_master_update(&self->master, &inputs, &self->outputs, master_clock(self, now_us));
    if (self->outputs.run && !extruder->running && now_us > self->extruder_may_start_until_us) {
        broken(self, NOTHING_STARTS_UNCOMMANDED, NULL, "has its extruder started by the master");
    }
    extruder->running = self->outputs.run;
    extruder->set_rpm = self->outputs.speed_millirpm / 1000.0;
    em27_simulated_extruder_step(extruder, self->outputs.may_run,
                                 (uint32_t)(now_us - self->updated_us));
    self->updated_us = now_us;
    return now_us + (wait_us != 0 ? wait_us : 1);
}

static void boot_master(line *self)
{
    /* What a restart finds in memory must not matter. */
    memset(&self->master, 0xA5, sizeof self->master);
    memset(self->master_devices, 0xA5, sizeof self->master_devices);
    self->clock_offset_us = 0 - (uint32_t)now(self) - pick(self, 20 * SECOND);
    self->dead_until_us = 0;
    self->updated_us = now(self);
    em27_master_error error = em27_master_init(&self->master, &self->config, self->master_devices,
                                               STATIONS, master_clock(self, now(self)));
    if (error.field != NULL) {
        fprintf(stderr, "soak: the master refuses its %s\n", error.field);
        exit(2);
    }
    em27_port_wake_at(self->link.port, 0);
}

static unsigned garble(line *self, const controller *receiver, em27_frame *frame)
{
    if (pick(self, 256) < receiver->lose) {
        return 0;
    }
    if (pick(self, 256) < receiver->resize) {
        uint8_t length = (uint8_t)pick(self, 9);
        for (unsigned i = length < frame->length ? length : frame->length; i < 8; i++) {
            frame->data[i] = (uint8_t)pick(self, 256);
        }
        frame->length = length;
    }
    return pick(self, 256) < receiver->repeat ? 2 : 1;
}

static unsigned deliver(void *context, const em27_port *receiver, em27_frame *frame)
{
    line *self = context;
    station *at = NULL;
    if (receiver != self->link.port) {
        for (at = self->stations; at->link.port != receiver; at++) {
            if (at == &self->stations[STATIONS - 1]) {
                return 1; /* the trace */
            }
        }
    } else if ((self->dead_until_us | self->bus_off_until_us | self->unplugged_until_us) != 0) {
        return 0;
    }
    controller *link = at != NULL ? &at->link : &self->link;
    unsigned times = 1;
    if (link->noisy_until_us != 0) {
        uint8_t length = frame->length;
        times = garble(self, link, frame);
        if (times != 1 || frame->length != length) {
            note(self, "%s gets that %u times, with %u bytes",
                 at != NULL ? at->device->name : "the master", times, frame->length);
        }
    }
    if (at != NULL && times != 0 && at->view->powered && at->view->connected) {
        machine_receives(self, at, frame);
    }
    return times;
}

static void trace_frame(void *context, const em27_frame *frame, uint64_t now_us)
{
    (void)now_us;
    char text[EM27_FRAME_TEXT_SIZE + 1];
    *em27_frame_text(text, frame) = '\0';
    note(context, "%s", text);
}

static void trace_machine(void *context, const em27_machine *machine, const char *text,
                          uint64_t now_us)
{
    (void)now_us;
    note(context, "%s: %s", em27_machine_device(machine)->name, text);
}

static uint8_t bytes_of(const em27_pdo_description *pdo)
{
    unsigned bits = 0;
    for (unsigned i = 0; i < pdo->count; i++) {
        bits += pdo->mapping[i] & 0xFF;
    }
    return (uint8_t)(bits / 8);
}

static void open_station(line *self, station *at, const em27_line_device *device)
{
    const em27_machine_setup setup = {.device = device,
                                      .clock_offset_us = 0 - pick(self, EPISODE),
                                      .on_change = self->trace ? trace_machine : NULL,
                                      .context = self};
    const em27_profile *profile = em27_profile_of(device->kind);
    at->device = device;
    at->machine = em27_machine_create(&setup, NULL);
    em27_machine_attach(at->machine, self->bus);
    at->view = em27_machine_status_of(at->machine);
    at->link.port = em27_machine_port(at->machine);
    at->word_bytes =
        (uint8_t)(em27_word_bits(em27_profile_of(device->kind)->word_count, EM27_WORD_CONTROL) / 8);
    at->rpdo_bytes = bytes_of(&profile->rpdo);
    at->tpdo_bytes = bytes_of(&profile->tpdos[0]);
    for (unsigned actuator = 0; actuator < EM27_ACTUATOR_COUNT; actuator++) {
        at->parts |= em27_machine_has_actuator(device, actuator) ? BIT(actuator) : 0;
    }
    self->by_node[device->node_id] = at;
}

void line_open(line *self, const em27_line_file *file)
{
    self->config = file->master;
    self->config.send = send_for_master;
    self->config.on_event = hear_event;
    self->config.context = self;
    self->config.devices = self->device_configs;
    self->config.bitrate = pick(self, 4) == 0 ? 1000000 : 250000;
    self->bus = em27_virtual_bus_create(self->config.bitrate, 1);
    if (self->trace) {
        em27_virtual_bus_attach(self->bus,
                                &(em27_port_config){.receive = trace_frame, .context = self});
    }
    for (unsigned i = 0; i < STATIONS; i++) {
        station *at = &self->stations[i];
        open_station(self, at, &file->devices[i]);
        at->stops_extruder = pick(self, 5) != 0;
        self->device_configs[i] = file->master.devices[i];
        self->device_configs[i].on_fault =
            at->stops_extruder ? EM27_ON_FAULT_STOP_EXTRUDER : EM27_ON_FAULT_CONTINUE;
    }
    const em27_port_config port = {
        .receive = receive_for_master, .wake = update_master, .context = self};
    self->link.port = em27_virtual_bus_attach(self->bus, &port);
    em27_virtual_bus_disturb(self->bus, deliver, self);
    boot_master(self);
}

void line_close(line *self)
{
    for (unsigned i = 0; i < STATIONS; i++) {
        em27_machine_destroy(self->stations[i].machine);
    }
    em27_virtual_bus_destroy(self->bus);
}

void act(line *self, station *at, em27_action action)
{
    const em27_action_info *info = &em27_actions[action.kind];
    if (!em27_action_applies(info, at->device)) {
        return;
    }
    note(self, "> %s %s %s, part %d, speed %g, for %" PRIu64 " ms", at->device->name, info->name,
         info->choices[0] != NULL ? info->choices[!action.on] : "", action.actuator, action.speed,
         action.duration_us / MS);
    judge_machine(self, at);
    em27_machine_act(at->machine, &action, now(self));
    allow_for_action(self, at, &action);
    judge_machine(self, at);
}

void kill_master(line *self, uint64_t duration_us)
{
    self->dead_until_us = now(self) + duration_us;
    self->bus_off_until_us = 0;
    em27_port_flush(self->link.port);
    em27_port_wake_at(self->link.port, EM27_VIRTUAL_NEVER);
    master_forgets(self);
}

void cut_off_master(line *self, uint64_t duration_us)
{
    if (self->dead_until_us == 0) {
        self->bus_off_until_us = now(self) + duration_us;
        em27_port_flush(self->link.port);
        em27_master_set_bus_off(&self->master, true, master_clock(self, now(self)));
        master_forgets(self);
    }
}

void hold_link(line *self, controller *held, uint64_t duration_us)
{
    if (held->held_until_us < now(self) + duration_us) {
        held->held_until_us = now(self) + duration_us;
    }
    em27_port_hold(held->port, true);
}

/* Returns true once, when the time has come. */
static bool has_ended(uint64_t *until_us, uint64_t now_us)
{
    if (*until_us == 0 || *until_us > now_us) {
        return false;
    }
    *until_us = 0;
    return true;
}

static void mend(controller *link, uint64_t now_us)
{
    has_ended(&link->noisy_until_us, now_us);
    if (has_ended(&link->held_until_us, now_us)) {
        em27_port_hold(link->port, false);
    }
}

static void end_due_faults(line *self)
{
    uint64_t now_us = now(self);
    for (station *at = self->stations; at < self->stations + STATIONS; at++) {
        mend(&at->link, now_us);
    }
    mend(&self->link, now_us);
    has_ended(&self->unplugged_until_us, now_us);
    if (has_ended(&self->bus_off_until_us, now_us)) {
        note(self, "> the master is back on the bus");
        em27_master_set_bus_off(&self->master, false, master_clock(self, now_us));
    }
    if (has_ended(&self->dead_until_us, now_us)) {
        note(self, "> the master boots");
        boot_master(self);
    }
}

/* In uneven strides, so that faults end at any point of a cycle. */
void line_run(line *self, uint64_t duration_us)
{
    uint64_t end_us = now(self) + duration_us;
    while (!self->failed && now(self) < end_us) {
        uint64_t stride_us = now(self) + 1 + pick(self, 3 * CYCLE);
        em27_virtual_bus_run(self->bus, stride_us < end_us ? stride_us : end_us);
        end_due_faults(self);
        for (station *at = self->stations; at < self->stations + STATIONS; at++) {
            judge_machine(self, at);
        }
    }
}
