/* Filling in a record from what a format has read. */
#include <string.h>
#include <time.h>

#include "logs/reader.h"

bool em27_log_set_id(em27_log_record *record, uint32_t id, bool extended)
{
    record->frame.id = id | (extended || id > CAN_SFF_MASK ? EM27_FRAME_EXTENDED : 0);
    return id <= CAN_EFF_MASK;
}

void em27_log_set_data(em27_log_record *record, const uint8_t *bytes, size_t size)
{
    if (record->fd) {
        record->fd_length = (uint8_t)(size < EM27_LOG_MAX_DATA ? size : EM27_LOG_MAX_DATA);
        memcpy(record->fd_data, bytes, record->fd_length);
    } else {
        record->frame.length = (uint8_t)(size < CAN_MAX_DLEN ? size : CAN_MAX_DLEN);
        memcpy(record->frame.data, bytes, record->frame.length);
    }
}

void em27_log_set_remote(em27_log_record *record, unsigned length)
{
    record->frame.id |= EM27_FRAME_REMOTE;
    record->frame.length = (uint8_t)(length < CAN_MAX_DLEN ? length : CAN_MAX_DLEN);
}

void em27_log_set_error(em27_log_record *record)
{
    record->frame.id = EM27_FRAME_ERROR | CAN_ERR_BUSERROR;
}

unsigned em27_log_fd_length(unsigned code)
{
    static const uint8_t lengths[16] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 12, 16, 20, 24, 32, 48, 64};
    return lengths[code & 15];
}

uint64_t em27_log_date_us(const em27_log_date *date)
{
    uint64_t seconds = date->time_us / EM27_US_PER_S;
    if (date->year < 1970 || date->year > 9998 || date->month < 1 || date->month > 12 ||
        date->day < 1 || date->day > 31 || seconds > 24 * 3600) {
        return 0;
    }
    struct tm parts = {
        .tm_year = (int)date->year - 1900,
        .tm_mon = (int)date->month - 1,
        .tm_mday = (int)date->day,
        .tm_hour = (int)(seconds / 3600),
        .tm_min = (int)(seconds / 60 % 60),
        .tm_sec = (int)(seconds % 60),
        .tm_isdst = -1,
    };
    time_t moment = mktime(&parts);
    return moment < 0 ? 0 : (uint64_t)moment * EM27_US_PER_S + date->time_us % EM27_US_PER_S;
}
