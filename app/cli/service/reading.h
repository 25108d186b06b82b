/* One object, read from a remote device and shown. */
#ifndef EM27_CLI_SERVICE_READING_H
#define EM27_CLI_SERVICE_READING_H

#include "cli/service/remote.h"
#include "text/json.h"

#define EM27_READING_LIMIT (1024 * 1024)

typedef struct em27_object_reading {
    em27_target target; /* a point without a type gets the one that its bytes suggest */
    em27_abort result;
    uint8_t *bytes; /* the caller's, of EM27_READING_LIMIT */
    size_t size;
} em27_object_reading;

void em27_read_object(em27_remote *remote, em27_object_reading *reading);

/* The value first, and in brackets what else it means. By address the value is the raw number. */
void em27_write_object(em27_writer *writer, em27_remote *remote,
                       const em27_object_reading *reading);
void em27_json_reading(em27_json *json, em27_remote *remote, const em27_object_reading *reading);

#endif
