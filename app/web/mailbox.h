/* Letters from one thread to another. Posting never waits for the reader, so a server cannot hold
 * up the line. */
#ifndef EM27_WEB_MAILBOX_H
#define EM27_WEB_MAILBOX_H

#include <pthread.h>
#include <stddef.h>
#include <stdint.h>

#include "text/message.h"

typedef enum em27_letter_kind {
    EM27_LETTER_STATE,   /* JSON; its number is its time, in microseconds since 1970 */
    EM27_LETTER_EVENT,   /* JSON, with the event's number */
    EM27_LETTER_COMMAND, /* the client's address, a space and the command; its number is for the
                            reply */
    EM27_LETTER_REPLY,   /* its code is an HTTP status */
    EM27_LETTER_NOTICE   /* to be published as an event; the sender defines the code */
} em27_letter_kind;

typedef struct em27_letter {
    em27_letter_kind kind;
    unsigned code;
    uint64_t number;
    size_t size;
    char text[]; /* with a terminator */
} em27_letter;

typedef struct em27_mailbox {
    int fd; /* readable while a letter waits, and once the mailbox is sealed */
    int slot;
} em27_mailbox;

bool em27_mailbox_open(em27_mailbox *mailbox, em27_message *why);

/* Frees the letters that nobody took. Both threads must be done with it. */
void em27_mailbox_close(em27_mailbox *mailbox);

/* Posts a copy. Returns false if thousands of letters wait already. */
bool em27_mailbox_post(em27_mailbox *mailbox, em27_letter_kind kind, unsigned code, uint64_t number,
                       const char *text);

/* The sender's last act. */
void em27_mailbox_seal(em27_mailbox *mailbox);

/* The next letter, to free(), or NULL. `ended` is optional, and is set when none will follow. */
em27_letter *em27_mailbox_take(em27_mailbox *mailbox, bool *ended);

/* Starts a thread that takes no signals, and does not preempt the line's when a letter wakes it. */
bool em27_start_reader(pthread_t *thread, void *(*run)(void *), void *context, em27_message *why);

#endif
