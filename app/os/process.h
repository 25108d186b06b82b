/* Settings of the whole process. The signals that end it are events of the loop: see loop.h. */
#ifndef EM27_OS_PROCESS_H
#define EM27_OS_PROCESS_H

/* Call this first in main(). Afterwards all three standard streams are open, and a write to a pipe
 * or socket whose reader has gone fails with EPIPE instead of killing the process. */
void em27_process_start(void);

/* These disable Ctrl-Z and Ctrl-\, which would freeze or kill the process while machines run. */
void em27_ignore_suspend_key(void);
void em27_ignore_quit_key(void);

/* Keeps the memory that is mapped now from being paged out, if the process has the right to. */
void em27_lock_memory(void);

#endif
