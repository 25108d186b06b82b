#include "canopen/storage_bank.h"

#define CRC_POLYNOMIAL 0xEDB88320U

_Static_assert(EM27_STORE_BLOCK == sizeof(uint64_t), "the format has blocks of eight bytes");

static const uint8_t signature[EM27_STORE_BLOCK] = {'e', 'm', '2', '7', 'p', 'r', 'm', 1};

static bool has_room(const em27_bank *bank)
{
    uint32_t size = bank->storage->bank_size != 0 ? bank->storage->bank_size : EM27_STORE_BANK_SIZE;
    return !bank->failed && bank->offset + EM27_STORE_BLOCK <= size;
}

/* Adds a block to the CRC, and moves on to the next. */
static void advance(em27_bank *bank, const uint8_t *block)
{
    for (size_t i = 0; i < EM27_STORE_BLOCK; i++) {
        bank->crc ^= block[i];
        for (unsigned bit = 0; bit < 8; bit++) {
            bank->crc = bank->crc >> 1 ^ ((bank->crc & 1U) != 0 ? CRC_POLYNOMIAL : 0);
        }
    }
    bank->offset += EM27_STORE_BLOCK;
}

static void read_block(em27_bank *bank, uint8_t *block)
{
    const em27_storage *storage = bank->storage;
    bank->failed =
        !has_room(bank) || !storage->read(storage->context, bank->number, bank->offset, block);
    if (bank->failed) {
        em27_put_u64(block, 0);
    }
    advance(bank, block);
}

static void write_block(em27_bank *bank, const uint8_t *block)
{
    const em27_storage *storage = bank->storage;
    bank->failed =
        !has_room(bank) || !storage->write(storage->context, bank->number, bank->offset, block);
    advance(bank, block);
}

static em27_bank after_the_signature(const em27_storage *storage, unsigned number)
{
    return (em27_bank){storage, number, EM27_STORE_BLOCK, UINT32_MAX, .failed = false};
}

static uint64_t product_of(const em27_node *node)
{
    return em27_node_read(node, EM27_INDEX_IDENTITY, 1, 0) |
           (uint64_t)em27_node_read(node, EM27_INDEX_IDENTITY, 2, 0) << 32;
}

em27_bank em27_bank_open(const em27_storage *storage, unsigned number)
{
    em27_bank bank = after_the_signature(storage, number);
    uint8_t product[EM27_STORE_BLOCK];
    read_block(&bank, product);
    bank.product = em27_get_u64(product);
    return bank;
}

bool em27_bank_read(em27_bank *bank, em27_record *record)
{
    uint32_t crc = ~bank->crc;
    uint8_t block[EM27_STORE_BLOCK];
    read_block(bank, block);
    *record = (em27_record){em27_get_u16(block), block[2], block[3], em27_get_u32(&block[4])};
    if (record->index == 0 && em27_get_u64(block) != (uint64_t)crc << 32) {
        bank->failed = true;
    }
    return record->index != 0;
}

void em27_bank_read_bytes(em27_bank *bank, const em27_record *record, uint8_t *bytes,
                          em27_bank *copy)
{
    uint32_t left = (record->type & ~EM27_RECORD_PLUS_NODE_ID) > EM27_REAL32 ? record->value : 0;
    while (left > 0 && !bank->failed) {
        uint32_t size = left < EM27_STORE_BLOCK ? left : EM27_STORE_BLOCK;
        uint8_t block[EM27_STORE_BLOCK];
        read_block(bank, block);
        if (bytes) {
            em27_copy(&bytes[record->value - left], block, size);
        }
        if (copy) {
            write_block(copy, block);
        }
        left -= size;
    }
}

/* A power cut can leave a part of the signature written and the rest erased. That is no damage. */
static em27_bank_state examine_signature(const em27_storage *storage, unsigned number)
{
    uint8_t block[EM27_STORE_BLOCK];
    if (!storage->read(storage->context, number, 0, block)) {
        return EM27_BANK_DAMAGED;
    }
    em27_bank_state state = EM27_BANK_VALID;
    for (size_t i = 0; i < EM27_STORE_BLOCK; i++) {
        if (block[i] == 0x00 || block[i] == 0xFF) {
            state = EM27_BANK_EMPTY;
        } else if (block[i] != signature[i]) {
            return EM27_BANK_DAMAGED;
        }
    }
    return state;
}

em27_bank_state em27_bank_examine(const em27_storage *storage, unsigned number,
                                  const em27_node *node)
{
    em27_bank_state state = examine_signature(storage, number);
    if (state != EM27_BANK_VALID) {
        return state;
    }
    em27_bank bank = em27_bank_open(storage, number);
    for (em27_record record; em27_bank_read(&bank, &record);) {
        em27_bank_read_bytes(&bank, &record, NULL, NULL);
    }
    return bank.failed || bank.product != product_of(node) ? EM27_BANK_DAMAGED : EM27_BANK_VALID;
}

em27_bank em27_bank_create(const em27_storage *storage, unsigned number, const em27_node *node)
{
    em27_bank bank = after_the_signature(storage, number);
    bank.failed = !storage->erase(storage->context, number);
    uint8_t product[EM27_STORE_BLOCK];
    em27_put_u64(product, product_of(node));
    write_block(&bank, product);
    return bank;
}

void em27_bank_write(em27_bank *bank, const em27_record *record)
{
    uint8_t block[EM27_STORE_BLOCK] = {[2] = record->sub, [3] = record->type};
    em27_put_u16(block, record->index);
    em27_put_u32(&block[4], record->value);
    write_block(bank, block);
}

void em27_bank_write_bytes(em27_bank *bank, const em27_bytes *bytes)
{
    for (uint32_t done = 0; done < bytes->size && !bank->failed; done += EM27_STORE_BLOCK) {
        uint32_t left = bytes->size - done;
        uint8_t block[EM27_STORE_BLOCK] = {0};
        em27_copy(block, &bytes->data[done], left < EM27_STORE_BLOCK ? left : EM27_STORE_BLOCK);
        write_block(bank, block);
    }
}

bool em27_bank_finish(em27_bank *bank)
{
    em27_bank_write(bank, &(em27_record){.value = ~bank->crc});
    bank->offset = 0;
    write_block(bank, signature);
    return !bank->failed;
}
