/* A mailbox is a pipe of pointers: the kernel writes each whole, and bounds their number. */
#include "web/mailbox.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "text/memory.h"

bool em27_mailbox_open(em27_mailbox *mailbox, em27_message *why)
{
    int ends[2] = {-1, -1};
    const bool opened = pipe2(ends, O_NONBLOCK | O_CLOEXEC) == 0;
    *mailbox = (em27_mailbox){.fd = ends[0], .slot = ends[1]};
    return opened || em27_fail(why, "a pipe cannot be opened: %s", strerror(errno));
}

void em27_mailbox_close(em27_mailbox *mailbox)
{
    for (em27_letter *letter; (letter = em27_mailbox_take(mailbox, NULL)) != NULL;) {
        free(letter);
    }
    em27_mailbox_seal(mailbox);
    if (mailbox->fd >= 0) {
        close(mailbox->fd);
    }
}

bool em27_mailbox_post(em27_mailbox *mailbox, em27_letter_kind kind, unsigned code, uint64_t number,
                       const char *text)
{
    const size_t size = strlen(text);
    em27_letter *letter = em27_resize(NULL, 1, sizeof *letter + size + 1);
    *letter = (em27_letter){.kind = kind, .code = code, .number = number, .size = size};
    memcpy(letter->text, text, size + 1);

    void *address = letter;
    if (write(mailbox->slot, &address, sizeof address) < 0) {
        free(letter);
        return false;
    }
    return true;
}

void em27_mailbox_seal(em27_mailbox *mailbox)
{
    if (mailbox->slot >= 0) {
        close(mailbox->slot);
        mailbox->slot = -1;
    }
}

em27_letter *em27_mailbox_take(em27_mailbox *mailbox, bool *ended)
{
    void *address = NULL;
    if (read(mailbox->fd, &address, sizeof address) == 0 && ended != NULL) {
        *ended = true;
    }
    return address;
}

bool em27_start_reader(pthread_t *thread, void *(*run)(void *), void *context, em27_message *why)
{
    sigset_t all;
    sigset_t before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    const int error = pthread_create(thread, NULL, run, context);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    if (error != 0) {
        return em27_fail(why, "a thread cannot be started: %s", strerror(error));
    }
    pthread_setschedparam(*thread, SCHED_BATCH, &(struct sched_param){0});
    return true;
}
