#include <errno.h>
#include <string.h>
#include <time.h>

#include "bus/frame_length.h"
#include "cli/bus_options.h"
#include "cli/line_options.h"
#include "cli/publishers.h"
#include "line/session/session.h"
#include "text/quantity.h"

/* Leaving takes a few cycles, or what is left of a line stop. This bounds it whatever happens. */
#define LEAVING_LIMIT_US (60 * EM27_SECOND)

/* The answers to a SYNC count only at the next one, and waking for each would be most of the
 * master's cost. So they are gathered for a moment, but never close to a deadline. */
#define GATHER_US (5 * EM27_MS)
#define GATHER_MARGIN_US (3 * EM27_MS)

typedef struct runner {
    em27_line_file *file;
    em27_loop *loop;
    em27_session *session;
    em27_process_image *image;
    em27_console *console;
    em27_bus *bus;
    em27_log_writer *log_writer;
    em27_timer timer;
    uint64_t origin_us; /* on the monotonic clock; 0 until the bus is open */
    uint64_t bits;
    bool amid_answers;
} runner;

/* It stands while the bus is opened, so that the master's listening begins after that. */
static uint64_t line_time(void *context)
{
    const runner *self = context;
    return self->origin_us != 0 ? em27_monotonic_us() - self->origin_us : 0;
}

static bool send_frame(void *context, const em27_frame *frame)
{
    const runner *self = context;
    return em27_bus_send(self->bus, frame);
}

static void note_frame(void *context, const em27_frame *frame, uint64_t time_us)
{
    runner *self = context;
    em27_log_writer_write(self->log_writer, frame, time_us);
    if (frame->id & EM27_FRAME_ERROR) {
        self->image->bus.error_frames++;
    } else {
        self->image->bus.frames++;
        self->bits += em27_frame_length(frame);
    }
}

static void take_frame(void *context, const em27_frame *frame, uint64_t time_us)
{
    runner *self = context;
    note_frame(self, frame, time_us);
    em27_session_receive(self->session, frame, line_time(self));
    if (em27_session_state(self->session) == EM27_MASTER_LISTENING) {
        em27_loop_set_timer(self->loop, &self->timer, 0); /* it may have been another master's */
    }
    self->amid_answers =
        frame->id > EM27_ID_SYNC + EM27_MAX_NODE_ID && frame->id < EM27_ID_SDO_RESPONSE;
}

static void gather_answers(void *context)
{
    runner *self = context;
    if (self->amid_answers &&
        em27_monotonic_us() + GATHER_US + GATHER_MARGIN_US < self->timer.due_us) {
        nanosleep(&(struct timespec){.tv_nsec = GATHER_US * 1000}, NULL);
    }
    self->amid_answers = false;
}

static void take_bus_state(void *context, em27_bus_state before, em27_bus_state now,
                           const char *message)
{
    runner *self = context;
    bool up = now == EM27_BUS_UP;
    em27_session_tell(self->session, line_time(self), up ? EM27_INFO : EM27_TROUBLE,
                      up ? "bus_up" : "bus_down", "bus", message);
    /* A stalled bus is found to be back only by sending, so the master carries on through that. */
    if ((before >= EM27_BUS_OFF) != (now >= EM27_BUS_OFF)) {
        em27_session_set_bus_off(self->session, now >= EM27_BUS_OFF, line_time(self));
    }
}

static void tell_of_log(void *context, const char *message)
{
    runner *self = context;
    em27_session_tell(self->session, line_time(self), EM27_WARNING, "log", "bus", message);
}

static void cycle(void *context)
{
    runner *self = context;
    uint64_t now_us = line_time(self);
    uint64_t due_us = em27_session_update(self->session, now_us);
    em27_loop_set_timer(self->loop, &self->timer, self->origin_us + due_us);
    self->amid_answers = self->image->ready;
    em27_bus_view_measure(&self->image->bus, self->bits, now_us);
    if (em27_session_state(self->session) == EM27_MASTER_YIELDED) {
        em27_console_end(self->console, EM27_EXIT_FAILED);
    }
}

static bool create_line(runner *self, const em27_arguments *arguments)
{
    em27_session_setup setup = {.file = self->file,
                                .send = send_frame,
                                .now_us = line_time,
                                .context = self,
                                .wall_clock = true};
    em27_message why;
    self->session = em27_session_create(&setup, &why);
    if (!self->session) {
        em27_say("%s", why.text);
        return false;
    }
    self->image = em27_session_image(self->session);
    em27_console_setup console = {.loop = self->loop,
                                  .image = self->image,
                                  .interpreter = em27_session_interpreter(self->session),
                                  .rest = gather_answers,
                                  .context = self};
    self->console = em27_console_open(arguments, &console);
    return self->console != NULL;
}

