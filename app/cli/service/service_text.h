/* What the service commands say of nodes and their answers. */
#ifndef EM27_CLI_SERVICE_SERVICE_TEXT_H
#define EM27_CLI_SERVICE_SERVICE_TEXT_H

#include "client/client.h"
#include "text/writer.h"

/* Puts an abort into words, with the mend for silence. Returns false. */
bool em27_explain_abort(em27_client *client, unsigned node, const char *what, em27_abort code,
                        em27_message *why);

/* An NMT state in words, or else in hexadecimal. */
em27_short_text em27_state_text(unsigned state);

/* Closes the writer of standard output. Returns `status`, unless the output was lost. */
int em27_end_output(em27_writer *writer, int status);

#endif
