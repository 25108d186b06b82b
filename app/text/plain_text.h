/* Plain text as people save it: decoding it, and cutting it into lines and words. */
#ifndef EM27_TEXT_PLAIN_TEXT_H
#define EM27_TEXT_PLAIN_TEXT_H

#include <stddef.h>

#include "text/message.h"

/* Refuses an input of more than `limit` bytes. */
bool em27_within_limit(size_t size, size_t limit, em27_message *why);

/* Turns bytes into clean UTF-8, to free(). Takes UTF-8 and UTF-16 with or without a byte-order
 * mark, UTF-32 with one, and Windows-1252 (Latin-1) for whatever is not UTF-8. Lines end in "\n"
 * alone; no-break and thin spaces become spaces, typographic minus signs and quotes become plain
 * ones, and invisible characters are dropped. Returns NULL for bytes that are no text. */
char *em27_decode_text(const void *bytes, size_t size, em27_message *why);

/* Cuts the next line off `*rest`, which it changes. Returns NULL after the last. */
char *em27_next_line(char **rest);

/* Cuts off the next word and the spaces around it. Returns an empty word after the last. */
char *em27_cut_word(char **rest);

/* Cuts the white space off both ends, in place. */
char *em27_trim(char *text);

#endif
