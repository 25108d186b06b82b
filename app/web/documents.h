/* The JSON of a line's state and events, for HTTP and MQTT alike. docs/web.md lists the keys. */
#ifndef EM27_WEB_DOCUMENTS_H
#define EM27_WEB_DOCUMENTS_H

#include "line/image/process_image.h"
#include "text/json.h"

#define EM27_RUN_SIZE 13

/* What the process image does not know. */
typedef struct em27_origin {
    char run[EM27_RUN_SIZE]; /* tells this process's event numbers from another's */
    uint64_t epoch_us;       /* makes a time of the process image one since 1970 */
    bool read_only;          /* HTTP takes no commands */
} em27_origin;

/* A state is written in parts: its beginning, each device, and its end. None of these refreshes the
 * process image. */
void em27_write_state_begin(em27_json *json, const em27_process_image *image,
                            const em27_origin *origin);
void em27_write_state_device(em27_json *json, const em27_process_image *image,
                             const em27_device_view *device);
void em27_write_state_end(em27_json *json);

void em27_write_line_event(em27_json *json, const em27_process_image *image,
                           const em27_line_event *event, const em27_origin *origin);

#endif
