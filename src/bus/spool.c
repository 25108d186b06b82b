#include "bus/spool.h"

#include <errno.h>
#include <pthread.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "bus/loop.h"
#include "text/memory.h"

#define DEFAULT_CAPACITY ((size_t)1024 * 1024)
#define PATIENCE_US (2 * EM27_SECOND)
#define PIECE_SIZE 4096 /* small enough that a slow reader shows progress */

/* Puts go into one buffer while the thread writes the other. */
struct em27_spool {
    em27_spool_options options;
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
    bool abandoned; /* the thread is stuck in a write, and frees the spool if it ever returns */
};

int em27_spool_write_all(int fd, const char *bytes, size_t size)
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

static void release(em27_spool *spool)
{
    pthread_cond_destroy(&spool->work);
    pthread_cond_destroy(&spool->progress);
    pthread_mutex_destroy(&spool->lock);
    free(spool->filling);
    free(spool->writing);
    free(spool);
}

static bool is_urgent(const em27_spool *spool)
{
    return spool->closing || spool->waiters > 0 || spool->filled > spool->options.capacity / 2;
}

/* This and the next are called with the lock held. Returns false once there is no more to come. */
static bool await_work(em27_spool *spool)
{
    while (spool->filled == 0 && !spool->closing) {
        pthread_cond_wait(&spool->work, &spool->lock);
    }
    const struct timespec until = time_in(spool->options.linger_us);
    while (spool->options.linger_us > 0 && !is_urgent(spool) &&
           pthread_cond_timedwait(&spool->work, &spool->lock, &until) == 0) {
    }
    return spool->filled > 0 && !spool->abandoned;
}

static void write_batch(em27_spool *spool)
{
    const em27_spool_options *options = &spool->options;
    char *bytes = spool->filling;
    spool->filling = spool->writing;
    spool->writing = bytes;
    spool->unwritten = spool->filled;
    spool->filled = 0;
    pthread_cond_broadcast(&spool->progress);

    while (spool->unwritten > 0 && !spool->abandoned) {
        const bool whole = options->sink != NULL || spool->unwritten < PIECE_SIZE;
        const size_t size = whole ? spool->unwritten : PIECE_SIZE;
        pthread_mutex_unlock(&spool->lock);
        const int error = options->sink != NULL ? options->sink(options->context, bytes, size)
                                                : em27_spool_write_all(options->fd, bytes, size);
        pthread_mutex_lock(&spool->lock);
        bytes += size;
        spool->unwritten = error == 0 ? spool->unwritten - size : 0;
        spool->error = error;
        pthread_cond_broadcast(&spool->progress);
    }
}

static void *run(void *context)
{
    em27_spool *spool = context;
    pthread_mutex_lock(&spool->lock);
    while (await_work(spool)) {
        write_batch(spool);
    }
    const bool abandoned = spool->abandoned;
    pthread_mutex_unlock(&spool->lock);
    if (abandoned) {
        release(spool);
    }
    return NULL;
}

static void create_locks(em27_spool *spool)
{
    /* The loop may run at real-time priority, and must not wait behind a preempted thread. */
    pthread_mutexattr_t inheriting;
    pthread_mutexattr_init(&inheriting);
    pthread_mutexattr_setprotocol(&inheriting, PTHREAD_PRIO_INHERIT);
    if (pthread_mutex_init(&spool->lock, &inheriting) != 0) {
        pthread_mutex_init(&spool->lock, NULL);
    }
    pthread_mutexattr_destroy(&inheriting);

    pthread_condattr_t monotonic;
    pthread_condattr_init(&monotonic);
    pthread_condattr_setclock(&monotonic, CLOCK_MONOTONIC);
    pthread_cond_init(&spool->work, &monotonic);
    pthread_cond_init(&spool->progress, &monotonic);
    pthread_condattr_destroy(&monotonic);
}

