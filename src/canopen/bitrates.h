/* The bit rates that em27 knows. */
#ifndef EM27_CANOPEN_BITRATES_H
#define EM27_CANOPEN_BITRATES_H

#include <stdbool.h>
#include <stdint.h>

#define EM27_DEFAULT_BITRATE 250000U
#define EM27_BITRATE_COUNT 9U

/* They stand from the fastest to the slowest, and so a position is also the code that LSS uses. */
extern const uint16_t em27_bitrates_kbit_s[EM27_BITRATE_COUNT];

/* Gives the bit rate at a position, in bit/s. */
static inline uint32_t em27_bitrate_at(unsigned position)
{
    return em27_bitrates_kbit_s[position] * UINT32_C(1000);
}

/* Returns EM27_BITRATE_COUNT for a rate that is not in the list. */
static inline unsigned em27_bitrate_position(uint32_t bit_s)
{
    unsigned position = 0;
    while (position < EM27_BITRATE_COUNT && em27_bitrate_at(position) != bit_s) {
        position++;
    }
    return position;
}

/* CiA 301 does not list 100 kbit/s, but older lines use it. So the tool and the master can join a
 * bus at that rate, while em27 never proposes it and an em27 device refuses it over LSS. */
static inline bool em27_is_standard_bitrate(uint32_t bit_s)
{
    return bit_s != 100000;
}

#endif
