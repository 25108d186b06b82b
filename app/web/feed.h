/* Connects the loop to a publisher's thread. The feed sends that thread every event, and the state
 * at intervals, and hands the thread's mail to the loop. All of its functions run on the loop, and
 * cost the same however many clients the thread serves. */
#ifndef EM27_WEB_FEED_H
#define EM27_WEB_FEED_H

#include "os/loop.h"
#include "web/line_json.h"
#include "web/mailbox.h"

/* All publishers of a process share one of these. */
typedef struct em27_feed_source {
    em27_loop *loop;
    em27_process_image *image;
    em27_run_info run_info;
} em27_feed_source;

void em27_feed_source_init(em27_feed_source *source, em27_loop *loop, em27_process_image *image,
                           bool read_only);

typedef struct em27_feed {
    /* The owner fills in these, and leaves the rest zero. The source must outlive the feed. */
    const em27_feed_source *source;
    uint64_t interval_us;
    void (*receive)(void *context, em27_mail *mail); /* It takes over mail from the thread. */
    void *context;

    /* Only these two are shared with the thread. */
    em27_mailbox to_thread;
    em27_mailbox from_thread;

    em27_fd_watch watch;
    em27_listener listener;
    em27_writer event;
    em27_timer timer;
    uint64_t begun_us; /* The latest state was begun at this time. */
    em27_writer state;
    em27_json json;
    size_t parts_written;
} em27_feed;

/* Posts the events so far and a first state at once. If it fails, there is nothing to free. */
bool em27_feed_start(em27_feed *feed, em27_message *why);

/* Posts a state soon, though not so often that a flood of calls would load the loop. */
void em27_feed_hurry(em27_feed *feed);

/* Posts a last state, and tells the thread to end. */
void em27_feed_stop(em27_feed *feed);

/* Call this after em27_feed_stop(), once the thread has ended. */
void em27_feed_free(em27_feed *feed);

#endif
