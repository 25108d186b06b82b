/* Serial ports, raw and without blocking. */
#ifndef EM27_OS_SERIAL_H
#define EM27_OS_SERIAL_H

#include <stdint.h>

#include "text/message.h"

/* Returns a descriptor, or -1 and the cause with its mend. A `baud` of 0 is 115200. */
int em27_serial_open(const char *path, uint32_t baud, em27_message *why);

/* Lets the output drain, sends `farewell`, and closes. With NULL the output is discarded. */
void em27_serial_close(int fd, const char *farewell);

#endif
