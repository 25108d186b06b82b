#include "bus/guest.h"

#include <string.h>

#include "text/number.h"

#define SLCAN_OK "\r"
#define SLCAN_REFUSED "\a"
#define SLCAN_STAMP_PERIOD_MS 60000

static bool speaks_slcan(const em27_guest *guest)
{
    return guest->address->kind == EM27_BUS_SLCAN_TCP;
}

static bool holds_data(const em27_guest *guest, em27_wire_kind kind)
{
    return kind == EM27_WIRE_FRAME && (guest->reader.frame.id & EM27_FRAME_ERROR) == 0;
}

/* Clients repeat their commands, so none is refused for the state that it finds. */
static const char *obey_slcan(em27_guest *guest, const char *command)
{
    if (strcmp(command, "O") == 0 || strcmp(command, "L") == 0 || strcmp(command, "C") == 0) {
        guest->closed = command[0] == 'C';
        guest->hears = !guest->closed;
        guest->listen_only = command[0] == 'L';
        return SLCAN_OK;
    }
    switch (command[0]) {
    case 'Z':
        guest->stamps = command[1] == '1';
        return SLCAN_OK;
    case 'V':
        return "V0101\r";
    case 'N':
        return "NEM27\r";
    case 'F':
        return "F00\r";
    default:
        /* Bit timing, filters and polling mean nothing on a virtual bus. */
        return strchr("SsMmXW", command[0]) != NULL && command[1] != '\0' ? SLCAN_OK
                                                                          : SLCAN_REFUSED;
    }
}

static em27_guest_step read_slcan(em27_guest *guest, char byte)
{
    const em27_wire_kind kind = em27_slcan_read(&guest->reader, byte);
    const em27_frame *frame = &guest->reader.frame;
    if (holds_data(guest, kind) && !guest->closed && !guest->listen_only) {
        guest->hears = true; /* a simple client sends without opening */
        const bool extended = (frame->id & EM27_FRAME_EXTENDED) != 0;
        return (em27_guest_step){.frame = frame, .reply = extended ? "Z\r" : "z\r"};
    }
    switch (kind) {
    case EM27_WIRE_NOTHING:
    case EM27_WIRE_REFUSED:
        return (em27_guest_step){0};
    case EM27_WIRE_OK:
        return (em27_guest_step){.reply = SLCAN_OK};
    case EM27_WIRE_WORDS:
        return (em27_guest_step){.reply = obey_slcan(guest, guest->reader.text)};
    default:
        return (em27_guest_step){.reply = SLCAN_REFUSED};
    }
}

static em27_guest_step obey_socketcand(em27_guest *guest, const char *command)
{
    if (strcmp(command, "echo") == 0) {
        return (em27_guest_step){.reply = "< echo >"};
    }
    if (!guest->has_channel && strncmp(command, "open ", 5) == 0) {
        guest->has_channel = strcmp(command + 5, guest->address->channel) == 0;
        return guest->has_channel
                   ? (em27_guest_step){.reply = "< ok >"}
                   : (em27_guest_step){.reply = "< error could not open bus >", .hang_up = true};
    }
    if (guest->has_channel &&
        (strcmp(command, "rawmode") == 0 || strcmp(command, "bcmmode") == 0)) {
        guest->hears = command[0] == 'r';
        return (em27_guest_step){.reply = "< ok >", .pause = guest->hears};
    }
    return (em27_guest_step){.reply = "< error unknown command >"};
}

static em27_guest_step read_socketcand(em27_guest *guest, char byte)
{
    const em27_wire_kind kind = em27_socketcand_read(&guest->reader, byte);
    if (holds_data(guest, kind) && guest->has_channel) {
        return (em27_guest_step){.frame = &guest->reader.frame};
    }
    switch (kind) {
    case EM27_WIRE_NOTHING:
        return (em27_guest_step){0};
    case EM27_WIRE_WORDS:
        return obey_socketcand(guest, guest->reader.text);
    default:
        return (em27_guest_step){.reply = "< error could not send the frame >"};
    }
}

const char *em27_guest_greeting(const em27_guest *guest)
{
    return speaks_slcan(guest) ? "" : "< hi >";
}

em27_guest_step em27_guest_read(em27_guest *guest, char byte)
{
    return speaks_slcan(guest) ? read_slcan(guest, byte) : read_socketcand(guest, byte);
}

char *em27_guest_put(const em27_guest *guest, char *out, const em27_frame *frame, uint64_t time_us)
{
    if (!speaks_slcan(guest)) {
        /* python-can 4.1 drops the character after the last whole message of each read. */
        *out++ = '\n';
        return em27_socketcand_put_frame(out, frame, time_us);
    }
    out = em27_slcan_put(out, frame);
    if (guest->stamps) {
        out = em27_put_hex(out - 1, time_us / 1000 % SLCAN_STAMP_PERIOD_MS, 4);
        *out++ = '\r';
    }
    return out;
}
