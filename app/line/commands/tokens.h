/* Splits a command line into tokens, which are separated by blanks. */
#ifndef EM27_LINE_COMMANDS_TOKENS_H
#define EM27_LINE_COMMANDS_TOKENS_H

#include "text/message.h"

#define EM27_COMMAND_LIMIT 4096 /* A line has at most this many bytes. */

/* Makes a list of words that ends with NULL. */
#define EM27_LIST(...) ((const char *const[]){__VA_ARGS__, NULL})

/* These commands belong to a script or the prompt, and no interpreter takes them. */
#define EM27_SCRIPT_COMMANDS EM27_LIST("wait", "expect", "say", "quit")

/* A copy of a line without its comment. Tokens are cut off its front. */
typedef struct em27_tokens {
    char text[EM27_COMMAND_LIMIT + 1];
    char *rest; /* It is trimmed, and empty after the last token. */
} em27_tokens;

/* Returns false for a line that is too long. A `#` inside double quotes starts no comment. */
bool em27_tokens_init(em27_tokens *tokens, const char *line, em27_message *why);

/* Returns an empty string after the last token. */
char *em27_next_token(em27_tokens *tokens);

/* Does the same, but a token in double quotes may hold blanks. Returns NULL if its second quote is
 * missing. */
char *em27_next_quoted_token(em27_tokens *tokens);

/* Cuts off the next token only if it is that word. */
bool em27_take_token(em27_tokens *tokens, const char *word);

/* If the rest holds that word, as "120% in 4s" holds "in", cuts the rest off there and returns what
 * followed the word. Otherwise returns NULL. */
char *em27_split_tokens(em27_tokens *tokens, const char *word);

/* Fails if there are tokens left. */
bool em27_tokens_ended(const em27_tokens *tokens, em27_message *why);

/* Compares a word, as em27_same_name() does, with each of a list that ends with NULL. */
bool em27_is_among(const char *word, const char *const *list);

/* Receives one of the words that could be typed. */
typedef void em27_offer_fn(void *context, const char *word);

/* Offers each word of a list that ends with NULL. */
void em27_offer_all(const char *const *list, em27_offer_fn *offer, void *context);

/* This is an em27_offer_fn whose context is an em27_nearest. */
void em27_offer_to_nearest(void *nearest, const char *word);

#endif
