#include "os/tcp.h"

#include <errno.h>
#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "os/loop.h"

#define SOCKET_FLAGS (SOCK_NONBLOCK | SOCK_CLOEXEC)

/* TCP would deliver a control word minutes late. Give the connection up long before that. */
#define UNDELIVERED_LIMIT_MS 2000
#define KEEPALIVE_S 1

/* What the kernel may hold for a client that does not read. */
#define CLIENT_BUFFER_SIZE (64 * 1024)

static void add_endpoints(em27_endpoints *endpoints, const struct addrinfo *found, int family)
{
    for (; found != NULL && endpoints->count < EM27_MAX_ENDPOINTS; found = found->ai_next) {
        if (found->ai_family == family) {
            em27_endpoint *endpoint = &endpoints->items[endpoints->count++];
            memcpy(&endpoint->address, found->ai_addr, found->ai_addrlen);
            endpoint->size = found->ai_addrlen;
        }
    }
}

bool em27_tcp_resolve(const em27_bus_address *address, em27_endpoints *endpoints, em27_message *why)
{
    char port[8];
    snprintf(port, sizeof port, "%u", address->port);
    const struct addrinfo hints = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICSERV};
    struct addrinfo *found = NULL;
    const int error = getaddrinfo(address->place, port, &hints, &found);
    endpoints->count = 0;
    if (error == 0) {
        add_endpoints(endpoints, found, AF_INET);
        add_endpoints(endpoints, found, AF_INET6);
        freeaddrinfo(found);
    }
    return endpoints->count > 0 ||
           em27_fail(why, "the host '%s' cannot be found: %s", address->place, gai_strerror(error));
}

static void set_option(int fd, int level, int name, int value)
{
    setsockopt(fd, level, name, &value, sizeof value);
}

static int give_up(int fd)
{
    const int error = errno;
    close(fd);
    errno = error;
    return -1;
}

int em27_tcp_connect(const em27_endpoint *endpoint)
{
    const int fd = socket(endpoint->address.ss_family, SOCK_STREAM | SOCKET_FLAGS, 0);
    if (fd < 0) {
        return -1;
    }
    set_option(fd, IPPROTO_TCP, TCP_NODELAY, 1);
    set_option(fd, IPPROTO_TCP, TCP_USER_TIMEOUT, UNDELIVERED_LIMIT_MS);
    /* A listener sends nothing, and would never learn of a peer that lost its power. */
    set_option(fd, SOL_SOCKET, SO_KEEPALIVE, 1);
    set_option(fd, IPPROTO_TCP, TCP_KEEPIDLE, KEEPALIVE_S);
    set_option(fd, IPPROTO_TCP, TCP_KEEPINTVL, KEEPALIVE_S);
    if (connect(fd, (const struct sockaddr *)&endpoint->address, endpoint->size) != 0 &&
        errno != EINPROGRESS) {
        return give_up(fd);
    }
    return fd;
}

int em27_tcp_listen(const em27_endpoint *endpoint, uint16_t *port)
{
    const int fd = socket(endpoint->address.ss_family, SOCK_STREAM | SOCKET_FLAGS, 0);
    if (fd < 0) {
        return -1;
    }
    set_option(fd, SOL_SOCKET, SO_REUSEADDR, 1);
    struct sockaddr_in6 bound = {0}; /* the port has the same place in both families */
    socklen_t size = sizeof bound;
    if (bind(fd, (const struct sockaddr *)&endpoint->address, endpoint->size) != 0 ||
        listen(fd, SOMAXCONN) != 0 || getsockname(fd, (struct sockaddr *)&bound, &size) != 0) {
        return give_up(fd);
    }
    *port = ntohs(bound.sin6_port);
    return fd;
}

int em27_tcp_accept(int listener)
{
    const int fd = accept4(listener, NULL, NULL, SOCKET_FLAGS);
    if (fd >= 0) {
        set_option(fd, IPPROTO_TCP, TCP_NODELAY, 1);
        set_option(fd, SOL_SOCKET, SO_KEEPALIVE, 1);
        set_option(fd, SOL_SOCKET, SO_SNDBUF, CLIENT_BUFFER_SIZE);
    }
    return fd;
}

ssize_t em27_tcp_read(int fd, void *bytes, size_t size)
{
    const ssize_t count = read(fd, bytes, size);
    if (count > 0) {
        set_option(fd, IPPROTO_TCP, TCP_QUICKACK, 1);
    }
    return count;
}

int em27_tcp_outcome(int fd)
{
    int error = 0;
    getsockopt(fd, SOL_SOCKET, SO_ERROR, &error, &(socklen_t){sizeof error});
    if (error != 0) {
        return error;
    }
    /* A socket that calls a dead port of its own host may be given that port, and reach itself. */
    em27_endpoint ours = {.size = sizeof ours.address};
    em27_endpoint theirs = ours;
    getsockname(fd, (struct sockaddr *)&ours.address, &ours.size);
    getpeername(fd, (struct sockaddr *)&theirs.address, &theirs.size);
    return memcmp(&ours.address, &theirs.address, ours.size) == 0 ? ECONNREFUSED : 0;
}

void em27_tcp_close(int fd, uint64_t patience_us)
{
    if (patience_us == 0) {
        const struct linger at_once = {.l_onoff = 1, .l_linger = 0};
        setsockopt(fd, SOL_SOCKET, SO_LINGER, &at_once, sizeof at_once);
    } else {
        /* To close with unread input resets the connection, and may cost the last frames. */
        shutdown(fd, SHUT_WR);
        const uint64_t until_us = em27_monotonic_us() + patience_us;
        struct pollfd input = {.fd = fd, .events = POLLIN};
        char unwanted[4096];
        while (em27_monotonic_us() < until_us &&
               poll(&input, 1, (int)(patience_us / EM27_MS)) > 0 &&
               read(fd, unwanted, sizeof unwanted) > 0) {
        }
    }
    close(fd);
}
