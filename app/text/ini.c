#include "text/ini.h"

#include <ctype.h>
#include <ini.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "text/memory.h"
#include "text/plain_text.h"

typedef struct parser {
    em27_ini *ini;
    const char *file;
    em27_ini_style style;
    em27_problems *problems;
    unsigned line;
} parser;

static void report_bad_line(const parser *from, const char *text, const char *remedy)
{
    (from->style == EM27_INI_TYPED ? em27_error_at : em27_warning_at)(
        from->problems, from->file, from->line, "cannot read '%.60s'; %s", text, remedy);
}

static void add_section(parser *from, const char *name)
{
    em27_ini *ini = from->ini;
    ini->sections = em27_grow(ini->sections, ini->section_count, sizeof *ini->sections);
    ini->sections[ini->section_count++] =
        (em27_ini_section){.name = em27_copy_text(name), .line = from->line};
}

/* Headings are read here, because inih reports neither an empty nor a repeated section, and
 * truncates long names. */
static void read_heading(parser *from, char *text)
{
    char *end = strchr(text, ']');
    if (!end) {
        report_bad_line(from, text, "end the heading with ']'");
    } else {
        const char *rest = em27_trim(end + 1);
        if (*rest != '\0' && *rest != ';' && *rest != '#') {
            report_bad_line(from, rest, "a heading stands on a line of its own");
        }
        *end = '\0';
    }
    add_section(from, em27_trim(text + 1));
}

static char *value_without_comment(const char *value)
{
    const char *end = *value == '"' || *value == '\'' ? strchr(value + 1, *value) : NULL;
    if (end && strchr(";#", end[1 + strspn(end + 1, " \t")])) {
        return em27_copy_bytes(value + 1, (size_t)(end - value - 1));
    }
    size_t length = 0;
    for (size_t i = 0; value[i] != '\0'; i++) {
        if (value[i] != ' ' && value[i] != '\t') {
            if (length == i || !strchr(";#", value[i])) {
                length = i + 1;
            } else {
                break;
            }
        }
    }
    return em27_copy_bytes(value, *value == ';' || *value == '#' ? 0 : length);
}

static int add_key(void *context, const char *section_name, const char *name, const char *value)
{
    (void)section_name;
    parser *from = context;
    if (*name == '\0') {
        return 0;
    }
    if (from->ini->section_count == 0) {
        add_section(from, "");
    }
    em27_ini_section *section = &from->ini->sections[from->ini->section_count - 1];
    char *own_name = em27_copy_text(name);
    for (char *at = strchr(own_name, '\r'); at; at = strchr(at, '\r')) {
        *at = ':';
    }
    section->keys = em27_grow(section->keys, section->key_count, sizeof *section->keys);
    section->keys[section->key_count++] =
        (em27_ini_key){.name = own_name,
                       .value = from->style == EM27_INI_TYPED ? value_without_comment(value)
                                                              : em27_copy_text(value),
                       .line = from->line};
    return 1;
}

/* inih ends a name at its first colon, but the one in "0x6009:1 = 5" belongs to the name. Decoded
 * text has no carriage return, so that can stand in for it. */
static void hide_colons(char *text)
{
    const char *end = strchr(text, '=');
    for (char *at = text; end && at < end; at++) {
        if (*at == ':' && isalnum((unsigned char)at[1])) {
            *at = '\r';
        }
    }
}

/* inih gets one line at a time, because it reports only the first bad line of a file, and truncates
 * a line that exceeds its buffer. */
static void read_key(parser *from, char *text)
{
    hide_colons(text);
    ini_use_stack = false;
    ini_allow_inline_comments = false;
    ini_initial_alloc = ini_max_line = (int)strlen(text) + 3;
    if (ini_parse_string(text, add_key, from) != 0) {
        report_bad_line(from, text, "write 'key = value', or begin a comment with ';'");
    }
}

bool em27_ini_parse(em27_ini *ini, const char *file, const void *bytes, size_t size,
                    em27_ini_style style, em27_problems *problems)
{
    *ini = (em27_ini){0};
    em27_message why;
    char *text = em27_decode_text(bytes, size, &why);
    if (!text) {
        em27_error_at(problems, file, 0, "%s", why.text);
        return false;
    }
    parser from = {ini, file, style, problems, 0};
    char *rest = text;
    for (char *line = em27_next_line(&rest); line; line = em27_next_line(&rest)) {
        from.line++;
        line = em27_trim(line);
        if (*line == '[') {
            read_heading(&from, line);
        } else if (*line != '\0') {
            read_key(&from, line);
        }
    }
    free(text);
    return true;
}

void em27_ini_free(em27_ini *ini)
{
    for (size_t i = 0; i < ini->section_count; i++) {
        em27_ini_section *section = &ini->sections[i];
        for (size_t k = 0; k < section->key_count; k++) {
            free(section->keys[k].name);
            free(section->keys[k].value);
        }
        free(section->keys);
        free(section->name);
    }
    free(ini->sections);
    *ini = (em27_ini){0};
}

const em27_ini_section *em27_ini_section_named(const em27_ini *ini, const char *name)
{
    for (size_t i = 0; i < ini->section_count; i++) {
        if (strcasecmp(ini->sections[i].name, name) == 0) {
            return &ini->sections[i];
        }
    }
    return NULL;
}

const em27_ini_key *em27_ini_key_named(const em27_ini_section *section, const char *name)
{
    for (size_t i = 0; section && i < section->key_count; i++) {
        if (strcasecmp(section->keys[i].name, name) == 0) {
            return &section->keys[i];
        }
    }
    return NULL;
}
