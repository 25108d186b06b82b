/* Scaling the profile's values in integers. */
#ifndef EM27_PROFILE_ARITHMETIC_H
#define EM27_PROFILE_ARITHMETIC_H

#include <stdint.h>

/* To the nearest, and halves away from zero. The divisor is from 1 to INT64_MAX. */
int64_t em27_divide_rounded(int64_t dividend, uint64_t divisor);

/* `value`, but from -limit to limit. */
int32_t em27_limit(int64_t value, int32_t limit);

#endif
