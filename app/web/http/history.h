/* Keeps past values for the trend charts: a sample for each second of the last hour, and one for
 * every 30 seconds of the last day. */
#ifndef EM27_WEB_HTTP_HISTORY_H
#define EM27_WEB_HTTP_HISTORY_H

#include "text/json.h"

#define EM27_HISTORY_SECONDS 86400
#define EM27_HISTORY_SERIES 1024 /* Each takes 26 kB. Further series are not kept. */

typedef struct em27_history em27_history;

em27_history *em27_history_create(void);
void em27_history_destroy(em27_history *history);

/* Takes the first state of each second, and ignores the rest. */
void em27_history_add(em27_history *history, uint64_t time_us, const char *state);

/* `names` has commas between them, such as "bus.load,puller.speed_actual"; with NULL, it lists the
 * names. A value that was not current is null. */
void em27_history_write(const em27_history *history, em27_json *json, const char *names,
                        unsigned seconds);

#endif
