/* em27_describe TEMPLATE: prints the template with each @placeholder@ filled in from the commands'
 * declarations. The build makes the manual page and the shell completion with it. */
#include <stdlib.h>
#include <string.h>

#include "canopen/protocol.h"
#include "cli/command.h"
#include "os/file.h"
#include "profile/kinds.h"

#define TEMPLATE_LIMIT (64 * 1024)

/* Escapes text for roff, which would print an option's dashes as hyphens and take a leading dot for
 * a request. Each '|' is printed as `bar`. */
static void put_roff(const char *declared, const char *bar)
{
    const em27_help_text expanded = em27_expand_kinds(declared);
    fputs("\\&", stdout);
    for (const char *text = expanded.text; *text != '\0'; text++) {
        static const char special[] = "-\\'`\n|";
        const char *const escapes[] = {"\\-", "\\e", "\\(aq", "\\(ga", "\n.PP\n\\&", bar};
        const char *found = strchr(special, *text);
        if (found) {
            fputs(escapes[found - special], stdout);
        } else {
            putchar(*text);
        }
    }
}

static void put_in_font(char font, const char *text)
{
    printf("\\f%c", font);
    put_roff(text, "|");
    fputs("\\fR", stdout);
}

static void put_label(const em27_parameter *parameter)
{
    put_in_font(em27_is_option(parameter) ? 'B' : 'I', parameter->name);
    if (parameter->value) {
        fputs("\\ ", stdout);
        put_in_font('I', parameter->value);
    }
}

static void put_synopsis(const em27_command *command)
{
    printf(".PP\n.B em27 %s\n", command->name);
    const em27_parameter *parameter = NULL;
    for (size_t i = 0; (parameter = em27_parameter_at(command, i)) != NULL; i++) {
        fputs(parameter->required ? "" : "[", stdout);
        put_label(parameter);
        printf("%s%s\n", parameter->required ? "" : "]", parameter->repeatable ? "..." : "");
    }
}

static void put_parameters(const em27_command *command)
{
    const em27_parameter *parameter = NULL;
    for (size_t i = 0; (parameter = em27_parameter_at(command, i)) != NULL; i++) {
        puts(".TP");
        put_label(parameter);
        putchar('\n');
        put_roff(parameter->help, "|");
        if (parameter->choices) {
            fputs(": ", stdout);
            put_roff(parameter->choices, ", ");
        }
        putchar('\n');
    }
}

static void put_command(const em27_command *command)
{
    printf(".SS %s\n", command->name);
    put_roff(command->summary, "|");
    puts(".");
    put_synopsis(command);
    if (command->description) {
        puts(".PP");
        put_roff(command->description, "|");
        putchar('\n');
    }
    put_parameters(command);
    puts(".PP\n.RS 4\n.EX");
    for (size_t i = 0; i < EM27_MAX_EXAMPLES && command->examples[i]; i++) {
        put_roff(command->examples[i], "|");
        putchar('\n');
    }
    fputs(".EE\n.RE", stdout);
}

static void put_commands(void)
{
    for (const em27_command *const *command = em27_commands; *command; command++) {
        put_command(*command);
        fputs(command[1] ? "\n" : "", stdout);
    }
}

static void put_title(void)
{
    fputs(".TH EM27 1 \"\" \"em27 " EM27_VERSION "\" \"User Commands\"", stdout);
}

/* Prints the rows that completion.bash expects in _em27_table. */
static void put_table(void)
{
    for (const em27_command *const *command = em27_commands; *command; command++) {
        printf("%s --help\n", (*command)->name);
        const em27_parameter *parameter = NULL;
        for (size_t i = 0; (parameter = em27_parameter_at(*command, i)) != NULL; i++) {
            const char *value = em27_is_option(parameter) ? parameter->value : parameter->name;
            value = parameter->choices ? parameter->choices : value;
            printf("%s %s %s\n", (*command)->name, parameter->name,
                   value ? em27_expand_kinds(value).text : "");
        }
    }
}

static void put_kinds(void)
{
    for (em27_kind kind = EM27_FIRST_KIND; kind <= EM27_LAST_KIND; kind++) {
        printf("%s%s", kind == EM27_FIRST_KIND ? "" : " ", em27_profile_of(kind)->name);
    }
}

/* Prints what the placeholder at the start of the text stands for, or else one character. Returns
 * how many characters of the text it has used. */
static size_t put_next(const char *text)
{
    static const struct {
        const char *word;
        void (*put)(void);
    } placeholders[] = {{"@title@", put_title},
                        {"@commands@", put_commands},
                        {"@table@", put_table},
                        {"@kinds@", put_kinds}};
    for (size_t i = 0; i < EM27_COUNT_OF(placeholders); i++) {
        if (strncmp(text, placeholders[i].word, strlen(placeholders[i].word)) == 0) {
            placeholders[i].put();
            return strlen(placeholders[i].word);
        }
    }
    putchar(*text);
    return 1;
}

int main(int count, char **words)
{
    em27_message why = {"name one template"};
    char *text = count == 2 ? em27_read_text(words[1], TEMPLATE_LIMIT, &why) : NULL;
    if (!text) {
        return em27_refuse("%s", why.text);
    }
    for (const char *at = text; *at != '\0';) {
        at += put_next(at);
    }
    free(text);
    return fflush(stdout) == 0 ? EM27_EXIT_DONE : EM27_EXIT_FAILED;
}
