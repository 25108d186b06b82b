/* TCP sockets that never block and send each write at once. */
#ifndef EM27_OS_TCP_H
#define EM27_OS_TCP_H

#include <stddef.h>
#include <sys/socket.h>

#include "bus/address.h"

#define EM27_MAX_ENDPOINTS 4

typedef struct em27_endpoint {
    struct sockaddr_storage address;
    socklen_t size;
} em27_endpoint;

/* What a host's name stands for, IPv4 first. */
typedef struct em27_endpoints {
    em27_endpoint items[EM27_MAX_ENDPOINTS];
    size_t count;
} em27_endpoints;

/* This one may block. */
bool em27_tcp_resolve(const em27_bus_address *address, em27_endpoints *endpoints,
                      em27_message *why);

/* Each returns a descriptor, or -1 with errno set. A connection is made once it is writable. */
int em27_tcp_connect(const em27_endpoint *endpoint);
int em27_tcp_listen(const em27_endpoint *endpoint, uint16_t *port);
int em27_tcp_accept(int listener);

/* As read(). It acknowledges at once, since a peer without TCP_NODELAY holds its next frame back
 * until then, for up to 40 ms. */
ssize_t em27_tcp_read(int fd, void *bytes, size_t size);

/* Of a connection that has become writable: 0 if it is made, or else an errno value. */
int em27_tcp_outcome(int fd);

/* Waits so long for the peer to read all and close its end. With 0, what is unsent is discarded. */
void em27_tcp_close(int fd, uint64_t patience_us);

#endif
