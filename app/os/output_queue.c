#include "os/output_queue.h"

#include <errno.h>
#include <pthread.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "os/loop.h"
#include "text/memory.h"

#define DEFAULT_CAPACITY ((size_t)1024 * 1024)
#define PATIENCE_US (2 * EM27_SECOND)
#define PIECE_SIZE 4096 /* small enough that a slow reader shows progress */

/* Puts go into one buffer while the thread writes the other. */
struct em27_output_queue {
    em27_output_queue_options options;
    pthread_t thread;
    pthread_mutex_t lock;
    pthread_cond_t work;
    pthread_cond_t progress;
    char *filling;
    char *writing;
    size_t filled;
    size_t unwritten; /* of `writing` */
    uint64_t dropped;
    int error;
    unsigned waiters; /* callers who wait for the thread, so that it must not linger */
    bool closing;
    bool abandoned; /* the thread is stuck in a write, and frees the output queue if it ever returns
                     */
};

int em27_output_queue_write_all(int fd, const char *bytes, size_t size)
{
    while (size > 0) {
        const ssize_t written = write(fd, bytes, size);
        if (written >= 0) {
            bytes += written;
            size -= (size_t)written;
        } else if (errno == EAGAIN) {
            poll(&(struct pollfd){.fd = fd, .events = POLLOUT}, 1, -1);
        } else if (errno != EINTR) {
            return errno;
        }
    }
    return 0;
}

static struct timespec time_in(uint64_t delay_us)
{
    const uint64_t due_us = em27_monotonic_us() + delay_us;
    return (struct timespec){.tv_sec = (time_t)(due_us / EM27_SECOND),
                             .tv_nsec = (long)(due_us % EM27_SECOND * 1000)};
}

static void release(em27_output_queue *queue)
{
    pthread_cond_destroy(&queue->work);
    pthread_cond_destroy(&queue->progress);
    pthread_mutex_destroy(&queue->lock);
    free(queue->filling);
    free(queue->writing);
    free(queue);
}

static bool is_urgent(const em27_output_queue *queue)
{
    return queue->closing || queue->waiters > 0 || queue->filled > queue->options.capacity / 2;
}

/* This and the next are called with the lock held. Returns false once there is no more to come. */
static bool await_work(em27_output_queue *queue)
{
    while (queue->filled == 0 && !queue->closing) {
        pthread_cond_wait(&queue->work, &queue->lock);
    }
    const struct timespec until = time_in(queue->options.linger_us);
    while (queue->options.linger_us > 0 && !is_urgent(queue) &&
           pthread_cond_timedwait(&queue->work, &queue->lock, &until) == 0) {
    }
    return queue->filled > 0 && !queue->abandoned;
}

static void write_batch(em27_output_queue *queue)
{
    const em27_output_queue_options *options = &queue->options;
    char *bytes = queue->filling;
    queue->filling = queue->writing;
    queue->writing = bytes;
    queue->unwritten = queue->filled;
    queue->filled = 0;
    pthread_cond_broadcast(&queue->progress);

    while (queue->unwritten > 0 && !queue->abandoned) {
        const bool whole = options->sink != NULL || queue->unwritten < PIECE_SIZE;
        const size_t size = whole ? queue->unwritten : PIECE_SIZE;
        pthread_mutex_unlock(&queue->lock);
        const int error = options->sink != NULL
                              ? options->sink(options->context, bytes, size)
                              : em27_output_queue_write_all(options->fd, bytes, size);
        pthread_mutex_lock(&queue->lock);
        bytes += size;
        queue->unwritten = error == 0 ? queue->unwritten - size : 0;
        queue->error = error;
        pthread_cond_broadcast(&queue->progress);
    }
}

static void *run(void *context)
{
    em27_output_queue *queue = context;
    pthread_mutex_lock(&queue->lock);
    while (await_work(queue)) {
        write_batch(queue);
    }
    const bool abandoned = queue->abandoned;
    pthread_mutex_unlock(&queue->lock);
    if (abandoned) {
        release(queue);
    }
    return NULL;
}

static void create_locks(em27_output_queue *queue)
{
    /* The loop may run at real-time priority, and must not wait behind a preempted thread. */
    pthread_mutexattr_t inheriting;
    pthread_mutexattr_init(&inheriting);
    pthread_mutexattr_setprotocol(&inheriting, PTHREAD_PRIO_INHERIT);
    if (pthread_mutex_init(&queue->lock, &inheriting) != 0) {
        pthread_mutex_init(&queue->lock, NULL);
    }
    pthread_mutexattr_destroy(&inheriting);

    pthread_condattr_t monotonic;
    pthread_condattr_init(&monotonic);
    pthread_condattr_setclock(&monotonic, CLOCK_MONOTONIC);
    pthread_cond_init(&queue->work, &monotonic);
    pthread_cond_init(&queue->progress, &monotonic);
    pthread_condattr_destroy(&monotonic);
}

