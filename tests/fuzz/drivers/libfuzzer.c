/* libFuzzer's entry points. Its own mutations would shift every later step of an input out of its
 * place, so for steps they are kept to one at a time. */
#include <stdlib.h>

#include "fuzz.h"
#include "steps.h"

int LLVMFuzzerInitialize(const int *count, char ***words);
int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size);
size_t LLVMFuzzerCustomMutator(uint8_t *bytes, size_t size, size_t room, unsigned seed);
size_t LLVMFuzzerMutate(uint8_t *bytes, size_t size, size_t room);

static const fuzz_target *target;

int LLVMFuzzerInitialize(const int *count, char ***words)
{
    target = choose_target(*count, *words);
    return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size)
{
    target->run(bytes, size);
    return 0;
}

static size_t any_below(size_t limit, unsigned *seed)
{
    return (size_t)rand_r(seed) % limit;
}

static void mutate_step(uint8_t *place)
{
    uint8_t copy[STEP_SIZE];
    memcpy(copy, place, STEP_SIZE);
    memcpy(place, copy, LLVMFuzzerMutate(copy, STEP_SIZE, STEP_SIZE));
}

size_t LLVMFuzzerCustomMutator(uint8_t *bytes, size_t size, size_t room, unsigned seed)
{
    /* Steps from other inputs, to put into this one. */
    static uint8_t stock[1024][STEP_SIZE];
    const size_t count = size / STEP_SIZE;
    if (!target->takes_steps || count < 2) {
        return LLVMFuzzerMutate(bytes, size, room);
    }
    size = count * STEP_SIZE;
    uint8_t *place = bytes + any_below(count, &seed) * STEP_SIZE;
    const size_t rest = size - (size_t)(place - bytes);
    const size_t stocked = sizeof stock / STEP_SIZE;
    memcpy(stock[any_below(stocked, &seed)], place, STEP_SIZE);

    const size_t choice = any_below(8, &seed);
    if (choice == 0) {
        memmove(place, place + STEP_SIZE, rest - STEP_SIZE);
        return size - STEP_SIZE;
    }
    if (choice <= 3 && size + STEP_SIZE <= room) {
        memmove(place + STEP_SIZE, place, rest);
        if (choice > 1) {
            memcpy(place, stock[any_below(stocked, &seed)], STEP_SIZE);
        }
        return size + STEP_SIZE;
    }
    mutate_step(place);
    return size;
}
