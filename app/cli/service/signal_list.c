#include "cli/service/signal_list.h"

#include "profile/names.h"
#include "text/name.h"

void em27_write_signal_list(em27_writer *writer, em27_word word, em27_signals signals)
{
    const char *names[EM27_SIGNALS_PER_WORD] = {0};
    char list[EM27_SIGNALS_PER_WORD * EM27_NAME_SIZE];
    size_t count = 0;
    for (; signals != 0; signals &= signals - 1) {
        names[count++] = em27_signal_name(em27_lowest_signal(word, signals));
    }
    em27_write(writer, count > 0 ? em27_join(list, sizeof list, names, count, ", ") : "none");
}

void em27_json_signal_list(em27_json *json, const char *key, em27_word word, em27_signals signals)
{
    em27_json_array(json, key);
    for (; signals != 0; signals &= signals - 1) {
        em27_json_string(json, NULL, em27_signal_name(em27_lowest_signal(word, signals)));
    }
    em27_json_end_array(json);
}
