#include "bus/frame_length.h"

/* The 15-bit generator, moved up by one so that the register is two whole bytes. */
#define CRC_GENERATOR (0x4599U << 1)

enum {
    STANDARD_HEADER_BITS = 19,
    EXTENDED_HEADER_BITS = 39,
    CRC_BITS = 15,
    TRAILER_BITS = 13, /* CRC delimiter, acknowledgement, end of frame, intermission */
    STUFF_WIDTH = 5
};

/* A run of like bits is held as their level times 4, plus their number less one. */
static uint8_t stuff_byte(unsigned run, unsigned byte)
{
    unsigned level = run / 4;
    unsigned count = run % 4 + 1;
    unsigned stuffed = 0;
    for (unsigned mask = 0x80; mask != 0; mask >>= 1) {
        unsigned bit = (byte & mask) != 0;
        count = bit == level ? count + 1 : 1;
        level = bit;
        if (count == STUFF_WIDTH) {
            level ^= 1;
            count = 1;
            stuffed++;
        }
    }
    return (uint8_t)(stuffed * 8 + level * 4 + count - 1);
}

void em27_frame_ruler_init(em27_frame_ruler *ruler)
{
    for (unsigned byte = 0; byte < 256; byte++) {
        unsigned crc = byte << 8;
        for (int bit = 0; bit < 8; bit++) {
            crc = crc & 0x8000 ? crc << 1 ^ CRC_GENERATOR : crc << 1;
        }
        ruler->crc[byte] = (uint16_t)crc;
        for (unsigned run = 0; run < 8; run++) {
            ruler->stuffing[run][byte] = stuff_byte(run, byte);
        }
    }
}

typedef struct bit_count {
    const em27_frame_ruler *ruler;
    uint16_t crc;
    unsigned run;
    unsigned stuffed;
} bit_count;

static inline void stuff(bit_count *sum, uint8_t byte)
{
    unsigned step = sum->ruler->stuffing[sum->run][byte];
    sum->run = step % 8;
    sum->stuffed += step / 8;
}

static inline void add_byte(bit_count *sum, uint8_t byte)
{
    sum->crc = (uint16_t)(sum->crc << 8 ^ sum->ruler->crc[sum->crc >> 8 ^ byte]);
    stuff(sum, byte);
}

/* The first byte is filled up in front: with zeros for the checksum, which ignores them, and for
 * the stuffing with bits that alternate up to the recessive level of an idle bus. */
static inline void begin(bit_count *sum, uint8_t byte, uint8_t filler)
{
    sum->crc = sum->ruler->crc[byte];
    stuff(sum, byte | filler);
}

unsigned em27_frame_length(const em27_frame_ruler *ruler, const em27_frame *frame)
{
    bit_count sum = {.ruler = ruler};
    bool remote = (frame->id & EM27_FRAME_REMOTE) != 0;
    uint64_t header = (unsigned)remote << 6 | frame->length;
    unsigned bits = CRC_BITS + TRAILER_BITS;
    if (frame->id & EM27_FRAME_EXTENDED) {
        header |= (uint64_t)(frame->id >> 18 & 0x7FF) << 27 | 3U << 25 | (frame->id & 0x3FFFF) << 7;
        begin(&sum, (uint8_t)(header >> 32), 0x80);
        add_byte(&sum, (uint8_t)(header >> 24));
        add_byte(&sum, (uint8_t)(header >> 16));
        bits += EXTENDED_HEADER_BITS;
    } else {
        header |= (frame->id & 0x7FF) << 7;
        begin(&sum, (uint8_t)(header >> 16), 0xA8);
        bits += STANDARD_HEADER_BITS;
    }
    add_byte(&sum, (uint8_t)(header >> 8));
    add_byte(&sum, (uint8_t)header);

    unsigned size = remote ? 0 : frame->length;
    for (unsigned i = 0; i < size; i++) {
        add_byte(&sum, frame->data[i]);
    }

    /* The sixteenth bit is made to differ from the fifteenth, so that it adds no stuff bit. */
    stuff(&sum, (uint8_t)(sum.crc >> 8));
    stuff(&sum, (uint8_t)(sum.crc | (~sum.crc >> 1 & 1)));
    return bits + 8 * size + sum.stuffed;
}
