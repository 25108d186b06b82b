#include <ctype.h>

#include "cli/bus_options.h"
#include "cli/service/service_text.h"
#include "profile/names.h"
#include "text/name.h"

#define CONFIRM_US (1200 * EM27_MS) /* more than the usual heartbeat of one a second */
#define BOOT_US (3 * EM27_SECOND)

static const char *const names[] = {"start", "stop", "pre-operational", "reset-node",
                                    "reset-communication"};

static const struct {
    em27_nmt_command command;
    em27_nmt_state outcome;
} effects[] = {{EM27_NMT_START, EM27_OPERATIONAL},
               {EM27_NMT_STOP, EM27_STOPPED},
               {EM27_NMT_ENTER_PRE_OPERATIONAL, EM27_PRE_OPERATIONAL},
               {EM27_NMT_RESET_NODE, EM27_INITIALISING},
               {EM27_NMT_RESET_COMMUNICATION, EM27_INITIALISING}};

typedef struct job {
    em27_client *client;
    unsigned target; /* 0 for all */
    em27_nmt_state outcome;
    em27_heard before;
} job;

static bool is_concerned(const job *work, unsigned node)
{
    return work->target != 0 ? node == work->target
                             : em27_client_heard(work->client)->nodes[node].has_state;
}

static bool has_obeyed(const job *work, unsigned node)
{
    const em27_heard_node *now = &em27_client_heard(work->client)->nodes[node];
    const em27_heard_node *before = &work->before.nodes[node];
    return work->outcome == EM27_INITIALISING
               ? now->boot_ups != before->boot_ups
               : now->heartbeats != before->heartbeats && now->state == work->outcome;
}

static bool all_have_obeyed(const job *work)
{
    for (unsigned node = 1; node <= EM27_MAX_NODE_ID; node++) {
        if (is_concerned(work, node) && !has_obeyed(work, node)) {
            return false;
        }
    }
    return true;
}

static bool report(const job *work, unsigned node)
{
    const em27_heard_node *heard = &em27_client_heard(work->client)->nodes[node];
    if (has_obeyed(work, node)) {
        printf("node %u %s%s\n", node, work->outcome == EM27_INITIALISING ? "has booted" : "is ",
               work->outcome == EM27_INITIALISING ? "" : em27_nmt_state_text(work->outcome));
        return true;
    }
    if (heard->heartbeats != work->before.nodes[node].heartbeats) {
        em27_say("node %u did not follow; it is %s", node, em27_state_text(heard->state).text);
        return false;
    }
    if (work->outcome == EM27_STOPPED || em27_client_probe(work->client, node)) {
        em27_say("the command is sent, but node %u has no heartbeat to confirm it", node);
        return true;
    }
    em27_say("the command is sent, but nothing is heard of node %u", node);
    return false;
}

static bool command_nodes(job *work, em27_nmt_command command)
{
    work->before = *em27_client_heard(work->client);
    em27_client_nmt(work->client, command, work->target);
    const uint64_t until_us =
        em27_monotonic_us() + (work->outcome == EM27_INITIALISING ? BOOT_US : CONFIRM_US);
    if (work->target != 0 || em27_client_wait(work->client, EM27_CLIENT_LISTEN_US)) {
        while (!all_have_obeyed(work) && em27_client_step(work->client, until_us)) {
        }
    }
    if (em27_bus_counters_of(em27_client_bus(work->client))->sent == 0) {
        em27_say("the command did not get out; check the cable and the bit rate");
        return false;
    }
    bool done = true;
    for (unsigned node = 1; node <= EM27_MAX_NODE_ID; node++) {
        if (is_concerned(work, node)) {
            done &= report(work, node);
        }
    }
    return done;
}

static bool names_nodes(const char *word)
{
    return isdigit((unsigned char)word[0]) || em27_same_name(word, "all");
}

static int run(const em27_arguments *arguments)
{
    /* Other tools want the command first, so both orders are taken. */
    const bool swapped = names_nodes(em27_argument(arguments, "COMMAND")) &&
                         !names_nodes(em27_argument(arguments, "NODE"));
    const char *node = em27_argument(arguments, swapped ? "COMMAND" : "NODE");
    em27_message why;
    int64_t target = 0;
    const int choice = em27_choose(em27_argument(arguments, swapped ? "NODE" : "COMMAND"), names,
                                   EM27_COUNT_OF(names), "NMT command", &why);
    if (choice < 0) {
        return em27_refuse("%s", why.text);
    }
    if (!em27_same_name(node, "all") &&
        !em27_parse_integer(node, 0, EM27_MAX_NODE_ID, &target, &why)) {
        return em27_refuse("NODE is a node-ID or 'all': %s", why.text);
    }
    job work = {.client = em27_open_client(arguments),
                .target = (unsigned)target,
                .outcome = effects[choice].outcome};
    if (work.client == NULL) {
        return EM27_EXIT_REFUSED;
    }
    const bool done =
        em27_bus_is_ours(work.client, arguments) && command_nodes(&work, effects[choice].command);
    em27_client_close(work.client);
    return done ? EM27_EXIT_DONE : EM27_EXIT_FAILED;
}

const em27_command em27_command_nmt = {
    .name = "nmt",
    .summary = "Start, stop or reset nodes",
    .description = "Sends one network management command, and waits for the heartbeats to confirm "
                   "it. Start and stop concern a node's communication, not its drive; reset-node "
                   "stops its drives and pumps.",
    .parameters = EM27_PARAMETERS(
        {"NODE", .help = "a node-ID, or all", .required = true},
        {"COMMAND", .help = "start, stop, pre-operational, reset-node or reset-communication",
         .required = true}),
    .groups = {em27_bus_parameters, em27_force_parameters},
    .examples = {"em27 nmt --bus can0 5 start", "em27 nmt --bus can0 all pre-operational"},
    .run = run,
};
