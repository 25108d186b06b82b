/* What the profile expects of an entry. Both a device and its EDS file are judged by these. */
#ifndef EM27_CHECK_RUN_PROFILE_RULES_H
#define EM27_CHECK_RUN_PROFILE_RULES_H

#include "check/run/saved_entries.h"

/* Gives the default of a writable entry. Returns false if the profile leaves it to the maker. */
bool em27_profile_default(const em27_test_run *test, unsigned index, unsigned sub, uint32_t *value);

/* Tells whether the device has 1010h, so that a value after a reset need not be the default. */
bool em27_may_have_stored(const em27_test_run *test);

/* Tells whether the profile allows an entry both to be writable and to be constant. */
bool em27_has_either_access(const em27_test_run *test, unsigned index, unsigned sub);

#endif
