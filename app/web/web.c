/* The server's half on the loop's thread. */
#include "web/web.h"

#include <errno.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "os/tcp.h"
#include "text/memory.h"
#include "web/http/server.h"

#define STATE_INTERVAL_US (250 * EM27_MS)
#define RENEWAL_US (500 * EM27_MS)
#define SHORTEST_TOKEN 8
#define LONGEST_TOKEN 512

/* A command that has not been answered. It may outlive the server. */
typedef struct order {
    em27_web *web;
    em27_letter *letter;
    struct order *next;
} order;

struct em27_web {
    const em27_source *source;
    em27_interpreter interpreter;
    char url[300];
    em27_site site;
    em27_http_server *server;
    em27_feed *feed;
    em27_fd_watch watch;
    order *orders;
    em27_letter *last_told;
    uint64_t last_told_us;
};

static const char *command_of(const em27_letter *letter)
{
    return strchr(letter->text, ' ') + 1;
}

/* Everyone who watches the line learns what moved it, and from where. The renewals of a held
 * movement count as one command. Takes over the letter. */
static void tell_command(em27_web *web, em27_letter *letter)
{
    const uint64_t now_us = em27_monotonic_us();
    if (web->last_told == NULL || strcmp(web->last_told->text, letter->text) != 0 ||
        now_us - web->last_told_us > RENEWAL_US) {
        em27_image_tell(web->source->image, EM27_INFO, "command", "web", "command from %.*s: %s",
                        (int)strcspn(letter->text, " "), letter->text, command_of(letter));
    }
    free(web->last_told);
    web->last_told = letter;
    web->last_told_us = now_us;
}

static void post_reply(void *context, em27_outcome outcome, const char *text)
{
    static const unsigned statuses[] = {[EM27_DONE] = MHD_HTTP_OK,
                                        [EM27_INVALID] = MHD_HTTP_BAD_REQUEST,
                                        [EM27_REFUSED] = MHD_HTTP_CONFLICT,
                                        [EM27_TOO_EARLY] = MHD_HTTP_CONFLICT};
    order *answered = context;
    em27_web *web = answered->web;
    if (web != NULL) {
        order **link = &web->orders;
        while (*link != answered) {
            link = &(*link)->next;
        }
        *link = answered->next;
        em27_mailbox_post(&web->site.inbox, EM27_LETTER_REPLY, statuses[outcome],
                          answered->letter->number, text);
        /* One with an answer was a question. */
        if (outcome == EM27_DONE && text[0] == '\0') {
            tell_command(web, answered->letter);
            answered->letter = NULL;
            em27_feed_hurry(web->feed);
        }
    }
    free(answered->letter);
    free(answered);
}

/* One in each round of the loop, so that a SYNC goes out between any two. */
static void execute_next(void *context, int events)
{
    (void)events;
    em27_web *web = context;
    em27_letter *command = em27_mailbox_take(&web->site.commands, NULL);
    if (command == NULL) {
        return;
    }
    order *placed = em27_allocate(1, sizeof *placed);
    *placed = (order){.web = web, .letter = command, .next = web->orders};
    web->orders = placed;
    web->interpreter.execute(web->interpreter.context, command_of(command), post_reply, placed);
}

static bool parse_address(const char *text, em27_authority *address, em27_message *why)
{
    char *whole = em27_print_text("%s%s", strchr(text, ':') == NULL ? ":" : "", text);
    const bool parsed = em27_authority_parse(whole, strlen(whole), address);
    free(whole);
    if (!parsed || address->port < 0) {
        return em27_fail(why, "--web takes HOST:PORT, such as 127.0.0.1:8027, not '%s'", text);
    }
    if (address->host[0] == '\0') {
        strcpy(address->host, "127.0.0.1");
    }
    return true;
}

static bool check_token(const char *token, em27_message *why)
{
    const size_t length = strlen(token);
    bool sound = length >= SHORTEST_TOKEN && length <= LONGEST_TOKEN;
    for (size_t i = 0; i < length; i++) {
        sound = sound && token[i] > ' ' && token[i] <= '~';
    }
    return sound || em27_fail(why,
                              "a token has %d to %d ASCII characters and no space; "
                              "'openssl rand -hex 16' makes a good one",
                              SHORTEST_TOKEN, LONGEST_TOKEN);
}