em27_output_queue *em27_output_queue_create(const em27_output_queue_options *options)
{
    em27_output_queue *queue = em27_allocate(1, sizeof *queue);
    queue->options = *options;
    if (options->capacity == 0) {
        queue->options.capacity = DEFAULT_CAPACITY;
    }
    queue->filling = em27_allocate(queue->options.capacity, 1);
    queue->writing = em27_allocate(queue->options.capacity, 1);
    create_locks(queue);

    /* With signals blocked, a broken pipe or a file size limit is only an error of the write. */
    sigset_t all;
    sigset_t before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    const int error = pthread_create(&queue->thread, NULL, run, queue);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    if (error != 0) {
        release(queue);
        errno = error;
        return NULL;
    }
    return queue;
}

/* With the lock held. Returns false if the thread got nowhere, and losses are allowed. */
static bool await_progress(em27_output_queue *queue)
{
    const struct timespec until = time_in(PATIENCE_US);
    queue->waiters++;
    pthread_cond_signal(&queue->work);
    const int result = pthread_cond_timedwait(&queue->progress, &queue->lock, &until);
    queue->waiters--;
    if (result != 0 && em27_was_signalled()) {
        queue->options.lossless = false; /* or a stuck reader would keep the program from ending */
    }
    return result == 0 || queue->options.lossless;
}

static void append(em27_output_queue *queue, const char *bytes, size_t size)
{
    const bool was_empty = queue->filled == 0;
    memcpy(queue->filling + queue->filled, bytes, size);
    queue->filled += size;
    if (was_empty || is_urgent(queue)) {
        pthread_cond_signal(&queue->work);
    }
}

static bool append_waiting(em27_output_queue *queue, const char *bytes, size_t size)
{
    const size_t capacity = queue->options.capacity;
    while (size > 0) {
        const size_t part = size < capacity ? size : capacity;
        while (part > capacity - queue->filled) {
            if (!await_progress(queue)) {
                return false;
            }
        }
        append(queue, bytes, part);
        bytes += part;
        size -= part;
    }
    return true;
}

bool em27_output_queue_put(em27_output_queue *queue, const void *bytes, size_t size)
{
    bool kept = true;
    pthread_mutex_lock(&queue->lock);
    if (queue->options.lossless) {
        kept = append_waiting(queue, bytes, size);
    } else if (queue->filled + queue->unwritten + size <= queue->options.capacity) {
        append(queue, bytes, size);
    } else {
        kept = false;
    }
    queue->dropped += !kept;
    pthread_mutex_unlock(&queue->lock);
    return kept;
}

bool em27_output_queue_printf(em27_output_queue *queue, const char *format, ...)
{
    char *text = NULL;
    va_list arguments;
    va_start(arguments, format);
    const int length = vasprintf(&text, format, arguments);
    va_end(arguments);
    if (length < 0) {
        return false;
    }
    const bool kept = em27_output_queue_put(queue, text, (size_t)length);
    free(text);
    return kept;
}

size_t em27_output_queue_pending(em27_output_queue *queue)
{
    pthread_mutex_lock(&queue->lock);
    const size_t pending = queue->filled + queue->unwritten;
    pthread_mutex_unlock(&queue->lock);
    return pending;
}

uint64_t em27_output_queue_dropped(em27_output_queue *queue)
{
    pthread_mutex_lock(&queue->lock);
    const uint64_t dropped = queue->dropped;
    pthread_mutex_unlock(&queue->lock);
    return dropped;
}

int em27_output_queue_error(em27_output_queue *queue)
{
    pthread_mutex_lock(&queue->lock);
    const int error = queue->error;
    pthread_mutex_unlock(&queue->lock);
    return error;
}

bool em27_output_queue_flush(em27_output_queue *queue)
{
    bool moving = true;
    pthread_mutex_lock(&queue->lock);
    while (moving && queue->filled + queue->unwritten > 0) {
        moving = await_progress(queue);
    }
    pthread_mutex_unlock(&queue->lock);
    return moving;
}

int em27_output_queue_close(em27_output_queue *queue)
{
    if (queue == NULL) {
        return 0;
    }
    const bool flushed = em27_output_queue_flush(queue);
    const pthread_t thread = queue->thread;
    pthread_mutex_lock(&queue->lock);
    const int error = queue->error;
    queue->closing = true;
    queue->abandoned = !flushed;
    pthread_cond_signal(&queue->work);
    pthread_mutex_unlock(&queue->lock);
    if (!flushed) {
        pthread_detach(thread);
        return ETIMEDOUT;
    }
    pthread_join(thread, NULL);
    release(queue);
    return error;
}
