/* Runs a target over files, with any compiler. */
#include <stdlib.h>

#include "fuzz.h"
#include "os/file.h"
#include "text/memory.h"

#define INPUT_LIMIT (16 * 1024 * 1024)

int main(int count, char **words)
{
    const fuzz_target *target = choose_target(count, words);
    for (int i = 2; i < count; i++) {
        em27_message why;
        size_t size = 0;
        char *bytes = em27_read_file(words[i], INPUT_LIMIT, &size, &why);
        fprintf(stderr, "%s: %s\n", words[i], bytes ? "running" : why.text);
        if (!bytes) {
            return 2;
        }
        /* With no room behind it, so that a read past the end is caught. */
        uint8_t *exact = em27_resize(bytes, size > 0 ? size : 1, 1);
        target->run(exact, size);
        free(exact);
    }
    printf("%d inputs held\n", count - 2);
    return 0;
}
