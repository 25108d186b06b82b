/* A whole line on a virtual bus: the machines of a line file, and a session with or without the
 * master. Its clock starts at 0. */
#ifndef EM27_LINE_SESSION_SIMULATION_H
#define EM27_LINE_SESSION_SIMULATION_H

#include "line/session/session.h"

#define EM27_SIMULATION_MAX_CLIENTS 64

typedef struct em27_simulation em27_simulation;

typedef struct em27_simulation_setup {
    const em27_line_file *file; /* must outlive the simulation */
    bool no_master;
    /* Optional. Hears every frame as it ends, with the guest that sent it, or 0. */
    void (*tap)(void *context, const em27_frame *frame, uint64_t now_us, unsigned client);
    /* For real time: the time to which the simulation is run before each command and refresh. */
    uint64_t (*clock)(void *context);
    void *context;
} em27_simulation_setup;

/* Returns NULL, with the cause and the mend, for a line that cannot be simulated. */
em27_simulation *em27_simulation_create(const em27_simulation_setup *setup, em27_message *why);
void em27_simulation_destroy(em27_simulation *simulation);

em27_session *em27_simulation_session(em27_simulation *simulation);

/* Lets all happen up to that time. One in the past does nothing. */
void em27_simulation_run(em27_simulation *simulation, uint64_t until_us);

uint64_t em27_simulation_now_us(const em27_simulation *simulation);

/* When something happens next, or UINT64_MAX. */
uint64_t em27_simulation_next_us(const em27_simulation *simulation);

/* Queues a frame from another program, numbered from 1. Returns false if it has too many waiting.
 */
bool em27_simulation_send(em27_simulation *simulation, const em27_frame *frame, unsigned client);

#endif
