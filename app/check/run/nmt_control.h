/* Puts the node into an NMT state or resets it, and follows its state by heartbeat or guarding. */
#ifndef EM27_CHECK_RUN_NMT_CONTROL_H
#define EM27_CHECK_RUN_NMT_CONTROL_H

#include "check/run/saved_entries.h"

/* A short heartbeat period makes each change of state quick to confirm. */
#define EM27_QUICK_HEARTBEAT_MS 50U

/* After this time, a node has done whatever it was going to do. */
#define EM27_QUIET_US (100 * EM27_MS)

/* Writes 1017h, which must have been saved. Returns false if the node refuses. */
bool em27_set_heartbeat(em27_test_run *test, uint32_t period_ms);

/* Sets the node up to report its state quickly. After a reset, read the defaults before this. */
void em27_resume_error_control(em27_test_run *test);

/* Waits for the node to report its state. Returns EM27_STATE_UNKNOWN if it does not. */
unsigned em27_next_state(em27_test_run *test);

/* Sends a command, and waits for its state. Returns false if the node reports another. */
bool em27_enter_state(em27_test_run *test, em27_nmt_state state);

/* Resets the node, judges its boot-up, and leaves it in pre-operational. */
void em27_reset_node(em27_test_run *test, em27_nmt_command command);

/* Waits for a reset that is still under way. Returns false if its boot-up does not come. */
bool em27_await_boot_up(em27_test_run *test);

#endif
