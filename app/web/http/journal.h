/* The latest state and events, and each reader's place in them, as server-sent events. Nothing is
 * queued for a reader: a slow one skips states, and misses events only once they are forgotten. */
#ifndef EM27_WEB_HTTP_JOURNAL_H
#define EM27_WEB_HTTP_JOURNAL_H

#include "text/writer.h"
#include "web/mailbox.h"

#define EM27_JOURNAL_EVENTS 1000

/* Start with a zeroed one that has its `run`. */
typedef struct em27_journal {
    const char *run;
    em27_letter *state;
    bool state_withheld;  /* from readers who have had an earlier one */
    uint64_t state_count; /* of those released */
    em27_letter *events[EM27_JOURNAL_EVENTS];
    uint64_t last_event;
} em27_journal;

typedef struct em27_bookmark {
    bool wants_state;
    uint64_t state_count;
    uint64_t last_event;
} em27_bookmark;

/* Takes over a state or an event. */
void em27_journal_keep(em27_journal *journal, em27_letter *letter);

/* Lets all readers have the latest state. Returns false if they could have it already. */
bool em27_journal_release(em27_journal *journal);
void em27_journal_free(em27_journal *journal);

/* After the event of that ID; at the start for NULL, or for an ID of another run. */
em27_bookmark em27_journal_bookmark(const em27_journal *journal, const char *last_event_id,
                                    bool wants_state);

/* Writes the next message that the reader lacks. Returns false if there is none. */
bool em27_journal_read(const em27_journal *journal, em27_bookmark *bookmark, em27_writer *writer);

#endif
