#include "canopen/bitrates.h"

const uint16_t em27_bitrates_kbit_s[EM27_BITRATE_COUNT] = {1000, 800, 500, 250, 125,
                                                           100,  50,  20,  10};
