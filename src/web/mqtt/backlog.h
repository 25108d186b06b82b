/* The events that the broker has not acknowledged. When it is full the oldest is lost. */
#ifndef EM27_WEB_MQTT_BACKLOG_H
#define EM27_WEB_MQTT_BACKLOG_H

#include "web/mailbox.h"

typedef struct em27_backlog {
    em27_letter **events;
    size_t capacity;
    size_t first;
    size_t count;
    size_t sent; /* the first so many are on their way; set it to 0 to send them again */
    uint64_t last_number;
    uint64_t lost;
} em27_backlog;

void em27_backlog_init(em27_backlog *backlog, size_t capacity);
void em27_backlog_free(em27_backlog *backlog);

/* Takes over the event. Any that its number skips are counted as lost. */
void em27_backlog_add(em27_backlog *backlog, em27_letter *event);

/* The next to send, which then counts as sent; NULL if there is none. The caller puts the ID of its
 * message into `code`. */
em27_letter *em27_backlog_send(em27_backlog *backlog);

/* A broker acknowledges in order (MQTT 3.1.1, 4.6), so only the oldest can be meant. */
void em27_backlog_acknowledge(em27_backlog *backlog, unsigned message_id);

#endif
