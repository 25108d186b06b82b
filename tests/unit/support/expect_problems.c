#include "support/expect_problems.h"

#include <string.h>

void expect_problems(em27_problems *problems, size_t errors, size_t warnings, const char *part)
{
    bool found = errors + warnings == 0;
    for (size_t i = 0; i < problems->count; i++) {
        found = found || strstr(problems->items[i].text, part);
    }
    if (!found || problems->errors != errors || problems->warnings != warnings) {
        em27_problems_report(problems, stderr);
        fail_msg("expected %zu errors and %zu warnings, with '%s'", errors, warnings, part);
    }
    em27_problems_free(problems);
}
