/* A host and a port, as they stand in a URL. */
#ifndef EM27_WEB_AUTHORITY_H
#define EM27_WEB_AUTHORITY_H

#include <stdbool.h>
#include <stddef.h>

typedef struct em27_authority {
    char host[256]; /* in lower case and without brackets; it may be empty */
    int port;       /* -1 if there is none */
} em27_authority;

/* Takes "HOST", "HOST:PORT" or "[IPv6]:PORT", and nothing else. */
bool em27_authority_parse(const char *text, size_t size, em27_authority *authority);

typedef struct em27_authority_name {
    char text[272];
} em27_authority_name;

em27_authority_name em27_authority_text(const em27_authority *authority);

#endif
