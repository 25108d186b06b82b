#include "cli/service/signal_list.h"

#include "profile/names.h"
#include "text/name.h"

/* Takes the lowest signal out of the set, and returns its name. */
static const char *take_name(em27_word word, em27_signals *signals)
{
    const unsigned lowest = (unsigned)__builtin_ctzll(*signals);
    *signals &= *signals - 1;
    return em27_signal_name(word * EM27_SIGNALS_PER_WORD + lowest);
}

void em27_write_signal_list(em27_writer *writer, em27_word word, em27_signals signals)
{
    const char *names[EM27_SIGNALS_PER_WORD] = {0};
    char list[EM27_SIGNALS_PER_WORD * EM27_NAME_SIZE];
    size_t count = 0;
    while (signals != 0) {
        names[count++] = take_name(word, &signals);
    }
    em27_write(writer, count > 0 ? em27_join(list, sizeof list, names, count, ", ") : "none");
}

void em27_json_signal_list(em27_json *json, const char *key, em27_word word, em27_signals signals)
{
    em27_json_array(json, key);
    while (signals != 0) {
        em27_json_string(json, NULL, take_name(word, &signals));
    }
    em27_json_end_array(json);
}
