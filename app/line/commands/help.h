/* The answer to `help`. */
#ifndef EM27_LINE_COMMANDS_HELP_H
#define EM27_LINE_COMMANDS_HELP_H

#include "line/image/process_image.h"
#include "text/writer.h"

/* Lists the commands of the line, or with a device all commands of that device. */
void em27_write_help(em27_writer *writer, const em27_process_image *image,
                     const em27_device_view *device);

#endif
