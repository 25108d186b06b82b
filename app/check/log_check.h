/* Checks a recorded line, its master included, from the decoded frames of a log. Its memory does
 * not grow with the log: a recurring violation is one finding, which shows its first case. */
#ifndef EM27_CHECK_LOG_CHECK_H
#define EM27_CHECK_LOG_CHECK_H

#include "check/report.h"
#include "decode/frames/decoder.h"
#include "logs/log.h"

typedef struct em27_log_check em27_log_check;

/* `log` must outlive the checker. */
em27_log_check *em27_log_check_begin(const em27_log_status *log, uint32_t sync_period_us);

void em27_log_check_take(em27_log_check *checker, const em27_log_record *record,
                         const em27_decoded *decoded);

/* Fills in a zeroed report, and frees the checker. */
void em27_log_check_end(em27_log_check *checker, em27_check_report *report);

#endif
