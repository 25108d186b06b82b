/* Says what each frame of one bus means, from the frames alone or with a line file.
 *
 * It learns as it listens: kinds, PDO mappings and identifiers, options and maximum speeds. It
 * judges nothing and has no clock; analysis.h makes events of what it finds. */
#ifndef EM27_DECODE_FRAMES_DECODER_H
#define EM27_DECODE_FRAMES_DECODER_H

#include "decode/frames/decoded.h"

/* `line` may be NULL, and must outlive the decoder. */
em27_decoder *em27_decoder_create(const em27_line_file *line);
void em27_decoder_free(em27_decoder *decoder);

/* The result, and the points in it, are valid until the next call. NULL stands for a CAN FD frame.
 */
const em27_decoded *em27_decoder_take(em27_decoder *decoder, const em27_frame *frame);

/* Forgets all but the kinds. A caller that can look ahead passes the first seconds of a log, then
 * rewinds and starts again, and so has the very first frames decoded too. */
void em27_decoder_rewind(em27_decoder *decoder);

/* NULL for a node that is neither in the line file nor has been heard of. A node stays in place. */
const em27_known_node *em27_decoder_node(const em27_decoder *decoder, unsigned id);

/* Such as "tpdo" or "heartbeat". */
const char *em27_service_name(em27_service service);

#endif
