/* em27 layout: prints a kind's bit positions as a layout file or as C. */
#include <ctype.h>

#include "cli/command.h"
#include "config/layout_file.h"
#include "os/file.h"
#include "profile/kinds.h"

enum {
    FORMAT_INI,
    FORMAT_C
};

static bool is_identifier(const char *text)
{
    bool sound = *text != '\0' && !isdigit((unsigned char)*text);
    for (; *text != '\0'; text++) {
        sound = sound && (isalnum((unsigned char)*text) || *text == '_');
    }
    return sound;
}

static int write_layout(const em27_arguments *arguments, const em27_layout *layout, em27_kind kind)
{
    const char *name = em27_argument(arguments, "--name");
    if (name && !is_identifier(name)) {
        return em27_refuse("--name must be a C identifier, such as puller_layout");
    }
    char default_name[64];
    snprintf(default_name, sizeof default_name, "%s_layout", em27_profile_of(kind)->name);
    for (char *dash = strchr(default_name, '-'); dash; dash = strchr(dash, '-')) {
        *dash = '_';
    }
    em27_writer out;
    em27_writer_open(&out, EM27_STDOUT);
    if (em27_choice_argument(arguments, "--format") == FORMAT_C) {
        em27_layout_write_c(&out, layout, kind, name ? name : default_name);
    } else {
        em27_layout_write_file(&out, layout, kind);
    }
    return em27_writer_close(&out)
               ? EM27_EXIT_DONE
               : em27_give_up("cannot write the layout: %s", strerror(out.error));
}

static int run(const em27_arguments *arguments)
{
    const char *first = em27_argument(arguments, "KIND");
    const char *path = em27_argument(arguments, "FILE");
    em27_kind kind = EM27_KIND_UNKNOWN;
    em27_message why;
    if (!em27_parse_kind(first, &kind, &why)) {
        /* A word that is no kind is taken for a file if it names one or looks like a path. */
        if (path || (em27_path_info(first).type == EM27_FILE_MISSING && !strpbrk(first, "./"))) {
            return em27_refuse("%s", why.text);
        }
        path = first;
    }
    if (!path) {
        return write_layout(arguments, em27_profile_of(kind)->layout, kind);
    }
    em27_layout layout;
    em27_problems problems = {0};
    em27_layout_load(&layout, &kind, path, &problems);
    return em27_problems_report(&problems, stderr) ? write_layout(arguments, &layout, kind)
                                                   : EM27_EXIT_REFUSED;
}

const em27_command em27_command_layout = {
    .name = "layout",
    .summary = "Print a kind's bit positions as a file to correct, or as C for firmware",
    .description = "Most bit positions are em27's assumptions. Check them against the device's "
                   "manual, correct the file, and name it in the line file or with --layout. KIND "
                   "is " EM27_KIND_LIST ".",
    .parameters = EM27_PARAMETERS(
        {"KIND", .help = "the kind of device; a layout file may stand in its place",
         .required = true},
        {"FILE", .help = "a layout file to check and print, in place of the assumed layout"},
        {"--format", "FORMAT", .help = "a layout file (the default), or a C table",
         .choices = "ini|c"},
        {"--name", "NAME", .help = "what the C table is called; by default KIND_layout"}),
    .examples = {"em27 layout corrugator > corrugator.layout",
                 "em27 layout corrugator corrugator.layout --format c > layout.c"},
    .run = run,
};
