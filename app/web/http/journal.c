#include "web/http/journal.h"

#include <inttypes.h>
#include <stdlib.h>

void em27_journal_keep(em27_journal *journal, em27_letter *letter)
{
    em27_letter **place = &journal->state;
    if (letter->kind == EM27_LETTER_STATE) {
        journal->state_withheld = true;
    } else {
        place = &journal->events[letter->number % EM27_JOURNAL_EVENTS];
        journal->last_event = letter->number;
    }
    free(*place);
    *place = letter;
}

bool em27_journal_release(em27_journal *journal)
{
    const bool released = journal->state_withheld;
    journal->state_count += released;
    journal->state_withheld = false;
    return released;
}

void em27_journal_free(em27_journal *journal)
{
    free(journal->state);
    for (size_t i = 0; i < EM27_JOURNAL_EVENTS; i++) {
        free(journal->events[i]);
    }
}

em27_bookmark em27_journal_bookmark(const em27_journal *journal, const char *last_event_id,
                                    bool wants_state)
{
    const size_t length = strlen(journal->run);
    int64_t number = 0;
    const bool ours = last_event_id != NULL && strncmp(last_event_id, journal->run, length) == 0 &&
                      last_event_id[length] == '-' &&
                      em27_parse_integer(last_event_id + length + 1, 0,
                                         (int64_t)journal->last_event, &number, NULL);
    return (em27_bookmark){.wants_state = wants_state, .last_event = ours ? (uint64_t)number : 0};
}

static const em27_letter *next_event(const em27_journal *journal, em27_bookmark *bookmark)
{
    if (journal->last_event - bookmark->last_event > EM27_JOURNAL_EVENTS) {
        bookmark->last_event = journal->last_event - EM27_JOURNAL_EVENTS;
    }
    while (bookmark->last_event < journal->last_event) {
        const em27_letter *event = journal->events[++bookmark->last_event % EM27_JOURNAL_EVENTS];
        if (event != NULL && event->number == bookmark->last_event) {
            return event;
        }
    }
    return NULL;
}

static void write_message(em27_writer *writer, const char *type, const em27_letter *letter)
{
    em27_write(writer, "event: ");
    em27_write(writer, type);
    em27_write(writer, "\ndata: ");
    em27_write_bytes(writer, letter->text, letter->size);
    em27_write(writer, "\n\n");
}

bool em27_journal_read(const em27_journal *journal, em27_bookmark *bookmark, em27_writer *writer)
{
    /* A new reader gets a state first. After that events go first, so that they never starve. */
    const bool state_due = bookmark->wants_state && bookmark->state_count != journal->state_count;
    const em27_letter *event =
        state_due && bookmark->state_count == 0 ? NULL : next_event(journal, bookmark);
    if (event != NULL) {
        em27_write_format(writer, "id: %s-%" PRIu64 "\n", journal->run, event->number);
        write_message(writer, "event", event);
    } else if (state_due) {
        bookmark->state_count = journal->state_count;
        write_message(writer, "state", journal->state);
    }
    return event != NULL || state_due;
}
