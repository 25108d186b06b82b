/* Escapes text from a device, a file or a user for each kind of output. Each function writes valid
 * UTF-8, whatever bytes it is given. */
#ifndef EM27_TEXT_ESCAPE_H
#define EM27_TEXT_ESCAPE_H

#include "text/writer.h"

/* Escapes for a terminal, as em27_printable() of utf8.h does. */
void em27_write_printable(em27_writer *writer, const char *text);

/* Writes one field, in quotes if a comma, a semicolon or a tab as the separator would need them.
 * Text that a spreadsheet would take for a formula gets a leading apostrophe, so write numbers with
 * em27_write_fixed() instead. */
void em27_write_csv(em27_writer *writer, const char *text);

/* Escapes for the content or a quoted attribute of an XML or HTML element. */
void em27_write_xml(em27_writer *writer, const char *text);

/* Writes a JSON string with its quotes. It is safe inside an HTML script element too. */
void em27_write_json_string(em27_writer *writer, const void *bytes, size_t size);

#endif
