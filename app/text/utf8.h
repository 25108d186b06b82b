/* UTF-8, and text that is safe to show. */
#ifndef EM27_TEXT_UTF8_H
#define EM27_TEXT_UTF8_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Reads the character at `*at`, which is before `end`, and steps past it. A byte that is not UTF-8
 * is read as Windows-1252, so every sequence of bytes gives some text. */
uint32_t em27_utf8_next(const char **at, const char *end);

/* Writes up to four bytes, and returns their end. */
char *em27_utf8_put(char *out, uint32_t character);

/* Tells whether a character could control a terminal, break a line or reverse the direction of
 * text. */
bool em27_is_control(uint32_t character);

/* Writes the character, or an escape such as \x1B for a control character. Returns the end. */
#define EM27_PRINTABLE_SIZE 8
char *em27_put_printable(char *out, uint32_t character);

/* Copies bytes from a device, a file or a user as one line of valid UTF-8 that does nothing to a
 * terminal: a control character becomes an escape such as \x1B. Zero bytes at the end are dropped,
 * since devices pad with them. What does not fit is cut at a character. Returns `out`. */
char *em27_printable(char *out, size_t out_size, const void *bytes, size_t size);

/* Counts the terminal columns that the text takes. */
size_t em27_text_width(const char *text);

#endif
