/* Who may talk to the server. A page of another site can make a browser send requests here, under
 * this server's address or under a name of its own that it points here (DNS rebinding). The first
 * shows in Origin, the second in Host. */
#ifndef EM27_WEB_HTTP_GUARD_H
#define EM27_WEB_HTTP_GUARD_H

#include <sys/socket.h>

#include "web/authority.h"

#define EM27_MAX_WEB_NAMES 8

typedef struct em27_guard {
    const char *token;  /* NULL if none is needed */
    char listener[256]; /* the host in --web */
    char machine[256];  /* this computer's name; empty on loopback */
    /* What the user says that the server is called too, as behind a proxy. */
    em27_authority names[EM27_MAX_WEB_NAMES];
    size_t name_count;
} em27_guard;

bool em27_is_loopback(const struct sockaddr_storage *address);

/* Each takes the header's value, or NULL if the request has none. `local` is the address at which
 * the request arrived. */
bool em27_guard_knows_host(const em27_guard *guard, const char *host,
                           const struct sockaddr_storage *local);
bool em27_guard_knows_origin(const em27_guard *guard, const char *origin, const char *host);

/* `parameter` is the token in the query, or NULL. */
bool em27_guard_knows_token(const em27_guard *guard, const char *authorization,
                            const char *parameter);

#endif
