#include "web/http/guard.h"

#include <arpa/inet.h>
#include <string.h>
#include <strings.h>

/* Both families in one form, so that they can be compared. */
static struct in6_addr mapped(struct in_addr address)
{
    struct in6_addr result = {.s6_addr = {[10] = 0xFF, [11] = 0xFF}};
    memcpy(&result.s6_addr[12], &address, sizeof address);
    return result;
}

static struct in6_addr address_of(const struct sockaddr_storage *socket)
{
    return socket->ss_family == AF_INET ? mapped(((const struct sockaddr_in *)socket)->sin_addr)
                                        : ((const struct sockaddr_in6 *)socket)->sin6_addr;
}

static bool parse_address(const char *text, struct in6_addr *address)
{
    struct in_addr short_form;
    if (inet_pton(AF_INET, text, &short_form) == 1) {
        *address = mapped(short_form);
        return true;
    }
    return inet_pton(AF_INET6, text, address) == 1;
}

static bool is_loopback(const struct in6_addr *address)
{
    return IN6_IS_ADDR_LOOPBACK(address) ||
           (IN6_IS_ADDR_V4MAPPED(address) && address->s6_addr[12] == IN_LOOPBACKNET);
}

bool em27_is_loopback(const struct sockaddr_storage *address)
{
    const struct in6_addr plain = address_of(address);
    return is_loopback(&plain);
}

static bool is_given_name(const em27_guard *guard, const char *host)
{
    for (size_t i = 0; i < guard->name_count; i++) {
        if (strcmp(guard->names[i].host, host) == 0) {
            return true;
        }
    }
    return false;
}

static bool is_machine_name(const em27_guard *guard, const char *host)
{
    const size_t length = strlen(guard->machine);
    return length > 0 && strncasecmp(host, guard->machine, length) == 0 &&
           (host[length] == '\0' || strcmp(host + length, ".local") == 0);
}

/* The port is not compared: a tunnel or a container changes it. */
bool em27_guard_knows_host(const em27_guard *guard, const char *host,
                           const struct sockaddr_storage *local)
{
    em27_authority named;
    if (host == NULL || !em27_authority_parse(host, strlen(host), &named)) {
        return false;
    }
    struct in6_addr address;
    const struct in6_addr own = address_of(local);
    if (parse_address(named.host, &address) &&
        (is_loopback(&address) || IN6_ARE_ADDR_EQUAL(&address, &own))) {
        return true;
    }
    return strcmp(named.host, "localhost") == 0 || strcmp(named.host, guard->listener) == 0 ||
           is_machine_name(guard, named.host) || is_given_name(guard, named.host);
}

static bool parse_origin(const char *origin, em27_authority *authority)
{
    if (strncmp(origin, "http://", 7) != 0 && strncmp(origin, "https://", 8) != 0) {
        return false;
    }
    const char *rest = strchr(origin, '/') + 2;
    return em27_authority_parse(rest, strlen(rest), authority);
}

/* Here the port counts: another server on this computer is another site. */
bool em27_guard_knows_origin(const em27_guard *guard, const char *origin, const char *host)
{
    if (origin == NULL) {
        return true;
    }
    em27_authority from;
    em27_authority to;
    if (!parse_origin(origin, &from) || !em27_authority_parse(host, strlen(host), &to)) {
        return false;
    }
    /* A proxy may put its target into Host. */
    bool known = strcmp(from.host, to.host) == 0 && from.port == to.port;
    for (size_t i = 0; i < guard->name_count && !known; i++) {
        known = strcmp(from.host, guard->names[i].host) == 0 && from.port == guard->names[i].port;
    }
    return known;
}

/* Takes the same time wherever the first difference is. */
static bool is_token(const char *token, const char *offered)
{
    const size_t length = strlen(token);
    size_t at = 0;
    unsigned difference = 0;
    for (; offered[at] != '\0'; at++) {
        difference |= (unsigned)(offered[at] ^ token[at % length]);
    }
    return difference == 0 && at == length;
}

bool em27_guard_knows_token(const em27_guard *guard, const char *authorization,
                            const char *parameter)
{
    static const char scheme[] = "Bearer ";
    if (guard->token == NULL) {
        return true;
    }
    if (authorization != NULL && strncasecmp(authorization, scheme, strlen(scheme)) == 0) {
        const char *offered = authorization + strlen(scheme);
        return is_token(guard->token, offered + strspn(offered, " "));
    }
    return parameter != NULL && is_token(guard->token, parameter);
}
