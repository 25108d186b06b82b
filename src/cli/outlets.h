/* Where a picture goes besides the terminal. A command names these parameters among its groups, and
 * its console does the rest. */
#ifndef EM27_CLI_OUTLETS_H
#define EM27_CLI_OUTLETS_H

#include "cli/console.h"

extern const em27_parameter em27_outlet_parameters[];

typedef struct em27_outlets em27_outlets;

/* Called before the first frame. Returns false, having said why, if an option is wrong or a port is
 * taken. `*outlets` stays NULL if none was asked for. */
bool em27_outlets_open(em27_outlets **outlets, const em27_arguments *arguments,
                       const em27_console_setup *setup);

/* Called after the last event. A command's reply may still be due. Takes NULL too. */
void em27_outlets_close(em27_outlets *outlets);

#endif