em27_spool *em27_spool_create(const em27_spool_options *options)
{
    em27_spool *spool = em27_allocate(1, sizeof *spool);
    spool->options = *options;
    if (options->capacity == 0) {
        spool->options.capacity = DEFAULT_CAPACITY;
    }
    spool->filling = em27_allocate(spool->options.capacity, 1);
    spool->writing = em27_allocate(spool->options.capacity, 1);
    create_locks(spool);

    /* With signals blocked, a broken pipe or a file size limit is only an error of the write. */
    sigset_t all;
    sigset_t before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    const int error = pthread_create(&spool->thread, NULL, run, spool);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    if (error != 0) {
        release(spool);
        errno = error;
        return NULL;
    }
    return spool;
}

/* With the lock held. Returns false if the thread got nowhere, and losses are allowed. */
static bool await_progress(em27_spool *spool)
{
    const struct timespec until = time_in(PATIENCE_US);
    spool->waiters++;
    pthread_cond_signal(&spool->work);
    const int result = pthread_cond_timedwait(&spool->progress, &spool->lock, &until);
    spool->waiters--;
    if (result != 0 && em27_was_signalled()) {
        spool->options.lossless = false; /* or a stuck reader would keep the program from ending */
    }
    return result == 0 || spool->options.lossless;
}

static void append(em27_spool *spool, const char *bytes, size_t size)
{
    const bool was_empty = spool->filled == 0;
    memcpy(spool->filling + spool->filled, bytes, size);
    spool->filled += size;
    if (was_empty || is_urgent(spool)) {
        pthread_cond_signal(&spool->work);
    }
}

static bool append_waiting(em27_spool *spool, const char *bytes, size_t size)
{
    const size_t capacity = spool->options.capacity;
    while (size > 0) {
        const size_t part = size < capacity ? size : capacity;
        while (part > capacity - spool->filled) {
            if (!await_progress(spool)) {
                return false;
            }
        }
        append(spool, bytes, part);
        bytes += part;
        size -= part;
    }
    return true;
}

bool em27_spool_put(em27_spool *spool, const void *bytes, size_t size)
{
    bool kept = true;
    pthread_mutex_lock(&spool->lock);
    if (spool->options.lossless) {
        kept = append_waiting(spool, bytes, size);
    } else if (spool->filled + spool->unwritten + size <= spool->options.capacity) {
        append(spool, bytes, size);
    } else {
        kept = false;
    }
    spool->dropped += !kept;
    pthread_mutex_unlock(&spool->lock);
    return kept;
}

bool em27_spool_printf(em27_spool *spool, const char *format, ...)
{
    char *text = NULL;
    va_list arguments;
    va_start(arguments, format);
    const int length = vasprintf(&text, format, arguments);
    va_end(arguments);
    if (length < 0) {
        return false;
    }
    const bool kept = em27_spool_put(spool, text, (size_t)length);
    free(text);
    return kept;
}

size_t em27_spool_pending(em27_spool *spool)
{
    pthread_mutex_lock(&spool->lock);
    const size_t pending = spool->filled + spool->unwritten;
    pthread_mutex_unlock(&spool->lock);
    return pending;
}

uint64_t em27_spool_dropped(em27_spool *spool)
{
    pthread_mutex_lock(&spool->lock);
    const uint64_t dropped = spool->dropped;
    pthread_mutex_unlock(&spool->lock);
    return dropped;
}

int em27_spool_error(em27_spool *spool)
{
    pthread_mutex_lock(&spool->lock);
    const int error = spool->error;
    pthread_mutex_unlock(&spool->lock);
    return error;
}

bool em27_spool_flush(em27_spool *spool)
{
    bool moving = true;
    pthread_mutex_lock(&spool->lock);
    while (moving && spool->filled + spool->unwritten > 0) {
        moving = await_progress(spool);
    }
    pthread_mutex_unlock(&spool->lock);
    return moving;
}

int em27_spool_close(em27_spool *spool)
{
    if (spool == NULL) {
        return 0;
    }
    const bool flushed = em27_spool_flush(spool);
    const pthread_t thread = spool->thread;
    pthread_mutex_lock(&spool->lock);
    const int error = spool->error;
    spool->closing = true;
    spool->abandoned = !flushed;
    pthread_cond_signal(&spool->work);
    pthread_mutex_unlock(&spool->lock);
    if (!flushed) {
        pthread_detach(thread);
        return ETIMEDOUT;
    }
    pthread_join(thread, NULL);
    release(spool);
    return error;
}
