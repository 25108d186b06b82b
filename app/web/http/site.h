/* What the HTTP thread works with. Only its mailboxes are shared with the loop's thread. */
#ifndef EM27_WEB_HTTP_SITE_H
#define EM27_WEB_HTTP_SITE_H

#include <microhttpd.h>

#include "web/http/guard.h"
#include "web/http/history.h"
#include "web/http/journal.h"

#define EM27_BODY_LIMIT (64 * 1024)
#define EM27_MAX_CONNECTIONS 256
#define EM27_MAX_STREAMS 200 /* so that commands still find a connection */

typedef struct em27_http_request em27_http_request;
typedef struct em27_event_stream em27_event_stream;

typedef struct em27_site {
    em27_guard guard;
    const char *read_only; /* why commands are refused, or NULL */
    em27_mailbox inbox;    /* states, events and replies */
    em27_mailbox commands;
    bool closing;

    em27_journal journal;
    em27_history *history;
    em27_event_stream *streams;
    size_t stream_count;
    uint64_t release_due_us;    /* of the next state to the streams */
    em27_http_request *waiting; /* for a reply */
    uint64_t command_count;
} em27_site;

struct em27_http_request {
    struct MHD_Connection *connection;
    const struct em27_route *route;
    const struct em27_page_file *file; /* in place of a route */
    bool read_whole;
    size_t body_size; /* so far; it is kept only up to the limit */
    char *body;
    uint64_t command; /* the number of the one that it waits for, or 0 */
    em27_letter *reply;
    em27_http_request *next;
};

/* routes.c: libmicrohttpd's handler. It allocates the em27_http_request. */
enum MHD_Result em27_site_handle(void *context, struct MHD_Connection *connection, const char *path,
                                 const char *method, const char *version, const char *data,
                                 size_t *size, void **request);

/* commands.c */
enum MHD_Result em27_site_post_command(em27_site *site, em27_http_request *request);
void em27_site_take_reply(em27_site *site, em27_letter *reply);
void em27_site_stop_waiting(em27_site *site);

/* streams.c */
enum MHD_Result em27_site_open_stream(em27_site *site, em27_http_request *request);
void em27_site_wake_streams(em27_site *site);

/* responses.c. The first sends and releases the response; the last is {"ok": false, "error": ...}.
 */
enum MHD_Result em27_respond(em27_http_request *request, unsigned status, const char *type,
                             struct MHD_Response *response);
enum MHD_Result em27_respond_json(em27_http_request *request, unsigned status, em27_writer *taken);
enum MHD_Result em27_respond_error(em27_http_request *request, unsigned status, const char *reason);

static inline const char *em27_http_header(const em27_http_request *request, const char *name)
{
    return MHD_lookup_connection_value(request->connection, MHD_HEADER_KIND, name);
}

static inline const char *em27_http_parameter(const em27_http_request *request, const char *name)
{
    return MHD_lookup_connection_value(request->connection, MHD_GET_ARGUMENT_KIND, name);
}

typedef struct em27_route {
    const char *path;
    bool post; /* else GET and HEAD */
    enum MHD_Result (*answer)(em27_site *site, em27_http_request *request);
} em27_route;

#endif
