#include "sim/parameter_memory.h"

#include <errno.h>
#include <libgen.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "os/file.h"
#include "text/memory.h"
#include "text/source.h"

#define ERASED 0xFF

static size_t size_of(const em27_parameter_memory *memory)
{
    return 2 * (size_t)memory->storage.bank_size;
}

static uint8_t *address(const em27_parameter_memory *memory, unsigned bank, uint32_t offset)
{
    return memory->banks + (size_t)bank * memory->storage.bank_size + offset;
}

static bool replace_file(em27_parameter_memory *memory)
{
    char *draft = em27_print_text("%s.%d.new", memory->path, (int)getpid());
    FILE *file = fopen(draft, "wbe");
    bool done = file != NULL && fwrite(memory->banks, size_of(memory), 1, file) == 1 &&
                fflush(file) == 0 && fsync(fileno(file)) == 0 && rename(draft, memory->path) == 0;
    if (!done) {
        memory->error = errno;
        unlink(draft);
    }
    if (file != NULL) {
        fclose(file);
    }
    free(draft);
    return done;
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
    /* A bank's first block is written last, and makes it count. */
    if (offset == 0 && memory->path != NULL && !replace_file(memory)) {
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

static bool folder_takes_files(const char *path, em27_message *why)
{
    char *copy = em27_copy_text(path);
    bool writable = access(dirname(copy), W_OK | X_OK) == 0 ||
                    em27_fail(why, "its folder cannot be written: %s", strerror(errno));
    free(copy);
    return writable;
}

bool em27_parameter_memory_use_file(em27_parameter_memory *memory, const char *path,
                                    em27_message *why)
{
    struct stat status;
    em27_message cause;
    bool exists = stat(path, &status) == 0;
    if (*path == '\0' || (exists && !S_ISREG(status.st_mode))) {
        return em27_fail(why, "cannot keep parameters in '%s': it is no ordinary file", path);
    }
    /* A save replaces the file that a link leads to, and not the link. */
    char *target = exists ? realpath(path, NULL) : NULL;
    target = target != NULL ? target : em27_copy_text(path);
    if ((exists && !load_file(memory, target, &cause)) || !folder_takes_files(target, &cause)) {
        free(target);
        return em27_fail(why, "cannot keep parameters in '%s': %s", path, cause.text);
    }
    memory->path = target;
    return true;
}
