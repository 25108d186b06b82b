/* The files of the page, which CMake builds into the tool. */
#ifndef EM27_WEB_HTTP_PAGE_H
#define EM27_WEB_HTTP_PAGE_H

#include "decode/embedded.h"

typedef struct em27_page_file {
    const char *path;
    const char *type;
    const em27_embedded *content;
} em27_page_file;

/* The first is the page itself, and the last has no path. */
extern const em27_page_file em27_page_files[];

#endif
