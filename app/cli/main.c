#include "cli/command.h"
#include "cli/help.h"
#include "text/name.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <string.h>
#include <unistd.h>

static const em27_command *command_named(const char *name)
{
    em27_nearest nearest = {.typed = name};
    for (const em27_command *const *command = em27_commands; *command != NULL; command++) {
        if (strcmp((*command)->name, name) == 0) {
            return *command;
        }
        em27_nearest_offer(&nearest, (*command)->name);
    }
    em27_message why = em27_message_of("there is no command '%s'", name);
    em27_nearest_suggest(&nearest, &why);
    em27_say("%s", why.text);
    fputs("See \"em27 --help\".\n", stderr);
    return NULL;
}

static int print_help(const char *name)
{
    if (name == NULL) {
        em27_print_overview(stdout);
        return EM27_EXIT_DONE;
    }
    const em27_command *command = command_named(name);
    if (command == NULL) {
        return EM27_EXIT_REFUSED;
    }
    em27_print_help(stdout, command);
    return EM27_EXIT_DONE;
}

static int dispatch(int count, char *const *words)
{
    if (count <= 0) {
        em27_print_overview(stderr);
        return EM27_EXIT_REFUSED;
    }
    const char *first = words[0];
    if (strcmp(first, "--version") == 0) {
        puts("em27 " EM27_VERSION);
        return EM27_EXIT_DONE;
    }
    if (strcmp(first, "help") == 0 || strcmp(first, "--help") == 0 || strcmp(first, "-h") == 0) {
        return print_help(words[1]);
    }
    const em27_command *command = command_named(first);
    return command != NULL ? em27_run_command(command, count - 1, words + 1) : EM27_EXIT_REFUSED;
}

/* A closed standard stream would hand its number to the next socket or file. */
static void fill_standard_streams(void)
{
    int fd = 0;
    while ((fd = open("/dev/null", O_RDWR)) >= 0 && fd <= STDERR_FILENO) {
    }
    close(fd);
}

int main(int argc, char **argv)
{
    /* A reader that goes away, be it `head` or a client, must not kill a running line. A command
     * that only prints stops when ferror(stdout) is set. */
    signal(SIGPIPE, SIG_IGN);
    fill_standard_streams();

    const int status = dispatch(argc - 1, argv + 1);
    if (fflush(stdout) != 0 && errno != EPIPE && status == EM27_EXIT_DONE) {
        return em27_give_up("cannot write the output: %s", strerror(errno));
    }
    return status;
}
