/* Linux's SocketCAN. Our own frames come back from the kernel, which tells that they are out. */
#include <errno.h>
#include <linux/can.h>
#include <linux/can/raw.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "bus/link.h"
#include "os/can_interface.h"
#include "text/quantity.h"

#define READ_BATCH 32
#define CONTROLS_SIZE (CMSG_SPACE(sizeof(struct timeval)) + CMSG_SPACE(sizeof(uint32_t)))
#define RECEIVE_BUFFER_SIZE (1024 * 1024)

/* A frame that the kernel has cannot be taken back, and goes out however late. So it gets only a
 * few at a time, and after a pause only one, until that one shows that the bus still works. */
#define WINDOW 8
#define PAUSE_US (5 * EM27_MS)

typedef struct socketcan {
    em27_link link;
    bool is_open;
    bool was_open;
    int fd;
    em27_interface interface;
    bool configured;      /* by us */
    em27_interface found; /* what it was before that */
    unsigned in_flight;
    uint64_t confirmed_us;
    uint64_t handed_us;
    uint32_t kernel_drops;
} socketcan;

static void lose_interface(socketcan *port, int error)
{
    const bool gone = error == ENODEV || error == ENXIO;
    em27_link_failed(&port->link, EM27_BUS_DOWN, "%s",
                     error == ENETDOWN ? "the interface is down"
                     : gone            ? "the interface is gone"
                                       : strerror(error));
}

/* Returns the kernel's time stamp. */
static uint64_t read_controls(socketcan *port, struct msghdr *message)
{
    uint64_t time_us = 0;
    for (struct cmsghdr *item = CMSG_FIRSTHDR(message); item; item = CMSG_NXTHDR(message, item)) {
        if (item->cmsg_type == SO_TIMESTAMP) {
            struct timeval stamp;
            memcpy(&stamp, CMSG_DATA(item), sizeof stamp);
            time_us = (uint64_t)stamp.tv_sec * EM27_SECOND + (uint64_t)stamp.tv_usec;
        } else if (item->cmsg_type == SO_RXQ_OVFL) {
            uint32_t drops = 0;
            memcpy(&drops, CMSG_DATA(item), sizeof drops);
            port->link.counters->overruns += drops - port->kernel_drops;
            port->kernel_drops = drops;
        }
    }
    return time_us != 0 ? time_us : em27_wall_us();
}

static void take_frame(socketcan *port, const struct canfd_frame *raw, struct msghdr *message,
                       uint64_t now_us)
{
    const uint64_t time_us = read_controls(port, message);
    em27_frame frame = {.id = raw->can_id, .length = raw->len < 8 ? raw->len : 8};
    if ((frame.id & EM27_FRAME_REMOTE) == 0) {
        memcpy(frame.data, raw->data, frame.length);
    }
    if ((message->msg_flags & MSG_CONFIRM) != 0) {
        port->in_flight -= port->in_flight > 0;
        port->confirmed_us = now_us;
        em27_link_sent(&port->link, &frame, time_us);
        em27_link_has_room(&port->link);
        return;
    }
    /* With another node on the wire, a frame that is still not back never will be. A frame from a
     * program on this computer proves nothing. */
    if ((message->msg_flags & MSG_DONTROUTE) == 0 && (frame.id & EM27_FRAME_ERROR) == 0 &&
        now_us > port->handed_us + EM27_BUS_STALE_US) {
        port->in_flight = 0;
    }
    em27_link_received(&port->link, &frame, time_us);
}

static void receive(void *context, int events)
{
    (void)events;
    socketcan *port = context;
    struct {
        struct canfd_frame raw;
        struct iovec place;
        _Alignas(struct cmsghdr) char controls[CONTROLS_SIZE];
    } slots[READ_BATCH];
    struct mmsghdr messages[READ_BATCH];
    for (size_t i = 0; i < READ_BATCH; i++) {
        slots[i].place = (struct iovec){&slots[i].raw, sizeof slots[i].raw};
        messages[i].msg_hdr = (struct msghdr){.msg_iov = &slots[i].place,
                                              .msg_iovlen = 1,
                                              .msg_control = slots[i].controls,
                                              .msg_controllen = CONTROLS_SIZE};
    }
    const int count = recvmmsg(port->fd, messages, READ_BATCH, 0, NULL);
    if (count < 0 && errno != EAGAIN) {
        lose_interface(port, errno);
    }
    const uint64_t now_us = em27_monotonic_us();
    for (int i = 0; i < count; i++) {
        if (messages[i].msg_len == CAN_MTU) {
            take_frame(port, &slots[i].raw, &messages[i].msg_hdr, now_us);
        } else {
            port->link.counters->fd_frames++;
        }
    }
}

