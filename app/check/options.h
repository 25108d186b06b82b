/* What the user asks of the check of one device. */
#ifndef EM27_CHECK_OPTIONS_H
#define EM27_CHECK_OPTIONS_H

#include <em27/profile.h>

#include "objects/eds/eds_file.h"

typedef struct em27_check_options {
    uint8_t node_id;
    em27_kind kind;            /* If it is unknown, it is found from the dictionary. */
    const em27_eds_file *eds;  /* optional */
    const em27_layout *layout; /* from a layout file; NULL for the assumed one */
    em27_kind layout_kind;     /* the kind that the layout file is for */
    bool layout_confirmed;     /* The user vouches for the layout, whichever it is. */
    bool allow_motion;         /* It has no effect without a confirmed layout. */
    /* If it is set, this is called as each stage begins. Stages count from 1. */
    void (*progress)(void *context, unsigned stage, unsigned stages, const char *doing);
    void *context;
} em27_check_options;

#endif
