#include "web/mqtt/backlog.h"

#include <stdlib.h>

#include "text/memory.h"

static em27_letter **place(em27_backlog *backlog, size_t position)
{
    return &backlog->events[(backlog->first + position) % backlog->capacity];
}

static void remove_oldest(em27_backlog *backlog)
{
    free(*place(backlog, 0));
    *place(backlog, 0) = NULL;
    backlog->first = (backlog->first + 1) % backlog->capacity;
    backlog->count--;
    backlog->sent -= backlog->sent > 0;
}

void em27_backlog_init(em27_backlog *backlog, size_t capacity)
{
    *backlog = (em27_backlog){.events = em27_allocate(capacity, sizeof(em27_letter *)),
                              .capacity = capacity};
}

void em27_backlog_free(em27_backlog *backlog)
{
    while (backlog->count > 0) {
        remove_oldest(backlog);
    }
    free(backlog->events);
}

void em27_backlog_add(em27_backlog *backlog, em27_letter *event)
{
    backlog->lost += event->number - backlog->last_number - 1;
    backlog->last_number = event->number;
    if (backlog->count == backlog->capacity) {
        remove_oldest(backlog);
        backlog->lost++;
    }
    *place(backlog, backlog->count++) = event;
}

em27_letter *em27_backlog_send(em27_backlog *backlog)
{
    return backlog->sent < backlog->count ? *place(backlog, backlog->sent++) : NULL;
}

void em27_backlog_acknowledge(em27_backlog *backlog, unsigned message_id)
{
    if (backlog->sent > 0 && (*place(backlog, 0))->code == message_id) {
        remove_oldest(backlog);
    }
}
