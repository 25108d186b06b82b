/* Saves a device's parameters, and leaves the device as it was found. */
#ifndef EM27_CHECK_RUN_RESTORE_H
#define EM27_CHECK_RUN_RESTORE_H

#include "check/run/saved_entries.h"

/* Saves the parameters of CiA 301 that a reset would change. */
void em27_save_communication(em27_test_run *test);

/* Call this before a reset. It marks every saved entry below that index as changed. */
void em27_mark_changed_below(em27_test_run *test, unsigned index);

/* Writes the saved value to each changed parameter from `first_index` on, and reads it back. The
 * node must be in pre-operational. */
void em27_restore_parameters(em27_test_run *test, unsigned first_index);

#endif
