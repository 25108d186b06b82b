/* What the tests of files ask of the problems that a reader reports. */
#ifndef TESTS_SUPPORT_EXPECT_PROBLEMS_H
#define TESTS_SUPPORT_EXPECT_PROBLEMS_H

#include "canopen/protocol.h"
#include "support/testing.h"
#include "text/problems.h"

/* There are just so many problems, and one of them holds `part`. Empties the list. */
void expect_problems(em27_problems *problems, size_t errors, size_t warnings, const char *part);

#endif
