/* Serial ports, raw and without blocking. */
#ifndef EM27_OS_SERIAL_H
#define EM27_OS_SERIAL_H

#include <stdint.h>

#include "text/message.h"

/* Returns a descriptor, or -1 with the cause and the remedy. A `baud` of 0 means 115200. */
int em27_serial_open(const char *path, uint32_t baud, em27_message *why);

/* Returns how many written bytes have not yet left the port, or -1 if that is not known. */
int em27_serial_backlog(int fd);

/* Lets the output drain, sends `last_command`, and closes. With NULL it discards the output. */
void em27_serial_close(int fd, const char *last_command);

#endif
