#include "support/testing.h"

#include <stdio.h>
#include <stdlib.h>

em27_frame frame_from(const char *text)
{
    char *rest = NULL;
    em27_frame frame = {.id = (uint32_t)strtoul(text, &rest, 16)};
    assert_int_equal(*rest, '#');
    if (rest - text > 3) {
        frame.id |= EM27_FRAME_EXTENDED;
    }
    if (*++rest == 'R') {
        frame.id |= EM27_FRAME_REMOTE;
        frame.length = (uint8_t)strtoul(rest + 1, NULL, 10);
        return frame;
    }
    while (*rest != '\0') {
        if (*rest == ' ' || *rest == '.') {
            rest++;
            continue;
        }
        assert_true(frame.length < 8 && rest[1] != '\0');
        const char digits[] = {rest[0], rest[1], '\0'};
        frame.data[frame.length++] = (uint8_t)strtoul(digits, NULL, 16);
        rest += 2;
    }
    return frame;
}

frame_text text_of(const em27_frame *frame)
{
    frame_text result;
    const int digits = (frame->id & EM27_FRAME_EXTENDED) != 0 ? 8 : 3;
    char *end = result.text + sprintf(result.text, "%0*X#", digits, frame->id & 0x1FFFFFFFU);
    if ((frame->id & EM27_FRAME_REMOTE) != 0) {
        sprintf(end, "R%u", frame->length);
        return result;
    }
    for (unsigned i = 0; i < frame->length; i++) {
        end += sprintf(end, "%02X", frame->data[i]);
    }
    return result;
}

uint32_t next_random(uint64_t *state)
{
    uint64_t mixed = *state += 0x9E3779B97F4A7C15U; /* SplitMix64 */
    mixed = (mixed ^ mixed >> 30) * 0xBF58476D1CE4E5B9U;
    mixed = (mixed ^ mixed >> 27) * 0x94D049BB133111EBU;
    return (uint32_t)((mixed ^ mixed >> 31) >> 32);
}
