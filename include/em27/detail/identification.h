/* How far the search for a device's kind has come. Nothing under em27/detail is public. */
#ifndef EM27_DETAIL_IDENTIFICATION_H
#define EM27_DETAIL_IDENTIFICATION_H

#include <stdint.h>

typedef struct em27_identification {
    uint8_t question;
    uint8_t kinds; /* bit n for the em27_kind n */
} em27_identification;

#endif
