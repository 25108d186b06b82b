/* Describes a decoded frame in words, for the text and JSON Lines formats. */
#ifndef EM27_DECODE_FORMATS_FRAME_DESCRIPTION_H
#define EM27_DECODE_FORMATS_FRAME_DESCRIPTION_H

#include "decode/frames/decoder.h"
#include "line/image/process_image.h"
#include "logs/log.h"

/* Writes one line that is safe for a terminal, such as "TPDO 1: speed_actual 6 m/min;
 * drive_run". */
void em27_describe_frame(em27_writer *writer, const em27_log_record *record,
                         const em27_decoded *decoded);

/* Writes a field's number in its unit, but not the unit's symbol. */
static inline void em27_write_amount(em27_writer *writer, const em27_field *field)
{
    if (field->object->type == EM27_UNSIGNED64 || field->object->type == 0) {
        em27_write_unsigned(writer, (uint64_t)field->number);
    } else {
        em27_write_trimmed(writer, field->amount.count, field->amount.decimals);
    }
}

#endif
