#include "decode/formats/format.h"

const em27_format *em27_format_at(unsigned choice)
{
    static const em27_format *const formats[] = {&em27_text_lines_format, &em27_jsonl_format,
                                                 &em27_csv_format, &em27_events_format,
                                                 &em27_html_format};
    return formats[choice];
}
