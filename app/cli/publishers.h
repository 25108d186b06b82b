/* Where a process image goes besides the terminal. A command names these parameters among its
 * groups, and its console does the rest. */
#ifndef EM27_CLI_PUBLISHERS_H
#define EM27_CLI_PUBLISHERS_H

#include "cli/console.h"

extern const em27_parameter em27_publisher_parameters[];

typedef struct em27_publishers em27_publishers;

/* Called before the first frame. Returns false, having said why, if an option is wrong or a port is
 * taken. `*publishers` stays NULL if none was asked for. */
bool em27_publishers_open(em27_publishers **publishers, const em27_arguments *arguments,
                          const em27_console_setup *setup);

/* Called after the last event. A command's reply may still be due. Takes NULL too. */
void em27_publishers_close(em27_publishers *publishers);

#endif
