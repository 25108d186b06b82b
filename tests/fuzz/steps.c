#include "steps.h"

#include <stdlib.h>

#include "canopen/protocol.h"
#include "fuzz.h"
#include "text/memory.h"

#define KIND_COUNT 5
#define FRAME_US 300
#define WAIT_UNIT_US 4000U

bool next_step(steps *from, step *next)
{
    static const uint32_t flags[] = {EM27_FRAME_REMOTE, EM27_FRAME_EXTENDED, EM27_FRAME_ERROR};
    if (from->size < STEP_SIZE) {
        return false;
    }
    const uint8_t *bytes = from->bytes;
    const unsigned length = bytes[3] >> 4;
    *next = (step){.action = (step_action)(bytes[0] % STEP_ACTION_COUNT),
                   .argument = bytes[1],
                   .frame = {.id = em27_get_u16(bytes + 2) & 0x7FFU,
                             .length = (uint8_t)(length < 8 ? length : 8)}};
    memcpy(next->frame.data, bytes + 4, sizeof next->frame.data);
    next->wait_us = next->action == STEP_WAIT ? next->argument * WAIT_UNIT_US : FRAME_US;
    if (next->action == STEP_FLAGGED_FRAME) {
        next->action = STEP_FRAME;
        next->frame.id |= flags[next->argument % EM27_COUNT_OF(flags)];
    }
    from->bytes += STEP_SIZE;
    from->size -= STEP_SIZE;
    return true;
}

static em27_line_file *make_line(unsigned choice, em27_problems *problems)
{
    const em27_kind kind = (em27_kind)(EM27_KIND_UNKNOWN + 1 + choice % KIND_COUNT);
    if (choice < KIND_COUNT) {
        return em27_line_file_of_one(kind, NULL, NULL, FUZZED_NODE, problems);
    }
    if (choice < 2 * KIND_COUNT) {
        char *text = em27_print_text("[bare]\nkind = %s\nnode = %d\nsim.options = none\n",
                                     em27_profile_of(kind)->name, FUZZED_NODE);
        em27_line_file *file = em27_line_file_parse("bare.ini", text, strlen(text), problems);
        free(text);
        return file;
    }
    return choice == 2 * KIND_COUNT ? em27_line_file_of_one(EM27_KIND_UNKNOWN, SAW_FOLDER "saw.eds",
                                                            NULL, FUZZED_NODE, problems)
                                    : em27_line_file_load(SAW_FOLDER "line.ini", problems);
}

const em27_line_file *chosen_line(unsigned choice)
{
    static em27_line_file *lines[SAW_LINE + 1];
    choice %= EM27_COUNT_OF(lines);
    if (!lines[choice]) {
        em27_problems problems = {0};
        lines[choice] = make_line(choice, &problems);
        REQUIRE(em27_problems_report(&problems, stderr));
    }
    return lines[choice];
}
