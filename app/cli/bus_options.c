#include "cli/bus_options.h"

#include <strings.h>

#include "text/quantity.h"

#define LONGEST_TIMEOUT_US (600 * EM27_SECOND)
#define SMALLEST_ROTATION 1000
#define MOST_KEPT 9999

const em27_parameter em27_bus_parameters[] = {
    {"--bus", "BUS", .required = true,
     .help = "can0, slcan:/dev/ttyACM0, slcan://HOST:PORT or socketcand://HOST:PORT/can0"},
    {"--bitrate", "RATE|auto",
     .help = "such as 500k; auto listens for it without disturbing the line (default: 250 kbit/s "
             "for a serial adapter, and else what is set)"},
    {0}};

const em27_parameter em27_listen_only_parameters[] = {
    {"--listen-only", .help = "send nothing; where the adapter can, not even an acknowledge"}, {0}};

const em27_parameter em27_sdo_parameters[] = {
    {"--timeout", "DURATION", .help = "how long to wait for each answer (default: 500 ms)"}, {0}};

const em27_parameter em27_force_parameters[] = {
    {"--force", .help = "go ahead although a master is active on the bus"}, {0}};

const em27_parameter em27_log_parameters[] = {
    {"--log", "FILE", .help = "write every frame there, in candump's format"},
    {"--rotate", "SIZE", .help = "at that size, such as 100MB, the log becomes FILE.1 and so on"},
    {"--keep", "COUNT", .help = "how many older logs --rotate keeps (default: 9)"},
    {0}};

static bool reject(const char *option, const em27_message *why)
{
    em27_say("%s: %s", option, why->text);
    return false;
}

bool em27_bus_arguments(const em27_arguments *arguments, em27_bus_options *options)
{
    em27_message why;
    em27_bus_address address;
    options->address = em27_argument(arguments, "--bus");
    if (!em27_bus_address_parse(options->address, &address, &why)) {
        return reject("--bus", &why);
    }
    const char *bitrate = em27_argument(arguments, "--bitrate");
    if (bitrate != NULL && strcasecmp(bitrate, "auto") == 0) {
        options->bitrate = EM27_BITRATE_AUTO;
    } else if (bitrate != NULL && !em27_parse_bitrate(bitrate, &options->bitrate, &why)) {
        return reject("--bitrate", &why);
    }
    options->listen_only |= em27_given(arguments, "--listen-only");
    return true;
}

bool em27_log_arguments(const em27_arguments *arguments, em27_log_writer_options *options)
{
    em27_message why;
    const char *size = em27_argument(arguments, "--rotate");
    options->path = em27_argument(arguments, "--log");
    if (size != NULL && options->path == NULL) {
        em27_say("--rotate needs --log FILE");
        return false;
    }
    if (size == NULL && em27_given(arguments, "--keep")) {
        em27_say("--keep needs --rotate SIZE");
        return false;
    }
    if (size != NULL && !em27_parse_size(size, &options->rotate_bytes, &why)) {
        return reject("--rotate", &why);
    }
    if (size != NULL && options->rotate_bytes < SMALLEST_ROTATION) {
        em27_say("--rotate: a log needs at least 1 kB; give a size such as 100MB");
        return false;
    }
    int64_t keep = options->keep;
    const bool sound = em27_integer_argument(arguments, "--keep", 1, MOST_KEPT, &keep);
    options->keep = (unsigned)keep;
    return sound;
}

static void say(void *context, const char *message)
{
    (void)context;
    if (message != NULL) {
        em27_say("%s", message);
    }
}

em27_bus *em27_open_bus(em27_loop *loop, const em27_bus_options *options,
                        const em27_bus_handler *handler)
{
    em27_message why;
    em27_bus *bus = em27_bus_open(loop, options, handler, &why);
    say(NULL, bus != NULL ? em27_bus_remark(bus) : why.text);
    return bus;
}

em27_client *em27_open_client(const em27_arguments *arguments)
{
    em27_client_options options = {.report = say};
    uint64_t timeout_us = EM27_CLIENT_TIMEOUT_US;
    if (!em27_bus_arguments(arguments, &options.bus) ||
        !em27_duration_argument(arguments, "--timeout", &timeout_us)) {
        return NULL;
    }
    if (timeout_us < EM27_MS || timeout_us > LONGEST_TIMEOUT_US) {
        em27_say("--timeout must be from 1 ms to 10 min");
        return NULL;
    }
    options.timeout_us = (uint32_t)timeout_us;
    em27_message why;
    em27_client *client = em27_client_open(&options, &why);
    say(NULL, client != NULL ? em27_bus_remark(em27_client_bus(client)) : why.text);
    return client;
}

bool em27_bus_is_ours(em27_client *client, const em27_arguments *arguments)
{
    if (em27_given(arguments, "--force")) {
        return true;
    }
    const char *sign = em27_client_listen(client, EM27_CLIENT_LISTEN_US)->master;
    if (sign != NULL) {
        em27_say("a master is active on this bus (%s was heard), and a second one would disturb "
                 "it; watch with 'em27 monitor', or add --force",
                 sign);
    }
    return sign == NULL && !em27_client_interrupted(client);
}
