/* A simulated machine's non-volatile memory. It outlasts a power cycle, and with a file it also
 * outlasts the program.
 *
 * The file holds bank 0 and then bank 1; bytes past its end read as erased. It is replaced as a
 * whole, so it is never half written. */
#ifndef EM27_SIM_PARAMETER_MEMORY_H
#define EM27_SIM_PARAMETER_MEMORY_H

#include <em27/store.h>

#include "text/message.h"

/* It points to itself, so it must not be moved. */
typedef struct em27_parameter_memory {
    em27_storage storage;
    uint8_t *banks;
    char *path; /* or NULL */
    int error;  /* the errno of a save that failed, until someone clears it */
} em27_parameter_memory;

void em27_parameter_memory_init(em27_parameter_memory *memory, uint32_t bank_size);
void em27_parameter_memory_free(em27_parameter_memory *memory);

/* Loads the file if it exists, and from now on saves to it. */
bool em27_parameter_memory_use_file(em27_parameter_memory *memory, const char *path,
                                    em27_message *why);

#endif
