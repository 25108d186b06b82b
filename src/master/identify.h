/* Telling a device's kind from its dictionary. The high word of 1000h is not used, since its codes
 * are not published. Works with any way of reading:
 *
 *     em27_identification id = {0};
 *     while (em27_identify_question(&id, &index, &sub, &size)) {
 *         em27_identify_answer(&id, read_number(index, sub, size, &value) == 0, value);
 *     }
 *     kind = em27_identified_kind(&id);
 */
#ifndef EM27_MASTER_IDENTIFY_H
#define EM27_MASTER_IDENTIFY_H

#include <em27/detail/identification.h>
#include <em27/profile.h>

#define EM27_KIND_BIT(kind) (1U << (kind))

/* Gives the next number to read, and its width in bytes. Returns false when no more is needed;
 * `kinds` then holds the kinds that fit. Only a puller and a corrugator can both fit. */
bool em27_identify_question(const em27_identification *id, uint16_t *index, uint8_t *sub,
                            uint8_t *size);

/* `exists` is false if the device aborted the read. A time-out is no answer. */
void em27_identify_answer(em27_identification *id, bool exists, uint32_t value);

/* EM27_KIND_UNKNOWN unless exactly one kind fits. */
em27_kind em27_identified_kind(const em27_identification *id);

#endif
