#include "bus/frame_length.h"

/* This is the 15-bit CRC polynomial, shifted left by one so that the register fills two bytes. */
#define CRC_GENERATOR (0x4599U << 1)

enum {
    STANDARD_HEADER_BITS = 19,
    EXTENDED_HEADER_BITS = 39,
    CRC_BITS = 15,
    TRAILER_BITS = 13, /* CRC delimiter, acknowledgement, end of frame, intermission */
    STUFF_WIDTH = 5
};

/* These tables take the CRC and the bit stuffing a byte at a time. For a run and a byte, the second
 * gives the next run, plus 8 for each stuff bit. */
static uint16_t crc_table[256];
static uint8_t stuffing_table[8][256];

/* A run of equal bits is coded as their level times 4, plus their number minus one. */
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

/* If this were inlined, every call of em27_frame_length() would pay for saving its registers. */
__attribute__((noinline)) static void fill_tables(void)
{
    for (unsigned byte = 0; byte < 256; byte++) {
        unsigned crc = byte << 8;
        for (int bit = 0; bit < 8; bit++) {
            crc = crc & 0x8000 ? crc << 1 ^ CRC_GENERATOR : crc << 1;
        }
        crc_table[byte] = (uint16_t)crc;
        for (unsigned run = 0; run < 8; run++) {
            stuffing_table[run][byte] = stuff_byte(run, byte);
        }
    }
}

typedef struct bit_count {
    uint16_t crc;
    unsigned run;
    unsigned stuffed;
} bit_count;

static inline void stuff(bit_count *sum, uint8_t byte)
{
    unsigned step = stuffing_table[sum->run][byte];
    sum->run = step % 8;
    sum->stuffed += step / 8;
}

static inline void add_byte(bit_count *sum, uint8_t byte)
{
    sum->crc = (uint16_t)(sum->crc << 8 ^ crc_table[sum->crc >> 8 ^ byte]);
    stuff(sum, byte);
}

/* The header does not fill its first byte, so the byte is padded in front. The CRC gets zeros,
 * which do not change it. The stuffing gets alternating bits that end at the recessive level of an
 * idle bus. */
static inline void begin(bit_count *sum, uint8_t byte, uint8_t filler)
{
    sum->crc = crc_table[byte];
    stuff(sum, byte | filler);
}

unsigned em27_frame_length(const em27_frame *frame)
{
    if (crc_table[1] == 0) {
        fill_tables();
    }
    bit_count sum = {0};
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

    /* The CRC has 15 bits. The sixteenth is made to differ from the fifteenth, so that it adds no
     * stuff bit. */
    stuff(&sum, (uint8_t)(sum.crc >> 8));
    stuff(&sum, (uint8_t)(sum.crc | (~sum.crc >> 1 & 1)));
    return bits + 8 * size + sum.stuffed;
}
