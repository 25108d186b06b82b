/* The stages of a test run, by file, and the little that one lends another. check.c has their
 * order.
 */
#ifndef EM27_CHECK_STAGES_H
#define EM27_CHECK_STAGES_H

#include "check/test_run.h"

/* approach.c: finding out whether, and as what, the node may be checked. It writes nothing. */
void em27_listen_first(em27_test_run *test);
void em27_identify_node(em27_test_run *test);

/* Halts the test run if someone has started the machine meanwhile. */
void em27_require_standstill(em27_test_run *test);

/* The run signals of drives and pumps. */
em27_signals em27_drives_and_pumps(void);

/* objects.c: the profile's objects, by reading alone. */
void em27_check_objects(em27_test_run *test);

/* Judges that an entry exists, and its size. Returns its reading, or NULL if it has none. */
em27_reading *em27_require_entry(em27_test_run *test, em27_check check, unsigned index,
                                 unsigned sub, unsigned width);

/* Whether the texts give an entry 32 bits in one place and 16 in another. */
bool em27_entry_has_two_sizes(const em27_profile *profile, unsigned index, unsigned sub);

/* pdo_records.c */
void em27_check_pdo_records(em27_test_run *test);

/* words.c */
void em27_check_words(em27_test_run *test);

/* The configuration word's signals; none if it could not be read. */
em27_signals em27_options_of(const em27_test_run *test);

/* The control word as it was found. */
uint64_t em27_first_control_word(const em27_test_run *test);

/* Whether that word is known to hold no bit that starts or moves anything. */
bool em27_control_word_is_harmless(const em27_test_run *test);

/* sdo.c */
void em27_check_sdo(em27_test_run *test);

/* How well an abort code, or 0 for none, names the cause that `fitting` names. */
em27_verdict em27_abort_verdict(em27_abort abort, em27_abort fitting);

/* access.c: writing the profile's objects. */
void em27_check_access(em27_test_run *test);
void em27_check_limits(em27_test_run *test);
void em27_check_moving_limits(em27_test_run *test);
void em27_check_height_switch(em27_test_run *test);

/* 6002h if it may be changed, or else NULL. */
em27_reading *em27_free_set_value(const em27_test_run *test);

/* defaults.c */
void em27_check_reset_communication(em27_test_run *test);
void em27_check_reset_node(em27_test_run *test);

/* Of a writable entry. Returns false where the text leaves it to the manufacturer. */
bool em27_profile_default(const em27_test_run *test, unsigned index, unsigned sub, uint32_t *value);

/* Whether a value after a reset may be a stored one, and so need not be the default. */
bool em27_may_have_stored(const em27_test_run *test);

/* nmt.c */
void em27_check_heartbeat(em27_test_run *test);
void em27_check_states(em27_test_run *test);

/* Gives a command and waits for its state. Returns false if the node reports another. */
bool em27_enter_state(em27_test_run *test, em27_nmt_state state);

/* Resets the node and judges its boot-up. Call the next once its defaults have been read. */
void em27_reset_node(em27_test_run *test, em27_nmt_command command);
void em27_resume_error_control(em27_test_run *test);

/* Waits for a reset that is still under way. Returns false if its boot-up does not come. */
bool em27_await_boot_up(em27_test_run *test);

/* cycle.c: the PDOs as a master uses them. */

/* In pre-operational: switches the profile's PDOs on, and finds out what they carry. */
void em27_prepare_pdos(em27_test_run *test);

/* These change what the RPDO carries from now on. A value that it does not map is ignored. */
void em27_set_rpdo_value(em27_test_run *test, em27_value value, uint32_t number);
void em27_set_rpdo_control(em27_test_run *test, em27_signals signals);

/* Sends the RPDO with that many bytes. */
void em27_send_rpdo(em27_test_run *test, unsigned length);

/* The RPDO, then SYNC, then a pause of one period. */
void em27_run_cycle(em27_test_run *test);

/* Runs cycles until the entry reads `wanted`, or patience ends. Returns what it read last. */
uint32_t em27_cycle_until(em27_test_run *test, const em27_reading *reading, uint32_t wanted);

/* tpdo.c and rpdo.c */
void em27_check_tpdos(em27_test_run *test);
void em27_check_tpdo_parameters(em27_test_run *test);
void em27_check_rpdo(em27_test_run *test);

/* sheet.c */
void em27_check_eds(em27_test_run *test);
void em27_check_eds_access(em27_test_run *test);
void em27_check_eds_defaults(em27_test_run *test, unsigned first_index, unsigned end_index);

/* motion.c and speed.c */
void em27_check_actuators(em27_test_run *test);
void em27_check_speed(em27_test_run *test);

/* Presses and releases a start or a stop, and returns whether the status word followed. */
bool em27_switch_actuator(em27_test_run *test, unsigned actuator, bool on);
bool em27_actuator_is_ready(em27_test_run *test, unsigned actuator);

/* Stops all that the test run started. Returns false if it cannot see that it has. */
bool em27_stop_machine(em27_test_run *test);

#endif
