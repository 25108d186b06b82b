/* Foreign text stays text. Each of these writes valid UTF-8, whatever bytes it is given. */
#ifndef EM27_TEXT_ESCAPE_H
#define EM27_TEXT_ESCAPE_H

#include "text/writer.h"

/* For a terminal, as em27_printable() in utf8.h. */
void em27_write_printable(em27_writer *writer, const char *text);

/* One field, in quotes if it needs them with a comma, a semicolon or a tab as the separator. Text
 * that a spreadsheet would take for a formula gets an apostrophe before it, so write numbers with
 * em27_write_fixed(). */
void em27_write_csv(em27_writer *writer, const char *text);

/* For the content or a quoted attribute of an element, in XML or HTML. */
void em27_write_xml(em27_writer *writer, const char *text);

/* A JSON string with its quotes. It is safe inside an HTML script element too. */
void em27_write_json_string(em27_writer *writer, const void *bytes, size_t size);

#endif
