#include "web/mqtt/publisher.h"

#include <stdlib.h>

#include "os/loop.h"

#define TURN_MS 50
#define ACCEPT_LIMIT_US (10 * EM27_SECOND)
#define FIRST_PAUSE_US (250 * EM27_MS)
#define LONGEST_PAUSE_US (4 * EM27_SECOND)

static void read_inbox(em27_publisher *publisher)
{
    bool ended = false;
    for (em27_letter *letter; (letter = em27_mailbox_take(&publisher->inbox, &ended)) != NULL;) {
        if (letter->kind == EM27_LETTER_EVENT) {
            em27_backlog_add(&publisher->backlog, letter);
        } else {
            free(publisher->state);
            publisher->state = letter;
            publisher->state_due = true;
        }
    }
    if (ended && !publisher->ending) {
        publisher->ending = true;
        publisher->end_us = em27_monotonic_us() + EM27_PUBLISHER_FAREWELL_S * EM27_SECOND;
    }
}

static void on_acknowledged(void *context, unsigned message_id)
{
    em27_publisher *publisher = context;
    const size_t before = publisher->backlog.count;
    em27_backlog_acknowledge(&publisher->backlog, message_id);
    publisher->delivered += before - publisher->backlog.count;
    publisher->state_id = publisher->state_id == message_id ? 0 : publisher->state_id;
    publisher->status_id = publisher->status_id == message_id ? 0 : publisher->status_id;
}

/* To free(). `gone` is why the line is not online, or NULL. */
static char *status_text(const em27_publisher *publisher, const char *gone)
{
    em27_writer writer;
    em27_writer_open_memory(&writer);
    em27_json json = {.writer = &writer};
    em27_json_object(&json, NULL);
    em27_json_bool(&json, "online", gone == NULL);
    em27_json_string(&json, "reason", gone);
    em27_json_string(&json, "run", publisher->origin.run);
    em27_json_integer(&json, "events_lost", (int64_t)publisher->backlog.lost);
    em27_json_end_object(&json);
    return em27_writer_take(&writer);
}

static void publish_status(em27_publisher *publisher, const char *gone)
{
    char *text = status_text(publisher, gone);
    publisher->status_id = em27_broker_publish(&publisher->connection, "status", text, true);
    publisher->lost_published = publisher->backlog.lost;
    free(text);
}

/* A slow broker gets fewer states, and never a queue of old ones. */
static void publish_news(em27_publisher *publisher)
{
    em27_broker_connection *connection = &publisher->connection;
    em27_backlog *backlog = &publisher->backlog;
    if (publisher->state_due && publisher->state_id == 0) {
        publisher->state_id =
            em27_broker_publish(connection, "state", publisher->state->text, true);
        publisher->state_due = false;
    }
    if (backlog->lost != publisher->lost_published && publisher->status_id == 0) {
        publish_status(publisher, NULL);
    }
    for (em27_letter *event; (event = em27_backlog_send(backlog)) != NULL;) {
        event->code = em27_broker_publish(connection, "events", event->text, false);
    }
}

/* Returns false once the connection has failed, or the time for a farewell is up. */
static bool take_turn(em27_publisher *publisher)
{
    if (!publisher->connection.failed) {
        em27_broker_work(&publisher->connection, TURN_MS);
    }
    read_inbox(publisher);
    return !publisher->connection.failed &&
           (!publisher->ending || em27_monotonic_us() < publisher->end_us);
}

static bool reach_broker(em27_publisher *publisher)
{
    em27_broker_connection *connection = &publisher->connection;
    *connection = (em27_broker_connection){.acknowledged = on_acknowledged, .context = publisher};
    char *will = status_text(publisher, "lost");
    em27_broker_connect(connection, &publisher->broker, will);
    free(will);

    const uint64_t until_us = em27_monotonic_us() + ACCEPT_LIMIT_US;
    while (take_turn(publisher) && !connection->accepted && em27_monotonic_us() < until_us) {
    }
    return connection->accepted;
}

static bool all_delivered(const em27_publisher *publisher)
{
    return publisher->backlog.count == 0 && !publisher->state_due && publisher->state_id == 0;
}

/* Returns true if it came to an orderly end. */
static bool supply_broker(em27_publisher *publisher)
{
    if (publisher->complaint.text[0] != '\0') {
        publisher->complaint.text[0] = '\0';
        em27_mailbox_post(&publisher->notices, EM27_LETTER_NOTICE, EM27_BROKER_BACK,
                          publisher->backlog.lost, "");
    }
    /* The broker may have been restarted, and have kept nothing. */
    publisher->backlog.sent = 0;
    publisher->state_id = 0;
    publisher->state_due = publisher->state != NULL;
    publish_status(publisher, NULL);
    do {
        publish_news(publisher);
        if (!take_turn(publisher)) {
            return false;
        }
    } while (!publisher->ending || !all_delivered(publisher));

    publish_status(publisher, "ended");
    while (publisher->status_id != 0 && take_turn(publisher)) {
    }
    return publisher->status_id == 0;
}

/* Says each cause once, however often it is met in a row. */
static void complain(em27_publisher *publisher)
{
    const em27_message *why = &publisher->connection.why;
    const char *cause = why->text[0] != '\0' ? why->text : "it does not answer";
    if (strcmp(cause, publisher->complaint.text) != 0) {
        em27_message_set(&publisher->complaint, "%s", cause);
        em27_mailbox_post(&publisher->notices, EM27_LETTER_NOTICE, EM27_BROKER_UNREACHABLE, 0,
                          cause);
    }
}

static void pause_for(em27_publisher *publisher, uint64_t pause_us)
{
    const uint64_t until_us = em27_monotonic_us() + pause_us;
    struct pollfd inbox = {.fd = publisher->inbox.fd, .events = POLLIN};
    while (!publisher->ending && em27_monotonic_us() < until_us) {
        poll(&inbox, 1, (int)(FIRST_PAUSE_US / EM27_MS));
        read_inbox(publisher);
    }
}

void *em27_publisher_run(void *context)
{
    em27_publisher *publisher = context;
    for (uint64_t pause_us = FIRST_PAUSE_US;;) {
        const uint64_t begun_us = em27_monotonic_us();
        const bool reached = reach_broker(publisher);
        const bool orderly = reached && supply_broker(publisher);
        em27_broker_disconnect(&publisher->connection, orderly);
        if (!orderly) {
            complain(publisher);
        }
        /* An end that comes during a pause gets one more attempt. */
        if (publisher->ending) {
            return NULL;
        }
        /* Only a session that lasted earns a quick retry: two clients of one ID throw each other
         * out. */
        if (reached && em27_monotonic_us() - begun_us > 2 * LONGEST_PAUSE_US) {
            pause_us = FIRST_PAUSE_US;
        }
        pause_for(publisher, pause_us);
        pause_us = pause_us < LONGEST_PAUSE_US ? 2 * pause_us : LONGEST_PAUSE_US;
    }
}
