/* Stored parameters: 1010h saves them, 1011h brings the defaults back. Linked only if used.
 *
 *     static em27_store store;
 *     static const em27_puller_config config = {.device = {.store = &store.dictionary, ...}, ...};
 *
 *     em27_store_init(&store, &storage);
 *     em27_puller_init(&puller, &config, now_us);
 *
 * It saves the entries marked EM27_STORED, which are never control words or speed set values. Each
 * of two banks holds the whole set, and they are written one after the other. So a power cut leaves
 * the old set or the new one, and one damaged bank loses nothing. If neither holds a sound set of
 * this vendor-ID and product code, the device has its defaults and sends EMCY 6300h.
 *
 * A save runs inside em27_device_receive(), which takes as long as the storage does. */
#ifndef EM27_STORE_H
#define EM27_STORE_H

#include <em27/dictionary.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The unit of every read and write, at an offset that is a multiple of it. */
#define EM27_STORE_BLOCK 8

/* Enough for any kind with all options. Each stored number of the maker's takes one block more. */
#define EM27_STORE_BANK_SIZE 1024

/* Banks 0 and 1 of non-volatile memory, such as two pages of flash. Each call returns once it is
 * done, and returns false if it failed. After an erase each block is written at most once. */
typedef struct em27_storage {
    bool (*read)(void *context, unsigned bank, uint32_t offset, uint8_t *block);
    bool (*write)(void *context, unsigned bank, uint32_t offset, const uint8_t *block);
    bool (*erase)(void *context, unsigned bank); /* to all FFh or all 00h */
    void *context;
    uint32_t bank_size; /* default EM27_STORE_BANK_SIZE */
} em27_storage;

typedef struct em27_store {
    em27_dictionary dictionary; /* for em27_device_config.store; the rest is private */
    const em27_storage *storage;
    uint16_t bitrate_kbit_s; /* as LSS stored it, or 0 */
    bool has_started;
    bool is_damaged;
} em27_store;

/* Call it before each init of the device. `storage` must outlive the store. */
void em27_store_init(em27_store *store, const em27_storage *storage);

#ifdef __cplusplus
}
#endif

#endif
