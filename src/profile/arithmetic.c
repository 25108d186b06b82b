#include "profile/arithmetic.h"

/* Few dividends need more than 32 bits. Long division for those spares a small processor the 700
 * bytes of its compiler's routine. */
static uint64_t divide(uint64_t dividend, uint64_t divisor)
{
    if ((dividend | divisor) <= UINT32_MAX) {
        return (uint32_t)dividend / (uint32_t)divisor;
    }
    uint64_t rest = 0;
    for (unsigned i = 0; i < 64; i++) {
        rest = rest << 1 | dividend >> 63;
        dividend <<= 1;
        if (rest >= divisor) {
            rest -= divisor;
            dividend |= 1;
        }
    }
    return dividend;
}

int64_t em27_divide_rounded(int64_t dividend, uint64_t divisor)
{
    uint64_t size = dividend < 0 ? 0 - (uint64_t)dividend : (uint64_t)dividend;
    int64_t quotient = (int64_t)divide(size + divisor / 2, divisor);
    return dividend < 0 ? -quotient : quotient;
}

int32_t em27_limit(int64_t value, int32_t limit)
{
    if (value > limit) {
        return limit;
    }
    return value < -limit ? -limit : (int32_t)value;
}
