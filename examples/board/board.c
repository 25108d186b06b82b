/* A board for the desk: SLCAN over TCP to `em27 sim` on this computer. */
#include "board.h"

#include <arpa/inet.h>
#include <errno.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/select.h>
#include <sys/socket.h>
#include <time.h>

static int connection = -1;
static bool broken;

bool board_open(uint16_t port)
{
    const struct sockaddr_in address = {
        .sin_family = AF_INET, .sin_port = htons(port), .sin_addr = {htonl(INADDR_LOOPBACK)}};
    const int on = 1;
    connection = socket(AF_INET, SOCK_STREAM, 0);
    return connection >= 0 &&
           setsockopt(connection, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on) == 0 &&
           connect(connection, (const struct sockaddr *)&address, sizeof address) == 0 &&
           send(connection, "O\r", 2, MSG_NOSIGNAL) == 2;
}

uint32_t board_now_us(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint32_t)now.tv_sec * 1000000U + (uint32_t)(now.tv_nsec / 1000);
}

bool board_send(void *context, const em27_frame *frame)
{
    (void)context;
    char line[32];
    int length = sprintf(line, "t%03X%u", (unsigned)frame->id, frame->length);
    for (unsigned i = 0; i < frame->length; i++) {
        length += sprintf(line + length, "%02X", frame->data[i]);
    }
    line[length++] = '\r';
    return send(connection, line, (size_t)length, MSG_NOSIGNAL | MSG_DONTWAIT) == length;
}

static uint32_t hex(const char *text, size_t digits)
{
    char copy[4] = {0};
    memcpy(copy, text, digits);
    return (uint32_t)strtoul(copy, NULL, 16);
}

static bool parse(const char *line, size_t length, em27_frame *frame)
{
    if (length < 5 || line[0] != 't') {
        return false;
    }
    *frame = (em27_frame){.id = hex(line + 1, 3), .length = (uint8_t)hex(line + 4, 1)};
    if (frame->length > 8 || length < 5 + 2U * frame->length) {
        return false;
    }
    for (size_t i = 0; i < frame->length; i++) {
        frame->data[i] = (uint8_t)hex(line + 5 + 2 * i, 2);
    }
    return true;
}

bool board_receive(em27_frame *frame)
{
    static char line[32];
    static size_t length;
    char next = 0;
    ssize_t count = 0;
    while ((count = recv(connection, &next, 1, MSG_DONTWAIT)) == 1) {
        if (next == '\r' || next == '\a') {
            const bool is_frame = parse(line, length, frame);
            length = 0;
            if (is_frame) {
                return true;
            }
        } else if (length < sizeof line) {
            line[length++] = next;
        }
    }
    broken = count == 0 || (errno != EAGAIN && errno != EINTR);
    return false;
}

void board_sleep(uint32_t duration_us)
{
    struct timeval timeout = {duration_us / 1000000, duration_us % 1000000};
    fd_set readable;
    FD_ZERO(&readable);
    FD_SET(connection, &readable);
    select(broken ? 0 : connection + 1, &readable, NULL, NULL, &timeout);
}

bool board_is_bus_off(void)
{
    return broken;
}
