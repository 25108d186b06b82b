/* A raw SocketCAN socket that never blocks. */
#ifndef EM27_OS_CAN_SOCKET_H
#define EM27_OS_CAN_SOCKET_H

#include <em27/can.h>

#define EM27_CAN_BATCH 32

typedef struct em27_can_message {
    em27_frame frame;
    bool is_can_fd; /* The frame is then not valid. */
    enum {
        EM27_CAN_FROM_BUS,
        EM27_CAN_FROM_OTHER_PROGRAM,
        EM27_CAN_FROM_SELF
    } origin;
    uint32_t drops;   /* how many frames the socket has lost since it was opened */
    uint64_t time_us; /* on the wall clock */
} em27_can_message;

/* A call that fails sets errno, and returns -1 or false. em27_file_close() closes a socket. */
int em27_can_socket_open(void);
bool em27_can_socket_bind(int fd, int interface_index);
bool em27_can_socket_send(int fd, const em27_frame *frame);

/* Returns the number of messages. They include error frames and the echoes of our own frames. */
int em27_can_socket_receive(int fd, em27_can_message messages[EM27_CAN_BATCH]);

#endif
