/* A device at the other end of the bus, as `get` and `set` know it: by names and units. */
#ifndef EM27_CLI_SERVICE_REMOTE_H
#define EM27_CLI_SERVICE_REMOTE_H

#include "cli/command.h"
#include "cli/service/service_text.h"
#include "client/client.h"
#include "objects/object_list.h"
#include "objects/value.h"

extern const em27_parameter em27_remote_parameters[]; /* --eds, --kind, --layout, --type */

typedef struct em27_remote {
    em27_client *client;
    uint8_t node;
    em27_kind kind;
    em27_eds_file *eds;
    em27_object_list object_list;
    uint8_t type; /* from --type, or 0 */

    em27_layout layout;
    bool has_layout;       /* the kind is known for sure */
    em27_kind layout_kind; /* of a layout file, if one was given */
    bool wrong_identity;   /* it is not the device that the EDS file describes */

    /* Read when they are first needed. */
    bool has_maxima;
    em27_maxima maxima;
    bool has_options;
    em27_signals options;
} em27_remote;

/* One object as the user named it. */
typedef struct em27_target {
    em27_object_info object; /* of type 0 if nothing is known of it */
    bool by_address;
    int signal; /* the bit of a status word that was named, or -1 */
} em27_target;

/* Checks the arguments, opens the bus, listens for a master, and asks the node as much as it takes
 * to find OBJECT, if that is given. Returns an exit status, having said why if it is not 0. Close
 * the remote in either case. */
int em27_remote_open(em27_remote *remote, const em27_arguments *arguments, em27_target *target);
void em27_remote_close(em27_remote *remote);

/* NULL unless the point is a share of a maximum speed. */
const em27_maxima *em27_remote_maxima(em27_remote *remote, const em27_object_info *object);

/* The option that 6010h denies although the point is measured by it; else -1. */
int em27_remote_missing_sensor(em27_remote *remote, const em27_object_info *object);

/* The word of the layout that a point is, and where its lowest bit lies in that word. */
bool em27_remote_word(const em27_remote *remote, const em27_object_info *object, em27_word *word,
                      unsigned *shift);

#endif
