#include "web/http/server.h"

#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

#include "os/loop.h"
#include "text/memory.h"

#define IDLE_LIMIT_S 30U
#define CONNECTION_MEMORY ((size_t)64 * 1024) /* for the headers, and for a whole state */
#define LONGEST_SLEEP_MS 1000U
#define FAREWELL_US (200 * EM27_MS)

#define MAX_LINGERING 16
#define LINGER_US (2 * EM27_SECOND)

enum {
    WATCH_DAEMON,
    WATCH_INBOX,
    WATCH_LINGERING,
    WATCH_COUNT = WATCH_LINGERING + MAX_LINGERING
};

struct em27_http_server {
    em27_site *site;
    struct MHD_Daemon *daemon;
    pthread_t thread;
    struct pollfd watches[WATCH_COUNT];
    uint64_t linger_until_us[WATCH_COUNT];
};

/* To close on a client that is still sending a refused body resets the connection, and the client
 * never sees why. So keep the socket open for a while, and discard what comes (RFC 9112, 9.6). */
static void linger(em27_http_server *server, struct MHD_Connection *connection)
{
    for (size_t i = WATCH_LINGERING; i < WATCH_COUNT; i++) {
        if (server->watches[i].fd < 0) {
            const int fd =
                MHD_get_connection_info(connection, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd;
            server->watches[i].fd = fcntl(fd, F_DUPFD_CLOEXEC, 0);
            server->linger_until_us[i] = em27_monotonic_us() + LINGER_US;
            return;
        }
    }
}

static void drain_lingering(em27_http_server *server, uint64_t now_us)
{
    for (size_t i = WATCH_LINGERING; i < WATCH_COUNT; i++) {
        struct pollfd *watch = &server->watches[i];
        char unwanted[EM27_BODY_LIMIT];
        if (watch->fd >= 0 &&
            (now_us >= server->linger_until_us[i] ||
             (watch->revents != 0 && read(watch->fd, unwanted, sizeof unwanted) <= 0))) {
            close(watch->fd);
            watch->fd = -1;
        }
    }
}

static void end_request(void *context, struct MHD_Connection *connection, void **request,
                        enum MHD_RequestTerminationCode how)
{
    em27_http_request *ended = *request;
    if (ended == NULL) {
        return;
    }
    if (!ended->read_whole && how == MHD_REQUEST_TERMINATED_COMPLETED_OK) {
        linger(context, connection);
    }
    free(ended->body);
    free(ended->reply);
    free(ended);
    *request = NULL;
}

static void read_inbox(em27_site *site)
{
    for (em27_letter *letter; (letter = em27_mailbox_take(&site->inbox, &site->closing)) != NULL;) {
        if (letter->kind == EM27_LETTER_REPLY) {
            em27_site_take_reply(site, letter);
            continue;
        }
        if (letter->kind == EM27_LETTER_STATE) {
            em27_history_add(site->history, letter->number, letter->text);
        }
        em27_journal_keep(&site->journal, letter);
    }
    em27_site_wake_streams(site);
}

static void serve_once(em27_http_server *server, unsigned longest_sleep_ms)
{
    MHD_UNSIGNED_LONG_LONG sleep_ms = 0;
    if (MHD_get_timeout(server->daemon, &sleep_ms) != MHD_YES || sleep_ms > longest_sleep_ms) {
        sleep_ms = longest_sleep_ms;
    }
    poll(server->watches, WATCH_COUNT, (int)sleep_ms);
    if (server->watches[WATCH_INBOX].revents != 0) {
        read_inbox(server->site);
    }
    drain_lingering(server, em27_monotonic_us());
    MHD_run(server->daemon);
}

static void *serve(void *context)
{
    em27_http_server *server = context;
    em27_site *site = server->site;
    read_inbox(site);
    while (!site->closing) {
        serve_once(server, LONGEST_SLEEP_MS);
    }

    /* libmicrohttpd must not be stopped with a suspended connection. None is suspended anew. */
    server->watches[WATCH_INBOX].fd = -1;
    em27_site_stop_waiting(site);
    const uint64_t until_us = em27_monotonic_us() + FAREWELL_US;
    do {
        serve_once(server, 10);
    } while (site->stream_count > 0 && em27_monotonic_us() < until_us);
    return NULL;
}

static void free_server(em27_http_server *server)
{
    if (server->daemon != NULL) {
        MHD_stop_daemon(server->daemon);
    }
    drain_lingering(server, EM27_NEVER);
    free(server);
}

em27_http_server *em27_http_server_start(em27_site *site, int listener, em27_message *why)
{
    em27_http_server *server = em27_allocate(1, sizeof *server);
    server->site = site;
    for (size_t i = 0; i < WATCH_COUNT; i++) {
        server->watches[i] = (struct pollfd){.fd = -1, .events = POLLIN};
    }
    struct MHD_OptionItem options[] = {
        {MHD_OPTION_LISTEN_SOCKET, listener, NULL},
        {MHD_OPTION_CONNECTION_LIMIT, EM27_MAX_CONNECTIONS, NULL},
        {MHD_OPTION_CONNECTION_TIMEOUT, IDLE_LIMIT_S, NULL},
        {MHD_OPTION_CONNECTION_MEMORY_LIMIT, CONNECTION_MEMORY, NULL},
        {MHD_OPTION_END, 0, NULL},
    };
    server->daemon =
        MHD_start_daemon(MHD_USE_EPOLL | MHD_ALLOW_SUSPEND_RESUME, 0, NULL, NULL, em27_site_handle,
                         site, MHD_OPTION_ARRAY, options, MHD_OPTION_NOTIFY_COMPLETED, end_request,
                         server, MHD_OPTION_END);
    if (server->daemon == NULL) {
        em27_message_set(why, "libmicrohttpd does not start");
        free_server(server);
        return NULL;
    }
    server->watches[WATCH_INBOX].fd = site->inbox.fd;
    server->watches[WATCH_DAEMON].fd =
        MHD_get_daemon_info(server->daemon, MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd;
    if (!em27_start_reader(&server->thread, serve, server, why)) {
        free_server(server);
        return NULL;
    }
    return server;
}

void em27_http_server_stop(em27_http_server *server)
{
    em27_mailbox_seal(&server->site->inbox);
    pthread_join(server->thread, NULL);
    free_server(server);
}
