#include <stdlib.h>
#include <unistd.h>

#include "cli/bus_options.h"
#include "cli/service/service_text.h"
#include "client/network_scan.h"
#include "os/file.h"
#include "text/memory.h"

/* A stopped node answers nothing. This hears it, if it has a heartbeat at least each second. */
#define LISTEN_US (1200 * EM27_MS)

static void (*const formats[])(em27_writer *, const em27_network_scan *) = {
    em27_network_scan_write_text, em27_network_scan_write_json, em27_network_scan_write_line_file};

static void overhear(void *decoder, const em27_frame *frame, uint64_t time_us, bool own)
{
    (void)time_us;
    if (!own) {
        em27_decoder_take(decoder, frame);
    }
}

static void scan_bus(em27_client *client, const em27_arguments *arguments, em27_network_scan *scan)
{
    const uint64_t until_us = em27_monotonic_us() + LISTEN_US;
    em27_decoder *decoder = em27_decoder_create(NULL);
    em27_client_tap(client, overhear, decoder);
    const char *master = em27_client_listen(client, EM27_CLIENT_LISTEN_US)->master;
    if (master != NULL && !em27_given(arguments, "--force")) {
        em27_say("a master is active on this bus (%s was heard), so this is only what can be "
                 "heard; --force asks the nodes too",
                 master);
    } else if (!em27_given(arguments, "--listen-only")) {
        em27_network_scan_ask(scan, client);
    }
    while (!em27_client_interrupted(client) && em27_client_step(client, until_us)) {
    }
    em27_client_tap(client, NULL, NULL);
    em27_network_scan_conclude(scan, client, decoder);
    em27_decoder_free(decoder);
}

static int explain_silence(em27_client *client)
{
    const em27_bus_counters *counters = em27_bus_counters_of(em27_client_bus(client));
    if (counters->received > 0) {
        return em27_give_up("no node was found; the frames on this bus are not those of CANopen "
                            "devices");
    }
    if (counters->error_frames > 0) {
        return em27_give_up("no node was found, and the bus shows errors; check the terminators, "
                            "and try --bitrate auto");
    }
    if (counters->bad_lines > 0) {
        return em27_give_up("no node was found, and the adapter refuses frames or is not "
                            "understood; check the cable, the bit rate and the serial speed");
    }
    return em27_give_up("no node was found; check the cable and that the line is switched on, try "
                        "--bitrate auto, or look for a new device with 'em27 lss'");
}

static int run(const em27_arguments *arguments)
{
    em27_client *client = em27_open_client(arguments);
    if (client == NULL) {
        return EM27_EXIT_REFUSED;
    }
    em27_network_scan *scan = em27_allocate(1, sizeof *scan);
    scan_bus(client, arguments, scan);
    int status = EM27_EXIT_DONE;
    if (em27_client_interrupted(client)) {
        status = em27_give_up("interrupted");
    } else {
        em27_writer writer;
        em27_writer_open(&writer, STDOUT_FILENO);
        formats[em27_choice_argument(arguments, "--format")](&writer, scan);
        status = em27_end_output(&writer, scan->count > 0 ? status : explain_silence(client));
    }
    free(scan);
    em27_client_close(client);
    return status;
}

const em27_command em27_command_scan = {
    .name = "scan",
    .summary = "List the nodes on a bus, with kind, state, identity and options",
    .description = "It only reads. If it hears a master it asks nothing, and lists what it hears.",
    .parameters = EM27_PARAMETERS(
        {"--format", "FORMAT", .choices = "text|json|line",
         .help = "what to print; line is a line file to start from (default: text)"}),
    .groups = {em27_bus_parameters, em27_listen_only_parameters, em27_sdo_parameters,
               em27_force_parameters},
    .examples = {"em27 scan --bus can0", "em27 scan --bus slcan:/dev/ttyACM0 --bitrate auto",
                 "em27 scan --bus can0 --format line > line.ini"},
    .run = run,
};
