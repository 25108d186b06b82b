/* Prints the text of --help from the commands' declarations. */
#ifndef EM27_CLI_HELP_H
#define EM27_CLI_HELP_H

#include "cli/command.h"

void em27_print_overview(FILE *stream);
void em27_print_help(FILE *stream, const em27_command *command);

#endif
