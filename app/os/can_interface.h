/* A network interface's CAN settings, over netlink: what `ip link` shows and sets. */
#ifndef EM27_OS_CAN_INTERFACE_H
#define EM27_OS_CAN_INTERFACE_H

#include <stdbool.h>
#include <stdint.h>

typedef struct em27_interface {
    int index;
    bool is_can;
    bool up;
    bool echoes;         /* a frame comes back once it is on the wire, rather than at once */
    bool has_controller; /* vcan has none, and none of what follows */
    bool listen_only;
    bool bus_off;
    bool restarts;    /* by itself, after bus-off */
    uint32_t bitrate; /* 0 if it is not set, or not known */
} em27_interface;

/* Each returns 0 or an errno value. All but the first need CAP_NET_ADMIN. */
int em27_interface_read(const char *name, em27_interface *interface);
int em27_interface_switch(const em27_interface *interface, bool up);

/* Takes it down, sets it, and brings it up. */
int em27_interface_configure(const em27_interface *interface, uint32_t bitrate, bool listen_only);

#endif
