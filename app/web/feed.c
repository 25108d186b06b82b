#include "web/feed.h"

#define SHORTEST_INTERVAL_US (50 * EM27_MS)

void em27_feed_source_init(em27_feed_source *source, em27_loop *loop, em27_process_image *image,
                           bool read_only)
{
    const uint64_t wall_us = em27_wall_us();
    *source = (em27_feed_source){.loop = loop, .image = image, .run_info.read_only = read_only};
    source->run_info.epoch_us = image->wall_clock ? 0 : wall_us;
    em27_put_hex(source->run_info.run, wall_us, EM27_RUN_SIZE - 1);
}

static void post_event(void *context, const em27_line_event *event)
{
    em27_feed *feed = context;
    em27_writer_clear(&feed->event);
    em27_write_line_event(&(em27_json){.writer = &feed->event}, feed->source->image, event,
                          &feed->source->run_info);
    /* If the mailbox is full, its reader sees a gap in the numbers. */
    em27_mailbox_post(&feed->to_thread, EM27_MAIL_EVENT, 0, event->number,
                      em27_writer_text(&feed->event));
}

/* Returns true if that was the last part, and the state has been posted. */
static bool write_next_part(em27_feed *feed)
{
    em27_process_image *image = feed->source->image;
    const size_t part = feed->parts_written++;
    if (part == 0) {
        feed->begun_us = em27_monotonic_us();
        feed->json = (em27_json){.writer = &feed->state};
        em27_writer_clear(&feed->state);
        em27_image_refresh_one(image, NULL);
        em27_write_state_begin(&feed->json, image, &feed->source->run_info);
    } else {
        em27_image_refresh_one(image, image->devices[part - 1]);
        em27_write_state_device(&feed->json, image, image->devices[part - 1]);
    }
    if (part < image->device_count) {
        return false;
    }
    em27_write_state_end(&feed->json);
    em27_mailbox_post(&feed->to_thread, EM27_MAIL_STATE, 0,
                      feed->source->run_info.epoch_us + image->now_us,
                      em27_writer_text(&feed->state));
    feed->parts_written = 0;
    return true;
}

static void post_whole_state(em27_feed *feed)
{
    feed->parts_written = 0;
    while (!write_next_part(feed)) {
    }
}

/* Writes one part in each round of the loop, so that a SYNC waits for one device at most. */
static void on_timer(void *context)
{
    em27_feed *feed = context;
    const bool posted = write_next_part(feed);
    em27_loop_set_timer(feed->source->loop, &feed->timer,
                        posted ? feed->begun_us + feed->interval_us : em27_monotonic_us());
}

/* Takes one mail in each round of the loop, so that a SYNC can go out between any two commands. */
static void receive_mail(void *context, int events)
{
    (void)events;
    em27_feed *feed = context;
    em27_mail *mail = em27_mailbox_take(&feed->from_thread, NULL);
    if (mail != NULL) {
        feed->receive(feed->context, mail);
    }
}

bool em27_feed_start(em27_feed *feed, em27_message *why)
{
    if (!em27_mailbox_open(&feed->to_thread, why)) {
        return false;
    }
    if (!em27_mailbox_open(&feed->from_thread, why)) {
        em27_mailbox_close(&feed->to_thread);
        return false;
    }
    const em27_feed_source *source = feed->source;
    feed->watch = (em27_fd_watch){.ready = receive_mail, .context = feed};
    feed->listener = (em27_listener){.hear = post_event, .context = feed};
    feed->timer = (em27_timer){.fire = on_timer, .context = feed};
    em27_writer_open_memory(&feed->event);
    em27_writer_open_memory(&feed->state);

    for (uint64_t number = 1; number <= source->image->event_count; number++) {
        const em27_line_event *event = em27_image_event(source->image, number);
        if (event != NULL) {
            post_event(feed, event);
        }
    }
    em27_image_listen(source->image, &feed->listener);
    post_whole_state(feed);
    em27_loop_set_timer(source->loop, &feed->timer, feed->begun_us + feed->interval_us);
    em27_loop_watch(source->loop, &feed->watch, feed->from_thread.read_fd, EM27_IO_READ);
    return true;
}

void em27_feed_hurry(em27_feed *feed)
{
    const uint64_t due_us = feed->begun_us + SHORTEST_INTERVAL_US;
    if (due_us < feed->timer.due_us) {
        em27_loop_set_timer(feed->source->loop, &feed->timer, due_us);
    }
}

void em27_feed_stop(em27_feed *feed)
{
    post_whole_state(feed);
    em27_mailbox_finish(&feed->to_thread);
    em27_loop_unwatch(feed->source->loop, &feed->watch);
    em27_image_unlisten(feed->source->image, &feed->listener);
    em27_loop_cancel_timer(feed->source->loop, &feed->timer);
    em27_writer_close(&feed->event);
    em27_writer_close(&feed->state);
}

void em27_feed_free(em27_feed *feed)
{
    em27_mailbox_close(&feed->to_thread);
    em27_mailbox_close(&feed->from_thread);
}
