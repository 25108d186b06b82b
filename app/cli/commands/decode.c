/* em27 decode: reads a CAN log, and writes it in one of the output formats. */
#include "cli/format_options.h"
#include "cli/log_input.h"
#include "os/file.h"
#include "os/terminal.h"

static int convert(em27_log_input *input, const em27_format *format, const em27_output_setup *setup)
{
    em27_message why;
    void *output = format->open(setup, &why);
    if (!output) {
        return em27_give_up("%s", why.text);
    }
    const em27_log_record *record = NULL;
    const em27_decoded *decoded = NULL;
    while (!setup->writer->error && (decoded = em27_log_input_next(input, &record))) {
        if (setup->monitor) {
            em27_monitor_take(setup->monitor, &record->frame, decoded, record->time_us);
        }
        if (format->take) {
            format->take(output, record, decoded);
        }
    }
    if (setup->monitor) {
        em27_analysis_end(em27_monitor_analysis(setup->monitor));
    }
    bool whole = format->close(output, &why);
    em27_writer_flush(setup->writer);
    return whole ? EM27_EXIT_DONE : em27_give_up("%s", why.text);
}

static int run(const em27_arguments *arguments)
{
    em27_writer writer;
    em27_output_setup setup = {.writer = &writer};
    const em27_format *format = em27_format_arguments(arguments, &setup);
    const char *path = em27_argument(arguments, "LOG");
    if (!format) {
        return EM27_EXIT_REFUSED;
    }
    if (!path && em27_is_terminal(stdin)) {
        return em27_refuse(
            "decode needs a LOG, or one on standard input; see 'em27 decode --help'");
    }
    em27_writer_open(&writer, EM27_STDOUT);
    em27_log_input input = {.one_channel = format->follows_line,
                            .output = format->writes_at_end ? NULL : &writer};
    if (!em27_log_input_open(&input, arguments, path ? path : "-")) {
        return em27_close_output(&writer, EM27_EXIT_REFUSED);
    }
    setup.source = em27_log_status_of(input.log);
    if (format->follows_line) {
        setup.monitor = em27_monitor_create(em27_replay_decoder(input.replay), input.line,
                                            em27_replay_start_us(input.replay));
    }
    int written = convert(&input, format, &setup);
    em27_monitor_free(setup.monitor);
    int read = em27_log_input_close(&input);
    return em27_close_output(&writer, em27_worse_status(read, written));
}

const em27_command em27_command_decode = {
    .name = "decode",
    .summary = "Read a CAN log as a line in plain units, and say why it stopped",
    .description =
        "It reads candump, Vector ASC and BLF, PEAK TRC, IXXAT MiniMon, pcap and pcapng, each also "
        "gzipped. Of a damaged log it gives all that can be read, says what it skipped, and ends "
        "with status 1.\n"
        "text and jsonl have a line for each frame, and csv a row for each cycle. events has what "
        "changed, and the first cause of each stop. html is a report with events and charts.",
    .parameters = EM27_PARAMETERS({"LOG", .help = "the file; with - or none, standard input"},
                                  {"--format", "FORMAT", .help = "what to write (default: text)",
                                   .choices = EM27_FORMAT_CHOICES}),
    .groups = {em27_line_parameters, em27_channel_parameters, em27_csv_parameters},
    .examples = {"em27 decode night.blf --format events",
                 "em27 decode night.asc --line pipe.ini --format html > night.html",
                 "candump -L can0 | em27 decode -"},
    .run = run,
};
