#include "line/commands/tokens.h"

#include <string.h>
#include <strings.h>

#include "text/name.h"
#include "text/plain_text.h"

#define SPACES " \t"

bool em27_tokens_init(em27_tokens *tokens, const char *line, em27_message *why)
{
    size_t length = 0;
    for (bool quoted = false; line[length] != '\0' && (quoted || line[length] != '#'); length++) {
        quoted ^= line[length] == '"';
    }
    bool fits = length <= EM27_COMMAND_LIMIT;
    length = fits ? length : 0;
    memcpy(tokens->text, line, length);
    tokens->text[length] = '\0';
    tokens->rest = em27_trim(tokens->text);
    return fits || em27_fail(why, "a command has at most %d bytes", EM27_COMMAND_LIMIT);
}

char *em27_next_token(em27_tokens *tokens)
{
    return em27_cut_word(&tokens->rest);
}

char *em27_next_quoted_token(em27_tokens *tokens)
{
    if (*tokens->rest != '"') {
        return em27_next_token(tokens);
    }
    char *token = tokens->rest + 1;
    char *end = strchr(token, '"');
    if (!end) {
        return NULL;
    }
    *end = '\0';
    tokens->rest = em27_trim(end + 1);
    return token;
}

static bool begins_with_word(const char *text, const char *word)
{
    size_t length = strlen(word);
    return strcspn(text, SPACES) == length && strncasecmp(text, word, length) == 0;
}

bool em27_take_token(em27_tokens *tokens, const char *word)
{
    return begins_with_word(tokens->rest, word) && em27_next_token(tokens);
}

char *em27_split_tokens(em27_tokens *tokens, const char *word)
{
    for (char *at = tokens->rest; *at != '\0'; at += strspn(at, SPACES)) {
        if (begins_with_word(at, word)) {
            *at = '\0';
            tokens->rest = em27_trim(tokens->rest);
            return em27_trim(at + strlen(word));
        }
        at += strcspn(at, SPACES);
    }
    return NULL;
}

bool em27_tokens_ended(const em27_tokens *tokens, em27_message *why)
{
    return *tokens->rest == '\0' ||
           em27_fail(why, "'%s' is too much for this command", tokens->rest);
}

bool em27_is_among(const char *word, const char *const *list)
{
    while (*list && !em27_same_name(word, *list)) {
        list++;
    }
    return *list != NULL;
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
