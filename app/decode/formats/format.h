/* The forms in which decoded traffic is written. To add one, write a file in formats/ and list it
 * in output.c. */
#ifndef EM27_DECODE_FORMATS_FORMAT_H
#define EM27_DECODE_FORMATS_FORMAT_H

#include "decode/analysis/monitor.h"
#include "logs/log.h"

/* In the order of em27_format_at(). */
#define EM27_FORMAT_CHOICES "text|jsonl|csv|events|html"

typedef struct em27_output_setup {
    em27_writer *writer;
    const em27_log_status *source; /* its name and channels */
    /* For a format that `follows_line`. The caller gives it each frame first. */
    em27_monitor *monitor;
    bool colour;
    bool decimal_comma; /* csv, with semicolons between the fields */
    uint64_t every_us;  /* csv: a row for each such span; 0 for each cycle */
} em27_output_setup;

typedef struct em27_format {
    bool follows_line;  /* it is about one line over time, and not about single frames */
    bool writes_at_end; /* and nothing before */
    /* The setup must outlive the result. NULL with the cause if it cannot begin. */
    void *(*open)(const em27_output_setup *setup, em27_message *why);
    /* NULL for one that hears all from the monitor. */
    void (*take)(void *output, const em27_log_record *record, const em27_decoded *decoded);
    /* Writes what is left, and frees. Returns false with the cause if something is missing. */
    bool (*close)(void *output, em27_message *why);
} em27_format;

const em27_format *em27_format_at(unsigned choice);

extern const em27_format em27_text_lines_format;
extern const em27_format em27_jsonl_format;
extern const em27_format em27_csv_format;
extern const em27_format em27_events_format;
extern const em27_format em27_html_format;

#endif
