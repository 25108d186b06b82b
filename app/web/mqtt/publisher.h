/* The thread that keeps a broker supplied. */
#ifndef EM27_WEB_MQTT_PUBLISHER_H
#define EM27_WEB_MQTT_PUBLISHER_H

#include <stdatomic.h>

#include "web/documents.h"
#include "web/mqtt/backlog.h"
#include "web/mqtt/connection.h"

/* After the last letter it has so long to deliver what is left. */
#define EM27_PUBLISHER_FAREWELL_S 2

/* The codes of its notices. */
typedef enum em27_broker_news {
    EM27_BROKER_UNREACHABLE, /* with the cause */
    EM27_BROKER_BACK         /* its number is the count of lost events */
} em27_broker_news;

typedef struct em27_publisher {
    em27_broker broker;
    em27_origin origin;
    em27_mailbox inbox; /* states and events */
    em27_mailbox notices;
    atomic_uint_fast64_t delivered; /* how many events the broker has acknowledged */

    /* The rest is the thread's. */
    em27_backlog backlog;
    em27_broker_connection connection;
    em27_letter *state;
    bool state_due;
    unsigned state_id; /* this and the next: of a message on its way, or 0 */
    unsigned status_id;
    uint64_t lost_published;
    em27_message complaint; /* the last one made; empty while all is well */
    bool ending;
    uint64_t end_us;
} em27_publisher;

/* The thread's function. It returns soon after the inbox is sealed, unless it is stuck in a call to
 * the network. */
void *em27_publisher_run(void *context);

#endif
