/* The thread that serves a site. */
#ifndef EM27_WEB_HTTP_SERVER_H
#define EM27_WEB_HTTP_SERVER_H

#include "web/http/site.h"

typedef struct em27_http_server em27_http_server;

/* Takes over the listening socket. A state must be waiting in the site's inbox. */
em27_http_server *em27_http_server_start(em27_site *site, int listener, em27_message *why);

/* Seals the inbox, lets clients have what is in it, and frees the server. */
void em27_http_server_stop(em27_http_server *server);

#endif
