/* Writes the names of the signals that are set in a word. */
#ifndef EM27_CLI_SERVICE_SIGNAL_LIST_H
#define EM27_CLI_SERVICE_SIGNAL_LIST_H

#include "profile/layout.h"
#include "text/json.h"

/* The text is a list such as "drive_run, drive_ready", or "none". */
void em27_write_signal_list(em27_writer *writer, em27_word word, em27_signals signals);
void em27_json_signal_list(em27_json *json, const char *key, em27_word word, em27_signals signals);

#endif
