#include "cli/service/service_text.h"

#include <errno.h>

#include "cli/command.h"
#include "objects/value.h"

em27_short_text em27_state_text(unsigned state)
{
    em27_short_text result;
    const char *name = em27_nmt_state_text(state);
    if (name != NULL) {
        snprintf(result.text, sizeof result.text, "%s", name);
    } else {
        snprintf(result.text, sizeof result.text, "0x%02X", state);
    }
    return result;
}

bool em27_explain_abort(em27_client *client, unsigned node, const char *what, em27_abort code,
                        em27_message *why)
{
    const em27_heard_node *heard = &em27_client_heard(client)->nodes[node];
    if (code != EM27_ABORT_TIMEOUT) {
        return em27_fail(why, "node %u refuses %s: %s", node, what, em27_abort_words(code).text);
    }
    em27_message_set(why, "node %u does not answer (time-out); ", node);
    if (heard->has_state && heard->state == EM27_STOPPED) {
        return em27_fail_more(why, "it is stopped, so send it 'em27 nmt %u pre-operational'", node);
    }
    return em27_fail_more(why, heard->present ? "if it is slow, give a longer --timeout"
                                              : "'em27 scan' shows the nodes that are there");
}

int em27_end_output(em27_writer *writer, int status)
{
    em27_writer_flush(writer);
    const int error = writer->error;
    em27_writer_close(writer);
    if (error == 0) {
        return status;
    }
    return error == EPIPE ? EM27_EXIT_FAILED
                          : em27_give_up("cannot write the output: %s", strerror(error));
}
