/* Taking a command line apart. */
#ifndef EM27_LINE_TOKENS_H
#define EM27_LINE_TOKENS_H

#include "line/controls.h"

/* A copy of a line, without its comment, from whose front words are cut. */
typedef struct em27_words {
    char text[EM27_COMMAND_LIMIT + 1];
    char *rest; /* trimmed; empty after the last word */
} em27_words;

/* Returns false for a line that is too long. A `#` inside double quotes starts no comment. */
bool em27_words_init(em27_words *words, const char *line, em27_message *why);

/* Empty after the last. */
char *em27_next_word(em27_words *words);

/* Cuts off the next word only if it is that one. */
bool em27_take_word(em27_words *words, const char *word);

/* If the rest holds that word, as "120% in 4s" holds "in", cuts it off there and returns what
 * followed. Otherwise returns NULL. */
char *em27_split_words(em27_words *words, const char *word);

/* Returns false if there are words left. */
bool em27_words_ended(const em27_words *words, em27_message *why);

/* Offers each word of a list that ends with NULL. */
void em27_offer_all(const char *const *list, em27_offer_fn *offer, void *context);

/* An em27_offer_fn whose context is an em27_nearest. */
void em27_offer_to_nearest(void *nearest, const char *word);

#endif
