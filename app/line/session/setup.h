/* What a session is made from. session.h has the calls. */
#ifndef EM27_LINE_SESSION_SETUP_H
#define EM27_LINE_SESSION_SETUP_H

#include "config/line_file.h"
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

#endif
