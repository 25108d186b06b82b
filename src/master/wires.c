/* Feeding one device's RPDO from another's values. A REAL32 is taken apart and put together with
 * integers, so that the library needs no floating point. */
#include "master/internal.h"

#define REAL_FRACTION_BITS 23
#define REAL_BIAS (127 + REAL_FRACTION_BITS)
#define REAL_INFINITY 0x7F800000U
#define REAL_SIGN 0x80000000U

/* magnitude * 2^exponent */
typedef struct binary {
    uint64_t magnitude;
    int exponent;
    bool negative;
} binary;

static binary from_integer(int64_t number)
{
    binary result = {number < 0 ? 0 - (uint64_t)number : (uint64_t)number, 0, number < 0};
    for (; result.magnitude > UINT32_MAX; result.magnitude >>= 1) {
        result.exponent++;
    }
    return result;
}

static binary from_real(uint32_t bits)
{
    const uint32_t hidden = 1U << REAL_FRACTION_BITS;
    const int exponent = (int)((bits & REAL_INFINITY) >> REAL_FRACTION_BITS);
    return (binary){exponent != 0 ? (bits & (hidden - 1)) | hidden : 0, exponent - REAL_BIAS,
                    (bits & REAL_SIGN) != 0};
}

/* `number` has at most 32 bits. The quotient keeps at least 31. */
static binary scaled(binary number, const em27_wire *wire)
{
    const binary factor = from_integer(wire->multiplier != 0 ? wire->multiplier : 1);
    number.magnitude *= factor.magnitude;
    number.negative = number.negative != factor.negative;
    while (number.magnitude != 0 && number.magnitude >> 63 == 0) {
        const int shift = number.magnitude >> 56 == 0 ? 8 : 1;
        number.magnitude <<= shift;
        number.exponent -= shift;
    }
    number.magnitude /= wire->divisor != 0 ? wire->divisor : 1;
    return number;
}

static uint64_t shifted_down(uint64_t magnitude, int shift)
{
    return shift > 64 ? 0 : (magnitude >> (shift - 1) >> 1) + (magnitude >> (shift - 1) & 1U);
}

static int64_t to_integer(binary number, em27_range range)
{
    uint64_t magnitude = number.magnitude;
    if (number.exponent < 0) {
        magnitude = shifted_down(magnitude, -number.exponent);
    } else if (magnitude != 0) {
        const bool fits = number.exponent < 63 && magnitude >> (63 - number.exponent) == 0;
        magnitude = fits ? magnitude << number.exponent : INT64_MAX;
    }
    int64_t result = magnitude < INT64_MAX ? (int64_t)magnitude : INT64_MAX;
    result = number.negative ? -result : result;
    if (result < range.min) {
        return range.min;
    }
    return result > range.max ? range.max : result;
}

static uint32_t to_real(binary number)
{
    int shift = 1;
    while (number.magnitude >> shift >> (REAL_FRACTION_BITS + 1) != 0) {
        shift++;
    }
    const int exponent = number.exponent + shift + REAL_BIAS;
    if (number.magnitude == 0 || exponent < 1) {
        return 0;
    }
    /* The hidden bit adds the last 1 to the exponent, and rounding may carry one more. */
    const uint64_t bits =
        ((uint64_t)(exponent - 1) << REAL_FRACTION_BITS) + shifted_down(number.magnitude, shift);
    return (bits < REAL_INFINITY ? (uint32_t)bits : REAL_INFINITY - 1) |
           (number.negative ? REAL_SIGN : 0);
}

/* Returns false if there is nothing to pass on. */
static bool read_source(const em27_master *master, const em27_wire *wire, binary *number)
{
    em27_master_device *source = em27_master_find(master, wire->from_node);
    if (wire->from_signal != 0) {
        /* A bit of a layout that nobody has checked must not fire a saw. */
        *number = from_integer(em27_master_availability(source) == EM27_ACCEPTED &&
                               em27_reports(source, wire->from_signal));
        return true;
    }
    em27_item item = wire->from;
    const em27_cell *cell = source && em27_item_locate(source, &item)
                                ? em27_cell_at(source, item.index, item.sub)
                                : NULL;
    if (!cell) {
        return false;
    }
    const em27_reading reading = em27_cell_reading(source, cell);
    const bool real = cell->type == EM27_REAL32;
    *number = real ? from_real((uint32_t)reading.number) : from_integer(reading.number);
    return reading.quality == EM27_CURRENT &&
           !(real && ((uint32_t)reading.number & REAL_INFINITY) == REAL_INFINITY);
}

/* A pulse is not left standing by a master that leaves. */
void em27_wires_feed(em27_master_device *device)
{
    const em27_master *master = device->master;
    for (size_t i = 0; i < device->config->wire_count; i++) {
        const em27_wire *wire = &device->config->wires[i];
        em27_cell *cell = em27_cell_at(device, wire->index, wire->sub);
        binary number = {0};
        const bool released = wire->from_signal != 0 && master->state == EM27_MASTER_LEAVING;
        if (!released && !read_source(master, wire, &number)) {
            continue;
        }
        if (wire->mask != 0) {
            const uint64_t others = em27_cell_raw(device, cell) & ~(uint64_t)wire->mask;
            em27_cell_put(device, cell, number.magnitude != 0 ? others | wire->mask : others);
        } else if (cell->type == EM27_REAL32) {
            em27_cell_put(device, cell, to_real(scaled(number, wire)));
        } else {
            const em27_range range = em27_number_range(cell->type, cell->bits);
            em27_cell_put(device, cell, (uint64_t)to_integer(scaled(number, wire), range));
        }
    }
}
