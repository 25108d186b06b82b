/* The condition of an `expect`, such as "haul-off.speed == 6 m/min +- 1 % within 3s". */
#ifndef EM27_LINE_COMMANDS_EXPECTATION_H
#define EM27_LINE_COMMANDS_EXPECTATION_H

#include "line/commands/interpreter.h"

typedef struct em27_expectation {
    char name[2 * EM27_NAME_SIZE];
    uint8_t accepted; /* This is the set of outcomes (less, equal, greater) that meet it. */
    char value[128];
    char tolerance[64]; /* It may be empty. */
    uint64_t within_us;
    uint64_t hold_us; /* It must then stay true for this long. */
} em27_expectation;

typedef enum em27_expectation_result {
    EM27_MET,
    EM27_NOT_MET,        /* The message says what the value is. */
    EM27_NOT_READ_YET,   /* The value is being read over the bus. */
    EM27_BAD_EXPECTATION /* The message says what is wrong with the condition. */
} em27_expectation_result;

/* Parses all the tokens after "expect". */
bool em27_expectation_parse(em27_expectation *expectation, em27_tokens *tokens, em27_message *why);

/* Compares the present value once. The caller sees to `within_us` and `hold_us`. */
em27_expectation_result em27_expectation_test(const em27_expectation *expectation,
                                              const em27_interpreter *interpreter,
                                              em27_message *why);

#endif