/* The budget and the polling are worked out for the rate that the bus really has. */
static bool follow_bitrate(runner *self)
{
    uint32_t bitrate = em27_bus_bitrate(self->bus);
    uint32_t planned = self->file->master.bitrate;
    if (bitrate == 0 || bitrate == planned) {
        return true;
    }
    if (self->file->bitrate_line != 0) {
        em27_say("warning: %s:%u says %s, but the bus runs at %s", self->file->path,
                 self->file->bitrate_line, em27_bitrate_text(planned).text,
                 em27_bitrate_text(bitrate).text);
    }
    self->file->master.bitrate = bitrate;
    em27_message why;
    if (!em27_session_reconfigure(self->session, &why)) {
        em27_say("%s", why.text);
        return false;
    }
    return true;
}

static bool open_bus(runner *self, const em27_bus_options *options)
{
    em27_bus_handler handler = {take_frame, note_frame, take_bus_state, self};
    self->bus = em27_open_bus(self->loop, options, &handler);
    if (!self->bus) {
        return false;
    }
    em27_bus_view *view = &self->image->bus;
    snprintf(view->name, sizeof view->name, "%.90s", em27_bus_address_of(self->bus)->text);
    return follow_bitrate(self);
}

/* The log comes last, so that a refused run overwrites none. */
static bool prepare(runner *self, const em27_arguments *arguments)
{
    self->file = em27_line_argument(arguments, "LINE", em27_line_file_empty);
    if (!self->file) {
        return false;
    }
    em27_bus_options bus = {.usual_bitrate = self->file->master.bitrate};
    em27_log_writer_options log = {.report = tell_of_log, .context = self};
    if (!em27_bus_arguments(arguments, &bus) || !em27_log_arguments(arguments, &log)) {
        return false;
    }
    if (bus.bitrate != 0 && bus.bitrate != EM27_BITRATE_AUTO) {
        self->file->master.bitrate = bus.bitrate;
    }
    if (!create_line(self, arguments) || !em27_apply_realtime(arguments) || !open_bus(self, &bus)) {
        return false;
    }
    em27_message why;
    log.channel = em27_bus_address_of(self->bus)->channel;
    if (log.path && !(self->log_writer = em27_log_writer_open(&log, &why))) {
        em27_say("%s", why.text);
        return false;
    }
    return true;
}

static void play(runner *self)
{
    self->origin_us = em27_monotonic_us();
    em27_image_refresh(self->image);
    cycle(self);
    em27_console_run(self->console);

    em27_session_leave(self->session);
    uint64_t limit_us = em27_monotonic_us() + LEAVING_LIMIT_US;
    while (em27_session_state(self->session) < EM27_MASTER_LEFT && em27_monotonic_us() < limit_us) {
        em27_loop_step(self->loop, limit_us);
    }
}

static int run(const em27_arguments *arguments)
{
    runner self = {.loop = em27_loop_create(), .timer = {.fire = cycle, .context = &self}};
    if (!self.loop) {
        return em27_give_up("cannot start: %s", strerror(errno));
    }
    bool prepared = prepare(&self, arguments);
    if (prepared) {
        play(&self);
    }
    em27_bus_close(self.bus);
    int status = self.console ? em27_console_close(self.console) : EM27_EXIT_DONE;
    if (prepared && em27_session_state(self.session) == EM27_MASTER_YIELDED) {
        em27_say("the bus has another master, so nothing was sent; watch it with 'em27 monitor "
                 "--bus %s'",
                 em27_argument(arguments, "--bus"));
    }
    em27_message why;
    if (!em27_log_writer_close(self.log_writer, &why)) {
        status = em27_give_up("%s", why.text);
    }
    em27_session_destroy(self.session);
    em27_loop_destroy(self.loop);
    em27_line_file_free(self.file);
    return prepared ? status : EM27_EXIT_REFUSED;
}

const em27_command em27_command_run = {
    .name = "run",
    .summary = "Be the master of a line on a real bus, with a simulated extruder",
    .description =
        "It listens first, and refuses a bus that has a master. It takes over a running "
        "line without a bump. When it leaves it releases all buttons, but stops nothing: "
        "haul-offs and pumps run on. A missed 'expect' ends the script, and makes the "
        "status 1.",
    .parameters = EM27_PARAMETERS(
        {"LINE", .help = "a line file; without one, whatever devices are on the bus"}),
    .groups = {em27_bus_parameters, em27_console_parameters, em27_log_parameters,
               em27_publisher_parameters, em27_realtime_parameters},
    .examples = {"em27 run pipe.ini --bus can0",
                 "em27 run --bus slcan:/dev/ttyACM0 --script start.txt --log start.log"},
    .run = run,
};
