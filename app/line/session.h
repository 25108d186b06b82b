/* A line at work: joins the master, the simulated extruder and any simulated machines to a process
 * image and its controls. It is as passive as they are, and knows no bus. Its times are 64 bits
 * wide, on any clock that does not jump. */
#ifndef EM27_LINE_SESSION_H
#define EM27_LINE_SESSION_H

#include "config/line_file.h"
#include "line/controls.h"
#include "sim/machine.h"

typedef struct em27_session em27_session;

typedef struct em27_session_setup {
    const em27_line_file *file; /* must outlive the session */
    /* For the master's frames. With NULL there is no master, and the process image shows what one
     * sees at the machines. If there is only one, commands may leave out its name. */
    em27_send_fn *send;
    /* One for each device of the file, or NULL on a real line. The caller runs them. */
    em27_machine *const *machines;
    /* The present time. It is asked before each command and refresh, never during a call below, so
     * it is also the place to let a simulation catch up. */
    uint64_t (*now_us)(void *context);
    void *context;
    bool wall_clock; /* stamp the process image with the time of day */
} em27_session_setup;

/* Sends nothing yet. Returns NULL, with the cause and the mend, for a line that cannot work. */
em27_session *em27_session_create(const em27_session_setup *setup, em27_message *why);
void em27_session_destroy(em27_session *session);

em27_process_image *em27_session_image(em27_session *session);
em27_controls em27_session_controls(em27_session *session);

/* Publishes an event at that time. */
void em27_session_tell(em27_session *session, uint64_t now_us, em27_severity severity,
                       const char *type, const char *device, const char *text);

/* The rest is for a session with a master, as in master.h. */

/* Takes the file's settings anew, before the first update. Fails as em27_session_create() does. */
bool em27_session_reconfigure(em27_session *session, em27_message *why);

void em27_session_receive(em27_session *session, const em27_frame *frame, uint64_t now_us);

/* Returns when to call it again. */
uint64_t em27_session_update(em27_session *session, uint64_t now_us);

void em27_session_set_bus_off(em27_session *session, bool off, uint64_t now_us);
void em27_session_leave(em27_session *session);
em27_master_state em27_session_state(const em27_session *session);

#endif
