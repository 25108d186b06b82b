/* Passes mail from one thread to another. Posting never waits for the reader, so a server cannot
 * hold up the line. */
#ifndef EM27_WEB_MAILBOX_H
#define EM27_WEB_MAILBOX_H

#include <stddef.h>
#include <stdint.h>

#include "text/message.h"

typedef enum em27_mail_kind {
    EM27_MAIL_STATE,   /* `text` is JSON, and `number` is its time in microseconds since 1970. */
    EM27_MAIL_EVENT,   /* `text` is JSON, and `number` is the event's number. */
    EM27_MAIL_COMMAND, /* `text` is the client's address, a space and the command. */
    EM27_MAIL_REPLY,   /* `code` is an HTTP status, and `number` is that of the command. */
    EM27_MAIL_NOTICE   /* The loop publishes it as an event. `code` is an em27_broker_notice. */
} em27_mail_kind;

typedef struct em27_mail {
    em27_mail_kind kind;
    unsigned code;
    uint64_t number;
    size_t size;
    char text[]; /* A terminator follows its `size` bytes. */
} em27_mail;

typedef struct em27_mailbox {
    int read_fd; /* It is readable while mail waits, and once the sender has finished. */
    int write_fd;
} em27_mailbox;

bool em27_mailbox_open(em27_mailbox *mailbox, em27_message *why);

/* Frees the mail that nobody took. Both threads must be done with it. */
void em27_mailbox_close(em27_mailbox *mailbox);

/* Posts a copy. Returns false if thousands are waiting already. */
bool em27_mailbox_post(em27_mailbox *mailbox, em27_mail_kind kind, unsigned code, uint64_t number,
                       const char *text);

/* Tells the reader that no more mail will come. */
void em27_mailbox_finish(em27_mailbox *mailbox);

/* Returns the next mail, to free(), or NULL. The optional `ended` is set if none will follow. */
em27_mail *em27_mailbox_take(em27_mailbox *mailbox, bool *ended);

#endif
