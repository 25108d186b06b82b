/* Text files as people save them. */
#ifndef EM27_TEXT_SOURCE_H
#define EM27_TEXT_SOURCE_H

#include <stddef.h>

#include "text/message.h"

/* Returns a file's bytes, with a zero byte after them, to free(). Returns NULL if it cannot be read
 * or has more than `limit` bytes; the message does not repeat the path. Pipes work too. */
char *em27_read_file(const char *path, size_t limit, size_t *size, em27_message *why);

/* For a file that another file names, where waiting on a pipe or a terminal cannot be meant. */
char *em27_read_regular_file(const char *path, size_t limit, size_t *size, em27_message *why);

/* The same refusal, for bytes that are in memory already. */
bool em27_within_limit(size_t size, size_t limit, em27_message *why);

/* Turns bytes into clean UTF-8, to free(). Takes UTF-8 and UTF-16 with or without a byte-order
 * mark, UTF-32 with one, and Windows-1252 (Latin-1) for whatever is not UTF-8. Lines end in "\n"
 * alone; no-break and thin spaces become spaces, typographic minus signs and quotes become plain
 * ones, and invisible characters are dropped. Returns NULL for bytes that are no text. */
char *em27_decode_text(const void *bytes, size_t size, em27_message *why);

/* Both of the above. */
char *em27_read_text(const char *path, size_t limit, em27_message *why);

/* Cuts the next line off `*rest`, which it changes. Returns NULL after the last. */
char *em27_next_line(char **rest);

/* The same for the next word, with the spaces around it. It is empty after the last. */
char *em27_cut_word(char **rest);

/* Cuts the white space off both ends, in place. */
char *em27_trim(char *text);

/* A path that the file `base` names, to free(): a relative one starts at that file's folder.
 * Backslashes and letter case are taken as on Windows if no file has the very name. */
char *em27_path_beside(const char *base, const char *path);

#endif
