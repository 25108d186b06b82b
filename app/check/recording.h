/* Judges a recorded line, its master included, from its decoded frames. Its memory does not grow
 * with the log: what goes wrong again and again is one finding, with the first case as evidence. */
#ifndef EM27_CHECK_RECORDING_H
#define EM27_CHECK_RECORDING_H

#include "check/report.h"
#include "decode/frames/decoder.h"
#include "logs/log.h"

typedef struct em27_recording em27_recording;

/* `log` must outlive the recording. */
em27_recording *em27_recording_begin(const em27_log_status *log, uint32_t sync_period_us);

void em27_recording_take(em27_recording *recording, const em27_log_record *record,
                         const em27_decoded *decoded);

/* Fills in a zeroed report, and frees the recording. */
void em27_recording_end(em27_recording *recording, em27_check_report *report);

#endif
