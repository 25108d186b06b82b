#include "line/tokens.h"

#include <strings.h>

#include "text/name.h"
#include "text/source.h"

#define SPACES " \t"

bool em27_words_init(em27_words *words, const char *line, em27_message *why)
{
    size_t length = 0;
    for (bool quoted = false; line[length] != '\0' && (quoted || line[length] != '#'); length++) {
        quoted ^= line[length] == '"';
    }
    bool fits = length <= EM27_COMMAND_LIMIT;
    length = fits ? length : 0;
    memcpy(words->text, line, length);
    words->text[length] = '\0';
    words->rest = em27_trim(words->text);
    return fits || em27_fail(why, "a command has at most %d bytes", EM27_COMMAND_LIMIT);
}

char *em27_next_word(em27_words *words)
{
    return em27_cut_word(&words->rest);
}

static bool begins_with_word(const char *text, const char *word)
{
    size_t length = strlen(word);
    return strcspn(text, SPACES) == length && strncasecmp(text, word, length) == 0;
}

bool em27_take_word(em27_words *words, const char *word)
{
    return begins_with_word(words->rest, word) && em27_next_word(words);
}

char *em27_split_words(em27_words *words, const char *word)
{
    for (char *at = words->rest; *at != '\0'; at += strspn(at, SPACES)) {
        if (begins_with_word(at, word)) {
            *at = '\0';
            words->rest = em27_trim(words->rest);
            return em27_trim(at + strlen(word));
        }
        at += strcspn(at, SPACES);
    }
    return NULL;
}

bool em27_words_ended(const em27_words *words, em27_message *why)
{
    return *words->rest == '\0' || em27_fail(why, "'%s' is too much for this command", words->rest);
}

void em27_offer_all(const char *const *list, em27_offer_fn *offer, void *context)
{
    for (; *list; list++) {
        offer(context, *list);
    }
}

void em27_offer_to_nearest(void *nearest, const char *word)
{
    em27_nearest_offer(nearest, word);
}
