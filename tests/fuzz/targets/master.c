/* Any frames into the master. Chance alone would never get it through a boot, so simulated machines
 * answer it, and the input adds frames or has theirs replaced on the way. */
#include <stdlib.h>

#include "canopen/protocol.h"
#include "fuzz.h"
#include "steps.h"
#include "text/memory.h"

#define MAX_MACHINES 2
#define LONGEST_US 4000000

typedef struct rig {
    em27_virtual_bus *bus;
    em27_port *port;
    em27_machine *machines[MAX_MACHINES];
    em27_session *session;
    step forgeries[16]; /* `argument` counts the frames that each is still to replace */
    size_t forgery_count;
    unsigned replies_due;
    bool full;
} rig;

/* Those with a space in front are for the first device. */
static const char *const commands[] = {
    "line start",
    "line stop",
    "line speed 120% in 1s",
    "line speed 0%",
    "extruder start",
    "extruder stop",
    " start",
    " stop",
    " speed 50 %",
    " speed -100 % in 1s",
    " step 1 %",
    " move_in for 200ms",
    " load_control on",
    " key increase 2s",
    " fault on",
    " fault off",
    " local on",
    " unplug",
    " plug",
    " power cycle",
};

static bool send_frame(void *context, const em27_frame *frame)
{
    const rig *self = context;
    require_sendable(frame);
    return !self->full && em27_port_send(self->port, frame);
}

/* An SDO response is replaced only if it is about the same object, or is a segment. */
static bool replaces(const step *forgery, const em27_frame *frame)
{
    return forgery->argument > 0 && forgery->frame.id == frame->id &&
           ((frame->id & 0x780) != 0x580 ||
            (frame->data[0] < 0x20 ? forgery->frame.data[0] < 0x20
                                   : memcmp(frame->data + 1, forgery->frame.data + 1, 3) == 0));
}

static void receive(void *context, const em27_frame *frame, uint64_t now_us)
{
    rig *self = context;
    for (size_t i = 0; i < EM27_COUNT_OF(self->forgeries); i++) {
        if (replaces(&self->forgeries[i], frame)) {
            self->forgeries[i].argument--;
            frame = &self->forgeries[i].frame;
            break;
        }
    }
    em27_session_receive(self->session, frame, now_us);
}

static uint64_t update(void *context, uint64_t now_us)
{
    const uint64_t due_us = em27_session_update(((rig *)context)->session, now_us);
    REQUIRE(due_us > now_us);
    return due_us;
}

static uint64_t now_of(void *context)
{
    return em27_virtual_bus_now_us(((rig *)context)->bus);
}

static void take_reply(void *context, em27_outcome outcome, const char *text)
{
    REQUIRE(outcome == EM27_DONE || *text != '\0');
    ((rig *)context)->replies_due--;
}

static void give_command(rig *self, unsigned choice)
{
    const em27_process_image *image = em27_session_image(self->session);
    const char *words = commands[choice % EM27_COUNT_OF(commands)];
    const bool needs_name = words[0] == ' ' && image->device_count > 0;
    char *command = em27_print_text("%s%s", needs_name ? image->devices[0]->name : "", words);
    const em27_interpreter interpreter = em27_session_interpreter(self->session);
    self->replies_due++;
    interpreter.execute(interpreter.context, EM27_FROM_CLIENT, command, take_reply, self);
    free(command);
}

static void set_up(rig *self, const em27_line_file *line, bool discover)
{
    static em27_line_file *empty;
    empty = empty ? empty : em27_line_file_empty();
    self->bus = em27_virtual_bus_create(line->master.bitrate, UINT32_MAX - 600000);
    self->port = em27_virtual_bus_attach(
        self->bus, &(em27_port_config){.receive = receive, .wake = update, .context = self});
    for (size_t i = 0; i < line->device_count; i++) {
        self->machines[i] =
            em27_machine_create(&(em27_machine_setup){.device = &line->devices[i]}, NULL);
        REQUIRE(em27_machine_attach(self->machines[i], self->bus));
    }
    const em27_session_setup setup = {.file = discover ? empty : line,
                                      .send = send_frame,
                                      .machines = discover ? NULL : self->machines,
                                      .now_us = now_of,
                                      .context = self};
    self->session = em27_session_create(&setup, NULL);
    REQUIRE(self->session);
    em27_port_wake_at(self->port, 0);
}

static void take_step(rig *self, const step *next)
{
    em27_virtual_bus_run(self->bus, now_of(self) + next->wait_us);
    if (next->action == STEP_FRAME) {
        em27_session_receive(self->session, &next->frame, now_of(self));
    } else if (next->action == STEP_COMMAND) {
        give_command(self, next->argument);
    } else if (next->action == STEP_TAMPER) {
        self->forgeries[self->forgery_count++ % EM27_COUNT_OF(self->forgeries)] = *next;
    } else if (next->action == STEP_BUS_TROUBLE) {
        self->full = next->argument & 1;
        em27_session_set_bus_off(self->session, next->argument & 2, now_of(self));
        if (next->argument == UINT8_MAX) {
            em27_session_leave(self->session);
        }
    }
}

void fuzz_master(const uint8_t *bytes, size_t size)
{
    steps input = {bytes, size};
    step next;
    if (!next_step(&input, &next)) {
        return;
    }
    rig self = {0};
    set_up(&self, chosen_line(next.argument), next.action == STEP_TAMPER);
    const uint64_t end_us = now_of(&self) + LONGEST_US;
    while (now_of(&self) < end_us && next_step(&input, &next)) {
        take_step(&self, &next);
    }
    require_showable(em27_session_image(self.session));
    em27_session_destroy(self.session);
    REQUIRE(self.replies_due == 0);
    for (size_t i = 0; i < MAX_MACHINES; i++) {
        em27_machine_destroy(self.machines[i]);
    }
    em27_virtual_bus_destroy(self.bus);
}
