/* Writes a process image as text for a terminal, in plain units. Refresh the image first. Every
 * line ends with a newline. */
#ifndef EM27_LINE_IMAGE_TABLE_H
#define EM27_LINE_IMAGE_TABLE_H

#include "line/image/process_image.h"
#include "text/writer.h"

/* Zero means no limit and no colour. */
typedef struct em27_table_style {
    size_t width;
    size_t height; /* If not all devices fit, those in trouble are shown. */
    bool colour;
} em27_table_style;

/* Writes a heading, and a row for each machine. Returns the number of lines. */
size_t em27_write_table(em27_writer *writer, const em27_process_image *image,
                        const em27_table_style *style);

/* Writes all that is known of one device. */
void em27_write_device(em27_writer *writer, const em27_process_image *image,
                       const em27_device_view *device);

/* Writes the speeds of the running drives on one line, or nothing if none runs. */
void em27_write_speeds(em27_writer *writer, const em27_process_image *image);

/* Writes such as "2.340 haul-off has a fault". It needs no refresh. */
void em27_write_event(em27_writer *writer, const em27_process_image *image,
                      const em27_line_event *event, bool colour);

/* Writes the time column of such a line, and the space after it. */
void em27_write_time(em27_writer *writer, const em27_process_image *image, uint64_t time_us);

#endif