static bool send_frame(em27_link *link, const em27_frame *frame)
{
    socketcan *port = (socketcan *)link;
    const uint64_t now_us = em27_monotonic_us();
    const unsigned window = now_us - port->confirmed_us > PAUSE_US ? 1 : WINDOW;
    if (port->interface.echoes && port->in_flight >= window) {
        return false;
    }
    struct can_frame raw = {.can_id = frame->id, .can_dlc = frame->length};
    memcpy(raw.data, frame->data, frame->length);
    if (write(port->fd, &raw, sizeof raw) < 0) {
        if (errno != ENOBUFS && errno != EAGAIN) {
            lose_interface(port, errno);
        }
        return false;
    }
    port->in_flight++;
    port->handed_us = now_us;
    return true;
}

static bool is_busy(const em27_link *link)
{
    return ((const socketcan *)link)->in_flight > 0;
}

static void close_link(em27_link *link, bool for_good)
{
    socketcan *port = (socketcan *)link;
    if (port->is_open) {
        em27_loop_unwatch(link->loop, &link->watch);
        close(port->fd);
        port->is_open = false;
    }
    /* Left up in listen-only mode, it would silently swallow the next program's frames. */
    if (for_good && port->configured && link->listen_only) {
        if (port->found.up && port->found.bitrate != 0) {
            em27_interface_configure(&port->found, port->found.bitrate, port->found.listen_only);
        } else {
            em27_interface_switch(&port->interface, false);
        }
    }
}

/* Fails with the cause, and the command that mends it. */
static bool fail_with_command(socketcan *port, const char *cause)
{
    em27_link *link = &port->link;
    const char *name = link->address->channel;
    em27_message why = em27_message_of("%s; run '", cause);
    if (port->interface.up) {
        em27_message_add(&why, "sudo ip link set %s down; ", name);
    }
    em27_message_add(&why, "sudo ip link set %s up", name);
    if (port->interface.has_controller) {
        em27_message_add(&why, " type can bitrate %u%s",
                         link->bitrate != 0 ? link->bitrate : EM27_DEFAULT_BITRATE,
                         port->interface.listen_only ? " listen-only off" : "");
    }
    if (port->interface.bus_off) {
        em27_message_add(&why, " restart-ms 100");
    }
    em27_link_failed(link, port->interface.bus_off ? EM27_BUS_OFF : EM27_BUS_DOWN, "%s'", why.text);
    return false;
}

static bool find_interface(socketcan *port)
{
    em27_link *link = &port->link;
    const char *name = link->address->channel;
    const int error = em27_interface_read(name, &port->interface);
    if (error == ENODEV && strncmp(name, "vcan", 4) == 0) {
        em27_link_failed(link, EM27_BUS_DOWN,
                         "there is no such interface; make it with 'sudo ip link add %s up type "
                         "vcan'",
                         name);
    } else if (error == ENODEV) {
        em27_link_failed(link, EM27_BUS_DOWN,
                         "there is no such interface; plug the adapter in and look with 'ip link "
                         "show type can', or name a serial adapter as slcan:/dev/ttyACM0");
    } else if (error != 0) {
        em27_link_failed(link, EM27_BUS_DOWN, "%s", strerror(error));
    } else if (!port->interface.is_can) {
        em27_link_failed(link, EM27_BUS_DOWN,
                         "it is no CAN interface; 'ip link show type can' lists those");
    }
    const bool found = error == 0 && port->interface.is_can;
    link->fixed_bitrate = !found || !port->interface.has_controller;
    return found;
}

/* An interface that is up belongs to others too, and one that goes down while we use it was taken
 * down on purpose. But an adapter that is plugged in again is a new interface. */
static bool may_configure(const socketcan *port, int index_before)
{
    const em27_link *link = &port->link;
    if (!port->interface.has_controller || link->bitrate == 0) {
        return false;
    }
    const bool is_new = !port->was_open || port->interface.index != index_before;
    const bool searched =
        port->configured && port->interface.up && port->interface.listen_only && !link->listen_only;
    return link->searching || searched || (is_new && !port->interface.up);
}

