/* A process image as text, in plain units. Refresh it first. Every line ends with a newline. */
#ifndef EM27_LINE_IMAGE_TABLE_H
#define EM27_LINE_IMAGE_TABLE_H

#include "line/image/process_image.h"
#include "text/writer.h"

/* Zero means no limit, and no colour. */
typedef struct em27_table_style {
    size_t width;
    size_t height; /* if not all devices fit, those in trouble go first */
    bool colour;
} em27_table_style;

/* A heading, and a row for each machine. Returns the number of lines. */
size_t em27_write_table(em27_writer *writer, const em27_process_image *image,
                        const em27_table_style *style);

/* All that is known of one device. */
void em27_write_device(em27_writer *writer, const em27_process_image *image,
                       const em27_device_view *device);

/* The speed of each drive that turns, on one line; nothing if none does. */
void em27_write_speeds(em27_writer *writer, const em27_process_image *image);

/* Such as "   2.340 haul-off has a fault". It needs no refresh. */
void em27_write_event(em27_writer *writer, const em27_process_image *image,
                      const em27_line_event *event, bool colour);

/* The time column of such a line, with the space after it. */
void em27_write_time(em27_writer *writer, const em27_process_image *image, uint64_t time_us);

#endif
