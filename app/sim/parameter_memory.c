#include "sim/parameter_memory.h"

#include <stdlib.h>
#include <string.h>

#include "os/file.h"
#include "text/memory.h"

#define ERASED 0xFF

static size_t size_of(const em27_parameter_memory *memory)
{
    return 2 * (size_t)memory->storage.bank_size;
}

static uint8_t *address(const em27_parameter_memory *memory, unsigned bank, uint32_t offset)
{
    return memory->banks + (size_t)bank * memory->storage.bank_size + offset;
}

static bool read_block(void *context, unsigned bank, uint32_t offset, uint8_t *block)
{
    memcpy(block, address(context, bank, offset), EM27_STORE_BLOCK);
    return true;
}

static bool write_block(void *context, unsigned bank, uint32_t offset, const uint8_t *block)
{
    em27_parameter_memory *memory = context;
    memcpy(address(memory, bank, offset), block, EM27_STORE_BLOCK);
    /* The store writes a bank's first block last, and only that makes the bank valid. */
    int error = offset == 0 && memory->path != NULL
                    ? em27_replace_file(memory->path, memory->banks, size_of(memory))
                    : 0;
    if (error != 0) {
        memory->error = error;
        memset(address(memory, bank, 0), ERASED, EM27_STORE_BLOCK);
        return false;
    }
    return true;
}

static bool erase_bank(void *context, unsigned bank)
{
    em27_parameter_memory *memory = context;
    memset(address(memory, bank, 0), ERASED, memory->storage.bank_size);
    return true;
}

void em27_parameter_memory_init(em27_parameter_memory *memory, uint32_t bank_size)
{
    *memory = (em27_parameter_memory){
        .storage = {read_block, write_block, erase_bank, memory, bank_size},
        .banks = em27_allocate(2, bank_size),
    };
    memset(memory->banks, ERASED, size_of(memory));
}

void em27_parameter_memory_free(em27_parameter_memory *memory)
{
    free(memory->banks);
    free(memory->path);
    *memory = (em27_parameter_memory){0};
}

static bool load_file(em27_parameter_memory *memory, const char *path, em27_message *why)
{
    size_t size;
    char *bytes = em27_read_file(path, size_of(memory), &size, why);
    if (bytes == NULL) {
        return false;
    }
    memcpy(memory->banks, bytes, size);
    free(bytes);
    return true;
}

bool em27_parameter_memory_use_file(em27_parameter_memory *memory, const char *path,
                                    em27_message *why)
{
    const em27_file_info file = em27_path_info(path);
    bool exists = file.type != EM27_FILE_MISSING;
    em27_message cause = {"it is no ordinary file"};
    if (*path != '\0' &&
        (!exists || (file.type == EM27_FILE_REGULAR && load_file(memory, path, &cause)))) {
        memory->path = em27_replaceable_path(path, &cause);
    }
    return memory->path != NULL ||
           em27_fail(why, "cannot keep parameters in '%s': %s", path, cause.text);
}