static bool configure(socketcan *port)
{
    em27_link *link = &port->link;
    if (!port->configured) {
        port->found = port->interface;
    }
    int error = em27_interface_configure(&port->interface, link->bitrate, link->listen_only);
    if (error == EOPNOTSUPP && link->listen_only && !link->searching) {
        error = em27_interface_configure(&port->interface, link->bitrate, false);
    }
    port->configured |= error != EPERM;
    if (error != 0 && link->searching) {
        em27_link_failed(link, EM27_BUS_DOWN, "%s; give the rate with --bitrate",
                         error == EPERM ? "only root may try bit rates on an interface, so use sudo"
                         : error == EOPNOTSUPP ? "the adapter has no listen-only mode to search in"
                                               : strerror(error));
        return false;
    }
    return find_interface(port);
}

static bool is_usable(socketcan *port)
{
    em27_link *link = &port->link;
    const em27_interface *interface = &port->interface;
    if (!interface->up) {
        return fail_with_command(port, "the interface is down");
    }
    /* Down and up restarts every kind of controller, and empties its queue as well. */
    if (interface->bus_off &&
        (interface->restarts || em27_interface_switch(interface, false) != 0 ||
         em27_interface_switch(interface, true) != 0)) {
        return fail_with_command(port, "the controller is bus-off");
    }
    if (interface->listen_only && !link->listen_only) {
        return fail_with_command(port, "the interface is set to listen only");
    }
    if (interface->bitrate != 0 && link->bitrate != 0 && interface->bitrate != link->bitrate &&
        !port->configured) {
        em27_message cause = em27_message_of("the interface is up at %s",
                                             em27_bitrate_text(interface->bitrate).text);
        return fail_with_command(port, cause.text);
    }
    if (link->listen_only && interface->has_controller && !interface->listen_only) {
        em27_message_set(
            &link->remark,
            "%s is not in listen-only mode: it sends no frames of ours, but acknowledges "
            "those of others",
            link->address->text);
    }
    if (interface->bitrate != 0) {
        link->bitrate = interface->bitrate;
    }
    return true;
}

static bool open_socket(socketcan *port)
{
    port->fd = socket(PF_CAN, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, CAN_RAW);
    if (port->fd < 0) {
        em27_link_failed(&port->link, EM27_BUS_DOWN, "%s; try 'sudo modprobe can-raw'",
                         strerror(errno));
        return false;
    }
    port->is_open = true;
    static const int options[][3] = {{SOL_CAN_RAW, CAN_RAW_ERR_FILTER, CAN_ERR_MASK},
                                     {SOL_CAN_RAW, CAN_RAW_RECV_OWN_MSGS, 1},
                                     {SOL_CAN_RAW, CAN_RAW_FD_FRAMES, 1},
                                     {SOL_SOCKET, SO_TIMESTAMP, 1},
                                     {SOL_SOCKET, SO_RXQ_OVFL, 1},
                                     {SOL_SOCKET, SO_RCVBUF, RECEIVE_BUFFER_SIZE}};
    for (size_t i = 0; i < sizeof options / sizeof options[0]; i++) {
        setsockopt(port->fd, options[i][0], options[i][1], &options[i][2], sizeof(int));
    }
    const struct sockaddr_can address = {.can_family = AF_CAN,
                                         .can_ifindex = port->interface.index};
    if (bind(port->fd, (const struct sockaddr *)&address, sizeof address) != 0) {
        lose_interface(port, errno);
        return false;
    }
    return true;
}

static void open_link(em27_link *link)
{
    socketcan *port = (socketcan *)link;
    const int index_before = port->interface.index;
    close_link(link, false);
    if (!find_interface(port) || (may_configure(port, index_before) && !configure(port)) ||
        !is_usable(port) || !open_socket(port)) {
        return;
    }
    port->was_open = true;
    port->in_flight = 0;
    port->kernel_drops = 0;
    link->watch = (em27_fd_watch){.ready = receive, .context = port};
    em27_loop_watch(link->loop, &link->watch, port->fd, POLLIN);
    em27_link_ready(link);
}

const em27_link_type em27_socketcan_link = {.size = sizeof(socketcan),
                                            .open = open_link,
                                            .send = send_frame,
                                            .busy = is_busy,
                                            .close = close_link};
