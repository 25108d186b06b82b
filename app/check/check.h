/* The conformance checker for one device. It blocks, and reaches bus and clock only through a link,
 * so it runs on a real bus and on a virtual one alike. */
#ifndef EM27_CHECK_CHECK_H
#define EM27_CHECK_CHECK_H

#include "check/report.h"
#include "client/client.h"
#include "objects/eds/eds_file.h"

typedef struct em27_check_options {
    uint8_t node_id;
    em27_kind kind;            /* found from the dictionary if unknown */
    const em27_eds_file *eds;  /* optional */
    const em27_layout *layout; /* from a layout file; NULL for the assumed one */
    em27_kind layout_kind;     /* what that file is for */
    bool layout_confirmed;     /* the user vouches for the one or the other */
    bool allow_motion;         /* needs a confirmed layout */
    /* Optional. Called as each stage begins, counted from 1. */
    void (*progress)(void *context, unsigned stage, unsigned stages, const char *doing);
    void *context;
} em27_check_options;

/* Fills in a zeroed report, which the caller frees in any case. Returns false if it refuses to
 * check, with the cause in `why`; it has then written nothing to the device.
 *
 * However the run ends, all that it started is stopped and all that it changed is put back, as far
 * as the device can still be reached. `why` is empty unless the machine may still be running. */
bool em27_check_device(em27_client *client, const em27_check_options *options,
                       em27_check_report *report, em27_message *why);

#endif
