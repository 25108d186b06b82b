/* A captured packet, as pcap and pcapng both hold it. */
#ifndef EM27_LOGS_PACKET_H
#define EM27_LOGS_PACKET_H

#include "logs/reader.h"

#define EM27_MAX_CAN_PACKET 512

enum {
    EM27_LINK_LINUX_COOKED = 113,
    EM27_LINK_SOCKETCAN = 227,
    EM27_LINK_UPPER_PDU = 252, /* what Wireshark makes of a candump log */
    EM27_LINK_LINUX_COOKED_2 = 276
};

typedef struct em27_packet {
    uint32_t link_type;
    bool big_endian; /* the machine that captured it */
    const uint8_t *bytes;
    size_t size;
} em27_packet;

typedef enum em27_packet_kind {
    EM27_PACKET_DAMAGED,
    EM27_PACKET_FRAME,
    EM27_PACKET_OTHER
} em27_packet_kind;

/* Fills in the frame, but not the time or the channel. */
em27_packet_kind em27_packet_parse(const em27_packet *packet, em27_log_record *record);

/* Fails a log that ends with packets of other networks only. */
void em27_packet_refuse_foreign(em27_log *log, uint64_t others);

/* A number of 2 or 4 bytes in either order. */
uint32_t em27_packet_number(const uint8_t *bytes, size_t size, bool big_endian);

#endif
