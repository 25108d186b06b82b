/* The format of one bank of stored parameters, version 1. All of it is in blocks of eight bytes,
 * with numbers least significant byte first:
 *
 *     "em27prm" and the version                  written last, to say that the rest is whole
 *     vendor-ID (4), product code (4)
 *     index (2), sub-index, type, value (4)      for each parameter, in any order
 *     0 (4), CRC-32 (4)                          of the blocks between the first and this one
 *
 * For a type that is no number the value is a size, and blocks with that many bytes follow. */
#ifndef EM27_CANOPEN_STORAGE_BANK_H
#define EM27_CANOPEN_STORAGE_BANK_H

#include <em27/store.h>

#include "canopen/object_dictionary.h"

/* In a record's type: the node-ID is to be added to the value. */
#define EM27_RECORD_PLUS_NODE_ID 0x80U

typedef struct em27_record {
    uint16_t index;
    uint8_t sub;
    uint8_t type;
    uint32_t value;
} em27_record;

/* A pass through a bank. After a failure the calls do nothing, and the end reports it. */
typedef struct em27_bank {
    const em27_storage *storage;
    unsigned number;
    uint32_t offset;
    uint32_t crc;
    bool failed;
} em27_bank;

typedef enum em27_bank_state {
    EM27_BANK_EMPTY, /* never written, or not to the end */
    EM27_BANK_DAMAGED,
    EM27_BANK_VALID
} em27_bank_state;

/* A bank of another product counts as damaged. */
em27_bank_state em27_bank_examine(const em27_storage *storage, unsigned number,
                                  const em27_node *node);

/* For a sound bank. Reading a record returns false after the last. Its bytes must then be read, to
 * `bytes`, or copied to the bank `copy`; either may be NULL. */
em27_bank em27_bank_open(const em27_storage *storage, unsigned number);
bool em27_bank_read(em27_bank *bank, em27_record *record);
void em27_bank_read_bytes(em27_bank *bank, const em27_record *record, uint8_t *bytes,
                          em27_bank *copy);

em27_bank em27_bank_create(const em27_storage *storage, unsigned number, const em27_node *node);
void em27_bank_write(em27_bank *bank, const em27_record *record);
void em27_bank_write_bytes(em27_bank *bank, const em27_bytes *bytes);
bool em27_bank_finish(em27_bank *bank);

#endif
