/* The thread that runs libmicrohttpd. */
#ifndef EM27_WEB_HTTP_SERVER_H
#define EM27_WEB_HTTP_SERVER_H

#include "web/http/context.h"

typedef struct em27_http_server em27_http_server;

/* Takes over the listening socket. A state must be waiting in the inbox. */
em27_http_server *em27_http_server_start(em27_http_context *http, int listener, em27_message *why);

/* Waits for the thread, and frees the server. The thread ends once the sender has finished with the
 * inbox, and the clients have had what was in it. */
void em27_http_server_stop(em27_http_server *server);

#endif
