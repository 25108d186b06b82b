#include "web/mqtt/backlog.h"

#include <stdlib.h>

#include "text/memory.h"

static size_t capacity(const em27_backlog *backlog)
{
    return backlog->limit + EM27_MAX_ON_THEIR_WAY;
}

static em27_letter **place(em27_backlog *backlog, size_t position)
{
    return &backlog->events[(backlog->first + position) % capacity(backlog)];
}

static void remove_at(em27_backlog *backlog, size_t position)
{
    free(*place(backlog, position));
    for (; position > 0; position--) {
        *place(backlog, position) = *place(backlog, position - 1);
    }
    *place(backlog, 0) = NULL;
    backlog->first = (backlog->first + 1) % capacity(backlog);
    backlog->count--;
}

void em27_backlog_init(em27_backlog *backlog, size_t limit)
{
    *backlog = (em27_backlog){.limit = limit};
    backlog->events = em27_allocate(capacity(backlog), sizeof(em27_letter *));
}

void em27_backlog_free(em27_backlog *backlog)
{
    while (backlog->count > 0) {
        remove_at(backlog, 0);
    }
    free(backlog->events);
}

void em27_backlog_add(em27_backlog *backlog, em27_letter *event)
{
    backlog->lost += event->number - backlog->last_number - 1;
    backlog->last_number = event->number;
    if (backlog->count - backlog->sent >= backlog->limit) {
        remove_at(backlog, backlog->sent);
        backlog->lost++;
    }
    *place(backlog, backlog->count++) = event;
}

em27_letter *em27_backlog_send(em27_backlog *backlog)
{
    const bool due = backlog->sent < backlog->count && backlog->sent < EM27_MAX_ON_THEIR_WAY;
    return due ? *place(backlog, backlog->sent++) : NULL;
}

void em27_backlog_acknowledge(em27_backlog *backlog, unsigned message_id)
{
    if (backlog->sent > 0 && (*place(backlog, 0))->code == message_id) {
        remove_at(backlog, 0);
        backlog->sent--;
    }
}
