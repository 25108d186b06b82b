/* cmocka, with the headers that it wants before it, and frames in cansend's notation. */
#ifndef TESTS_SUPPORT_TESTING_H
#define TESTS_SUPPORT_TESTING_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include <em27/can.h>

typedef struct frame_text {
    char text[32];
} frame_text;

/* From "605#4000100000000000", "705#R1" or "12345678#00". Spaces and dots in the data are
 * skipped. */
em27_frame frame_from(const char *text);
frame_text text_of(const em27_frame *frame);

/* The next of a repeatable series of random numbers. `*state` starts as the seed. */
uint32_t next_random(uint64_t *state);

#endif
