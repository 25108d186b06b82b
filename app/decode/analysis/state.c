#include "decode/analysis/state.h"

#include "text/quantity.h"

void em27_analysis_publish(em27_analysis *analysis, const analysis_node *node,
                           em27_line_event event)
{
    em27_image_publish(analysis->image, node->known->id, node->known->name, event);
}

em27_short_text em27_analysis_time(const em27_analysis *analysis, analysis_moment moment)
{
    return em27_image_time_text(analysis->image, moment.shown_us);
}

em27_short_text em27_analysis_span(uint64_t span_us)
{
    uint64_t step = span_us < EM27_SECOND        ? EM27_MS
                    : span_us < 60 * EM27_SECOND ? 100 * EM27_MS
                                                 : EM27_SECOND;
    return em27_duration_text((span_us + step / 2) / step * step);
}
