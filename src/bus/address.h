/* The names of buses, and bit rates, as users type them. */
#ifndef EM27_BUS_ADDRESS_H
#define EM27_BUS_ADDRESS_H

#include <stdbool.h>
#include <stdint.h>

/* Why something could not be done, with the mend: whole sentences, ready to print. */
typedef struct em27_bus_error {
    char text[512];
} em27_bus_error;

/* Fills in the text, and returns false. */
bool em27_bus_fail(em27_bus_error *error, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

typedef enum em27_bus_kind {
    EM27_BUS_SOCKETCAN,    /* can0 */
    EM27_BUS_SLCAN_SERIAL, /* slcan:/dev/ttyACM0, or slcan:/dev/ttyUSB0@115200 */
    EM27_BUS_SLCAN_TCP,    /* slcan://HOST:PORT */
    EM27_BUS_SOCKETCAND    /* socketcand://HOST:PORT/can0 */
} em27_bus_kind;

#define EM27_ADDRESS_SIZE 320

typedef struct em27_bus_address {
    em27_bus_kind kind;
    char text[EM27_ADDRESS_SIZE];  /* as it was given */
    char place[EM27_ADDRESS_SIZE]; /* the host or the serial device */
    char channel[16];              /* the interface; "can0" for SLCAN, which has none */
    uint16_t port;
    uint32_t baud; /* of a serial device; 0 if not given */
} em27_bus_address;

bool em27_bus_address_parse(const char *text, em27_bus_address *address, em27_bus_error *error);

#define EM27_DEFAULT_BITRATE 250000U
#define EM27_BITRATE_AUTO UINT32_MAX

/* CANopen's bit rates in bit/s, the commonest first. */
#define EM27_BITRATE_COUNT 8
extern const uint32_t em27_bitrates[EM27_BITRATE_COUNT];

/* Takes "250k", "250 kbit/s", "250000", "250", "1M" or "auto". */
bool em27_bitrate_parse(const char *text, uint32_t *bitrate, em27_bus_error *error);

#endif
