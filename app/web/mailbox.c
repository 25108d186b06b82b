/* A mailbox is a pipe of pointers. The system writes each one whole, and limits their number. */
#include "web/mailbox.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "os/file.h"
#include "text/memory.h"

bool em27_mailbox_open(em27_mailbox *mailbox, em27_message *why)
{
    int ends[2] = {-1, -1};
    const bool opened = em27_pipe_open(ends);
    *mailbox = (em27_mailbox){.read_fd = ends[0], .write_fd = ends[1]};
    return opened || em27_fail(why, "a pipe cannot be opened: %s", strerror(errno));
}

void em27_mailbox_close(em27_mailbox *mailbox)
{
    for (em27_mail *mail; (mail = em27_mailbox_take(mailbox, NULL)) != NULL;) {
        free(mail);
    }
    em27_mailbox_finish(mailbox);
    em27_file_close(mailbox->read_fd);
}

bool em27_mailbox_post(em27_mailbox *mailbox, em27_mail_kind kind, unsigned code, uint64_t number,
                       const char *text)
{
    const size_t size = strlen(text);
    em27_mail *mail = em27_resize(NULL, 1, sizeof *mail + size + 1);
    *mail = (em27_mail){.kind = kind, .code = code, .number = number, .size = size};
    memcpy(mail->text, text, size + 1);

    void *address = mail;
    if (em27_file_write_some(mailbox->write_fd, &address, sizeof address) < 0) {
        free(mail);
        return false;
    }
    return true;
}

void em27_mailbox_finish(em27_mailbox *mailbox)
{
    em27_file_close(mailbox->write_fd);
    mailbox->write_fd = -1;
}

em27_mail *em27_mailbox_take(em27_mailbox *mailbox, bool *ended)
{
    void *address = NULL;
    if (em27_file_read(mailbox->read_fd, &address, sizeof address) == 0 && ended != NULL) {
        *ended = true;
    }
    return address;
}
