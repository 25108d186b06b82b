/* The options that commands on a real bus share. Name the lists in a command's `groups`. */
#ifndef EM27_CLI_BUS_OPTIONS_H
#define EM27_CLI_BUS_OPTIONS_H

#include "cli/command.h"
#include "client/client.h"
#include "logs/log_writer.h"

extern const em27_parameter em27_bus_parameters[];         /* --bus, --bitrate */
extern const em27_parameter em27_listen_only_parameters[]; /* --listen-only */
extern const em27_parameter em27_sdo_parameters[];         /* --timeout */
extern const em27_parameter em27_force_parameters[];       /* --force */
extern const em27_parameter em27_log_parameters[];         /* --log, --rotate, --keep */

/* Where any of these fails it has printed the cause, and the command returns EM27_EXIT_REFUSED. */

/* Each checks the options and sets the fields that they give, leaving the others. Without --log,
 * `path` stays NULL. */
bool em27_bus_arguments(const em27_arguments *arguments, em27_bus_options *options);
bool em27_log_arguments(const em27_arguments *arguments, em27_log_writer_options *options);

/* Opens the bus, and prints its remark. */
em27_bus *em27_open_bus(em27_loop *loop, const em27_bus_options *options,
                        const em27_bus_handler *handler);

/* Checks the bus and SDO options, and opens a client that prints the bus's news. */
em27_client *em27_open_client(const em27_arguments *arguments);

/* Listens first. Returns false, having said why, if a master is active and --force is not given;
 * the command then returns EM27_EXIT_FAILED. */
bool em27_bus_is_ours(em27_client *client, const em27_arguments *arguments);

#endif
