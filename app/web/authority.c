#include "web/authority.h"

#include <ctype.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

static bool take_host(const char *at, const char *end, const char *marks, em27_authority *authority)
{
    if (end - at >= (ptrdiff_t)sizeof authority->host) {
        return false;
    }
    for (char *out = authority->host; at < end; at++) {
        const unsigned char c = (unsigned char)*at;
        if (c == '\0' || c > 0x7F || (!isalnum(c) && strchr(marks, c) == NULL)) {
            return false;
        }
        *out++ = (char)tolower(c);
    }
    return true;
}

static bool take_port(const char *at, const char *end, em27_authority *authority)
{
    if (at == end) {
        return true;
    }
    if (*at++ != ':' || at == end) {
        return false;
    }
    for (authority->port = 0; at < end && authority->port <= UINT16_MAX; at++) {
        if (!isdigit((unsigned char)*at)) {
            return false;
        }
        authority->port = authority->port * 10 + (*at - '0');
    }
    return authority->port <= UINT16_MAX;
}

bool em27_authority_parse(const char *text, size_t size, em27_authority *authority)
{
    const char *end = text + size;
    *authority = (em27_authority){.port = -1};
    if (size > 0 && text[0] == '[') {
        const char *bracket = memchr(text, ']', size);
        return bracket != NULL && take_host(text + 1, bracket, ":.%", authority) &&
               take_port(bracket + 1, end, authority);
    }
    const char *colon = memchr(text, ':', size);
    colon = colon != NULL ? colon : end;
    return take_host(text, colon, "-._", authority) && take_port(colon, end, authority);
}

em27_authority_name em27_authority_text(const em27_authority *authority)
{
    em27_authority_name name;
    const bool brackets = strchr(authority->host, ':') != NULL;
    snprintf(name.text, sizeof name.text, "%s%s%s:%d", brackets ? "[" : "", authority->host,
             brackets ? "]" : "", authority->port);
    return name;
}
