#include <errno.h>
#include <string.h>

#include "bus/server.h"
#include "cli/bus_options.h"
#include "cli/line_options.h"
#include "cli/publishers.h"
#include "line/session/simulation.h"

/* With nobody else on the bus, real time need not be kept frame by frame. */
#define LONELY_STEP_US (10 * EM27_MS)
#define LEAVING_STEP_US (5 * EM27_MS)

typedef struct sim {
    bool fast;
    em27_line_file *file;
    em27_loop *loop;
    em27_simulation *simulation;
    em27_process_image *image;
    em27_console *console;
    em27_server *server;
    em27_log_writer *log_writer;
    em27_timer timer;
    uint64_t origin_us; /* on the monotonic clock; 0 until the line starts */
    uint64_t epoch_us;  /* the same moment as a time stamp */
} sim;

static uint64_t real_time(void *context)
{
    const sim *self = context;
    return self->origin_us != 0 ? em27_monotonic_us() - self->origin_us : 0;
}

static void advance(void *context, uint64_t until_us)
{
    const sim *self = context;
    em27_simulation_run(self->simulation, until_us);
}

static void keep_pace(void *context)
{
    sim *self = context;
    uint64_t now_us = real_time(self);
    em27_simulation_run(self->simulation, now_us);
    /* A command may come at any time, so the wait is never long. */
    uint64_t due_us = now_us + LONELY_STEP_US;
    uint64_t next_us = em27_simulation_next_us(self->simulation);
    due_us = self->server && next_us < due_us ? next_us : due_us;
    em27_loop_set_timer(self->loop, &self->timer, self->origin_us + due_us);
}

static void pass_on(void *context, const em27_frame *frame, uint64_t now_us, unsigned guest)
{
    const sim *self = context;
    em27_log_writer_write(self->log_writer, frame, self->epoch_us + now_us);
    if (self->server) {
        em27_server_send(self->server, frame, self->epoch_us + now_us, guest);
    }
}

static bool take_from_client(void *context, const em27_frame *frame, unsigned client)
{
    _Static_assert(EM27_SERVER_MAX_CLIENTS <= EM27_SIMULATION_MAX_CLIENTS,
                   "each client is a guest");
    sim *self = context;
    em27_simulation_run(self->simulation, real_time(self));
    em27_loop_set_timer(self->loop, &self->timer, 0);
    return em27_simulation_send(self->simulation, frame, client);
}

static void tell(const sim *self, em27_severity severity, const char *type, const char *text)
{
    em27_session_tell(em27_simulation_session(self->simulation),
                      em27_simulation_now_us(self->simulation), severity, type, "bus", text);
}

static void tell_of_client(void *context, const char *message)
{
    tell(context, EM27_INFO, "client", message);
}

static void tell_of_log(void *context, const char *message)
{
    tell(context, EM27_WARNING, "log", message);
}

static bool serve(sim *self, const em27_arguments *arguments)
{
    const char *address = NULL;
    for (size_t i = 0; (address = em27_argument_at(arguments, "--serve", i)) != NULL; i++) {
        em27_server_handler handler = {take_from_client, tell_of_client, self};
        self->server = self->server ? self->server : em27_server_create(self->loop, &handler);
        em27_message text;
        const char *served = em27_server_listen(self->server, address, &text);
        if (!served) {
            em27_say("--serve: %s", text.text);
            return false;
        }
        em27_message_set(&text, "is served at %s", served);
        tell(self, EM27_INFO, "serving", text.text);
    }
    return true;
}

static bool create_line(sim *self, const em27_arguments *arguments)
{
    bool tapped = em27_given(arguments, "--log") || em27_given(arguments, "--serve");
    em27_simulation_setup setup = {.file = self->file,
                                   .no_master = em27_given(arguments, "--no-master"),
                                   .tap = tapped ? pass_on : NULL,
                                   .clock = self->fast ? NULL : real_time,
                                   .context = self};
    em27_message why;
    self->simulation = em27_simulation_create(&setup, &why);
    if (!self->simulation) {
        em27_say("%s", why.text);
        return false;
    }
    em27_session *session = em27_simulation_session(self->simulation);
    self->image = em27_session_image(session);
    em27_console_setup console = {.loop = self->loop,
                                  .image = self->image,
                                  .interpreter = em27_session_interpreter(session),
                                  .failure_ends = true,
                                  .advance = self->fast ? advance : NULL,
                                  .context = self};
    self->console = em27_console_open(arguments, &console);
    return self->console != NULL;
}

