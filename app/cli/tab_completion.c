#include "cli/tab_completion.h"

#include <ctype.h>
#include <stdlib.h>
#include <strings.h>

#include "text/memory.h"
#include "text/writer.h"

#define MAX_LISTED 120
#define LIST_WIDTH 76

typedef struct matches {
    const char *typed;
    size_t count;
    char common[2 * EM27_NAME_SIZE + 1];
    char last[2 * EM27_NAME_SIZE];
    em27_writer list;
    size_t column;
} matches;

/* Cuts a word after a stem such as "puller." or "height_". One stem stands for many names, which
 * keeps the list short. */
static size_t stem_length(const char *word, size_t typed_length)
{
    for (size_t i = typed_length; word[i] != '\0'; i++) {
        if (word[i] == '.' || (word[i] == '_' && isdigit((unsigned char)word[i + 1]))) {
            return i + 1;
        }
    }
    return strlen(word);
}

static void consider(void *context, const char *word)
{
    matches *found = context;
    size_t typed_length = strlen(found->typed);
    if (strncasecmp(word, found->typed, typed_length) != 0) {
        return;
    }
    size_t length = stem_length(word, typed_length);
    char choice[sizeof found->last];
    snprintf(choice, sizeof choice, "%.*s", (int)length, word);
    if (found->count > 0 && strcmp(choice, found->last) == 0) {
        return;
    }
    memcpy(found->last, choice, sizeof choice);
    if (found->count++ == 0) {
        snprintf(found->common, sizeof found->common, "%s%s", choice, word[length] ? "" : " ");
    } else {
        size_t same = 0;
        while (choice[same] != '\0' && choice[same] == found->common[same]) {
            same++;
        }
        found->common[same] = '\0';
    }
    if (found->count <= MAX_LISTED) {
        bool wrap = found->column + length > LIST_WIDTH;
        found->column = (wrap ? 0 : found->column) + length + 2;
        em27_write_format(&found->list, "%s  %s", wrap ? "\n" : "", choice);
    }
}

void em27_complete_at_prompt(const em27_script *script, em27_screen *screen, const char *before,
                             char *insert, size_t size)
{
    const char *space = strrchr(before, ' ');
    char *whole_words = em27_copy_bytes(before, space ? (size_t)(space - before) : 0);
    matches found = {.typed = space ? space + 1 : before};
    em27_writer_open_memory(&found.list);
    em27_script_complete(script, whole_words, consider, &found);
    if (strlen(found.common) > strlen(found.typed)) {
        snprintf(insert, size, "%s", found.common + strlen(found.typed));
    } else if (found.count > 1) {
        em27_write(&found.list, found.count > MAX_LISTED ? "  ..." : "");
        em27_screen_print_block(screen, em27_writer_text(&found.list));
    }
    em27_writer_close(&found.list);
    free(whole_words);
}
