#include "support/flash.h"

#include <string.h>

#include "support/testing.h"

flash_memory flash;

void wipe_flash(uint8_t erased)
{
    flash = (flash_memory){.erased = erased, .bytes_left = SIZE_MAX};
    memset(flash.banks, erased, sizeof flash.banks);
}

static bool set_byte(unsigned bank, size_t offset, uint8_t value)
{
    if (flash.bytes_left == 0) {
        return false;
    }
    flash.bytes_left--;
    flash.banks[bank][offset] = value;
    return true;
}

static bool read_block(void *context, unsigned bank, uint32_t offset, uint8_t *block)
{
    (void)context;
    memcpy(block, &flash.banks[bank][offset], EM27_STORE_BLOCK);
    return !flash.unreadable;
}

static bool write_block(void *context, unsigned bank, uint32_t offset, const uint8_t *block)
{
    (void)context;
    assert_int_equal(offset % EM27_STORE_BLOCK, 0);
    for (size_t i = 0; i < EM27_STORE_BLOCK; i++) {
        assert_int_equal(flash.banks[bank][offset + i], flash.erased);
        if (!set_byte(bank, offset + i, block[i])) {
            return false;
        }
    }
    return true;
}

/* From the end, so that a cut leaves a whole mark over a broken set. */
static bool erase(void *context, unsigned bank)
{
    (void)context;
    for (size_t i = EM27_STORE_BANK_SIZE; i-- > 0;) {
        if (flash.banks[bank][i] != flash.erased && !set_byte(bank, i, flash.erased)) {
            return false;
        }
    }
    return true;
}

const em27_storage flash_storage = {.read = read_block, .write = write_block, .erase = erase};
