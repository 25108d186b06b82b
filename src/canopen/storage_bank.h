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

/* This reads or writes a bank from its start to its end. Once `failed` is set, the storage is not
 * accessed again, so a caller needs to look at it only at the end. */
typedef struct em27_bank {
    const em27_storage *storage;
    unsigned number;
    uint32_t offset;
    uint32_t crc;
    bool failed;
    uint64_t product; /* The vendor-ID and product code that em27_bank_open() has read. */
} em27_bank;

typedef enum em27_bank_state {
    EM27_BANK_EMPTY, /* It has never been written, or not to the end. */
    EM27_BANK_DAMAGED,
    EM27_BANK_VALID
} em27_bank_state;

/* Reads a whole bank to check it. One that belongs to another product counts as damaged. */
em27_bank_state em27_bank_examine(const em27_storage *storage, unsigned number,
                                  const em27_node *node);

/* These read a bank. em27_bank_read() returns false after the last record. After each record,
 * em27_bank_read_bytes() must pass the bytes that follow it, if any. It puts them into `bytes` and
 * appends them to the bank `copy`, and either of those may be NULL. */
em27_bank em27_bank_open(const em27_storage *storage, unsigned number);
bool em27_bank_read(em27_bank *bank, em27_record *record);
void em27_bank_read_bytes(em27_bank *bank, const em27_record *record, uint8_t *bytes,
                          em27_bank *copy);

/* These erase and write a bank. It is valid only once em27_bank_finish() has returned true. */
em27_bank em27_bank_create(const em27_storage *storage, unsigned number, const em27_node *node);
void em27_bank_write(em27_bank *bank, const em27_record *record);
void em27_bank_write_bytes(em27_bank *bank, const em27_bytes *bytes);
bool em27_bank_finish(em27_bank *bank);

#endif
