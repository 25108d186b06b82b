/* Posts a process image's events, and its state at intervals, to another thread. It runs on the
 * loop, and costs it the same however many clients that thread serves. */
#ifndef EM27_WEB_FEED_H
#define EM27_WEB_FEED_H

#include "os/loop.h"
#include "web/documents.h"
#include "web/mailbox.h"

/* What every outlet of one process is given. */
typedef struct em27_source {
    em27_loop *loop;
    em27_process_image *image;
    em27_origin origin;
} em27_source;

void em27_source_init(em27_source *source, em27_loop *loop, em27_process_image *image,
                      bool read_only);

typedef struct em27_feed em27_feed;

/* Posts the events so far and a first state at once. The source and the mailbox must outlive it. */
em27_feed *em27_feed_open(const em27_source *source, em27_mailbox *mailbox, uint64_t interval_us);

/* Posts a state soon, though not so often that a flood of calls would load the loop. */
void em27_feed_hurry(em27_feed *feed);

/* Posts a last state. */
void em27_feed_close(em27_feed *feed);

#endif
