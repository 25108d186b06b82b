/* The events that the broker has not acknowledged. When too many wait, the oldest of
 * those is lost; the few that are on their way do not count. */
#ifndef EM27_WEB_MQTT_BACKLOG_H
#define EM27_WEB_MQTT_BACKLOG_H

#include "web/mailbox.h"

#define EM27_MAX_ON_THEIR_WAY 16

typedef struct em27_backlog {
    em27_letter **events;
    size_t limit; /* of those that wait */
    size_t first;
    size_t count;
    size_t sent; /* the first so many are on their way; set it to 0 to send them again */
    uint64_t last_number;
    uint64_t lost;
} em27_backlog;

void em27_backlog_init(em27_backlog *backlog, size_t limit);
void em27_backlog_free(em27_backlog *backlog);

/* Takes over the event. Any that its number skips are counted as lost. */
void em27_backlog_add(em27_backlog *backlog, em27_letter *event);

/* The next to send, which then counts as sent; NULL if there is none, or enough are on their way.
 * The caller puts the ID of its message into `code`. */
em27_letter *em27_backlog_send(em27_backlog *backlog);

/* A broker acknowledges in order (MQTT 3.1.1, 4.6), so only the oldest can be meant. */
void em27_backlog_acknowledge(em27_backlog *backlog, unsigned message_id);

#endif