/* The log comes last, so that a refused run overwrites none. */
static bool prepare(sim *self, const em27_arguments *arguments)
{
    em27_log_writer_options log = {.lossless = self->fast, .report = tell_of_log, .context = self};
    if (self->fast && em27_given(arguments, "--serve")) {
        em27_say("--serve needs real time, since its clients live in it; leave out --fast");
        return false;
    }
    self->file = em27_line_argument(arguments, "LINE", em27_line_file_built_in);
    if (!self->file || !em27_log_arguments(arguments, &log) || !create_line(self, arguments) ||
        !serve(self, arguments) || !em27_apply_realtime(arguments)) {
        return false;
    }
    em27_message why;
    if (log.path && !(self->log_writer = em27_log_writer_open(&log, &why))) {
        em27_say("%s", why.text);
        return false;
    }
    return true;
}

static void play(sim *self)
{
    if (!self->fast) {
        self->origin_us = em27_monotonic_us();
        self->epoch_us = em27_wall_us();
        keep_pace(self);
    }
    em27_console_run(self->console);
    if (self->image->viewpoint != EM27_AS_MASTER) {
        return;
    }
    em27_session *session = em27_simulation_session(self->simulation);
    em27_session_leave(session);
    for (bool left = false; !left;) {
        left = em27_session_state(session) >= EM27_MASTER_LEFT; /* its last frames still go out */
        if (self->fast) {
            advance(self, em27_simulation_now_us(self->simulation) + LEAVING_STEP_US);
        } else {
            em27_loop_step(self->loop, EM27_NEVER);
        }
    }
}

static int run(const em27_arguments *arguments)
{
    sim self = {.fast = em27_given(arguments, "--fast"),
                .loop = em27_loop_create(),
                .timer = {.fire = keep_pace, .context = &self}};
    if (!self.loop) {
        return em27_give_up("cannot start: %s", strerror(errno));
    }
    bool prepared = prepare(&self, arguments);
    if (prepared) {
        play(&self);
    }
    int status = self.console ? em27_console_close(self.console) : EM27_EXIT_DONE;
    em27_message why;
    if (!em27_log_writer_close(self.log_writer, &why)) {
        status = em27_give_up("%s", why.text);
    }
    if (self.server) {
        em27_server_destroy(self.server);
    }
    em27_simulation_destroy(self.simulation);
    em27_loop_destroy(self.loop);
    em27_line_file_free(self.file);
    return prepared ? status : EM27_EXIT_REFUSED;
}

const em27_command em27_command_sim = {
    .name = "sim",
    .summary = "Simulate a whole line: the master and its machines, on a virtual bus",
    .description =
        "In a terminal it shows a live table and takes commands; type 'help' there. In a "
        "pipe it prints plain lines. It ends at 'quit', at the end of --for or at a "
        "signal, and with status 1 when an 'expect' is missed.",
    .parameters = EM27_PARAMETERS(
        {"LINE", .help = "a line file; without one, a line with one device of each kind"},
        {"--no-master", NULL, .help = "only the devices, for a master of your own"},
        {"--serve", "BUS",
         .help = "open the bus to other programs, at slcan://HOST:PORT or "
                 "socketcand://HOST:PORT/can0",
         .repeatable = true},
        {"--fast", NULL,
         .help = "run on the virtual clock, as fast as possible and with the same result every "
                 "time; it also ends with its script"}),
    .groups = {em27_console_parameters, em27_log_parameters, em27_publisher_parameters,
               em27_realtime_parameters},
    .examples = {"em27 sim", "em27 sim pipe.ini --fast --script start.txt --log start.log",
                 "em27 sim --no-master --serve slcan://127.0.0.1:2700"},
    .run = run,
};
