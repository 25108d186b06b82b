/* The sizes of the basic and extended data types (CiA 301 7.4.7.1). */
#include "canopen/protocol.h"

const uint8_t em27_type_sizes[] = {
    [EM27_BOOLEAN] = 1,    [EM27_INTEGER8] = 1,   [EM27_INTEGER16] = 2,
    [EM27_INTEGER32] = 4,  [EM27_UNSIGNED8] = 1,  [EM27_UNSIGNED16] = 2,
    [EM27_UNSIGNED32] = 4, [EM27_REAL32] = 4,     [EM27_TIME_OF_DAY] = 6,
    [EM27_INTEGER24] = 3,  [EM27_REAL64] = 8,     [EM27_TIME_DIFFERENCE] = 6,
    [EM27_INTEGER40] = 5,  [EM27_INTEGER48] = 6,  [EM27_INTEGER56] = 7,
    [EM27_INTEGER64] = 8,  [EM27_UNSIGNED24] = 3, [EM27_UNSIGNED40] = 5,
    [EM27_UNSIGNED48] = 6, [EM27_UNSIGNED56] = 7, [EM27_UNSIGNED64] = 8,
};
