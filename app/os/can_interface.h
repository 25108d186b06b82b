/* A network interface's CAN settings, over netlink: what `ip link` shows and sets. */
#ifndef EM27_OS_CAN_INTERFACE_H
#define EM27_OS_CAN_INTERFACE_H

#include <stdbool.h>
#include <stdint.h>

typedef struct em27_interface {
    int index;
    bool is_can;
    bool up;
    bool echoes;         /* A sent frame is echoed only once it is on the bus. */
    bool has_controller; /* vcan has none, and then the members below do not apply. */
    bool listen_only;
    bool bus_off;
    bool restarts;    /* by itself, after bus-off */
    uint32_t bitrate; /* 0 if it is not set, or not known */
} em27_interface;

/* Each returns 0 or an errno value. All but the first need CAP_NET_ADMIN. */
int em27_interface_read(const char *name, em27_interface *interface);
int em27_interface_switch(const em27_interface *interface, bool up);

/* Takes the interface down, configures it, and brings it up. */
int em27_interface_configure(const em27_interface *interface, uint32_t bitrate, bool listen_only);

#endif