static bool set_up_guard(em27_guard *guard, const em27_web_options *options, const char *host,
                         bool loopback, em27_message *why)
{
    guard->token = options->token;
    snprintf(guard->listener, sizeof guard->listener, "%s", host);
    if (!loopback) {
        gethostname(guard->machine, sizeof guard->machine - 1);
    }
    for (size_t i = 0; i < EM27_MAX_WEB_NAMES && options->names[i] != NULL; i++) {
        const char *name = options->names[i];
        em27_authority *known = &guard->names[guard->name_count++];
        if (!em27_authority_parse(name, strlen(name), known) || known->host[0] == '\0') {
            return em27_fail(why, "--web-name takes HOST or HOST:PORT, not '%s'", name);
        }
    }
    if (guard->token != NULL) {
        return check_token(guard->token, why);
    }
    return (loopback && guard->name_count == 0) ||
           em27_fail(why,
                     "other computers can reach %s, so it needs a token: give --web-token-file "
                     "FILE or set EM27_WEB_TOKEN; 'openssl rand -hex 16' makes one",
                     loopback ? guard->names[0].host : host);
}

/* Returns the socket, or -1. */
static int start_listening(em27_web *web, const em27_web_options *options, em27_message *why)
{
    em27_authority address;
    if (!parse_address(options->address, &address, why)) {
        return -1;
    }
    uint16_t port = (uint16_t)address.port;
    em27_endpoints found;
    if (!em27_tcp_resolve(address.host, port, &found, why) ||
        !set_up_guard(&web->site.guard, options, address.host,
                      em27_is_loopback((const void *)found.items[0].address), why)) {
        return -1;
    }
    const int listener = em27_tcp_listen(&found.items[0], &port);
    if (listener < 0) {
        const int error = errno;
        em27_message_set(why, "the page cannot be served at %s: %s%s",
                         em27_authority_text(&address).text, strerror(error),
                         error == EADDRINUSE ? "; choose another port" : "");
        return -1;
    }
    /* Each connection inherits this. Without it the kernel would queue minutes of old states for a
     * slow client, in place of letting it skip them. */
    setsockopt(listener, IPPROTO_TCP, TCP_NOTSENT_LOWAT, &(int){16 * 1024}, sizeof(int));
    address.port = port;
    snprintf(web->url, sizeof web->url, "http://%s/", em27_authority_text(&address).text);
    return listener;
}

static const char *why_read_only(const em27_source *source)
{
    if (!source->origin.read_only) {
        return NULL;
    }
    return source->image->viewpoint == EM27_AS_MONITOR
               ? "this server is read-only: a monitor only listens"
               : "this server is read-only: it was started without --allow-control";
}

em27_web *em27_web_open(const em27_source *source, const em27_web_options *options,
                        em27_message *why)
{
    em27_web *web = em27_allocate(1, sizeof *web);
    web->source = source;
    web->interpreter = options->interpreter;
    web->watch = (em27_fd_watch){.ready = execute_next, .context = web};
    em27_site *site = &web->site;
    site->read_only = why_read_only(source);
    site->journal.run = source->origin.run;
    site->history = em27_history_create();

    bool opened = em27_mailbox_open(&site->inbox, why);
    opened = em27_mailbox_open(&site->commands, why) && opened;
    const int listener = opened ? start_listening(web, options, why) : -1;
    if (listener >= 0) {
        web->feed = em27_feed_open(source, &site->inbox, STATE_INTERVAL_US);
        web->server = em27_http_server_start(site, listener, why);
    }
    if (web->server == NULL) {
        em27_web_close(web);
        return NULL;
    }
    em27_loop_watch(source->loop, &web->watch, site->commands.fd, POLLIN);
    return web;
}

const char *em27_web_url(const em27_web *web)
{
    return web->url;
}

void em27_web_close(em27_web *web)
{
    em27_loop_unwatch(web->source->loop, &web->watch);
    if (web->feed != NULL) {
        em27_feed_close(web->feed);
    }
    for (order *open = web->orders; open != NULL; open = open->next) {
        open->web = NULL;
    }
    if (web->server != NULL) {
        em27_http_server_stop(web->server);
    }
    em27_mailbox_close(&web->site.inbox);
    em27_mailbox_close(&web->site.commands);
    em27_journal_free(&web->site.journal);
    em27_history_destroy(web->site.history);
    free(web->last_told);
    free(web);
}
