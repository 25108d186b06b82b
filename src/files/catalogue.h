/* The named points of one device: those of its kind, and those of its data sheet. */
#ifndef EM27_FILES_CATALOGUE_H
#define EM27_FILES_CATALOGUE_H

#include "files/data_sheet.h"
#include "profile/names.h"
#include "text/name.h"

typedef struct em27_catalogue {
    const em27_profile *profile;  /* NULL for a node that is plain CANopen */
    const em27_data_sheet *sheet; /* or NULL */
    /* In the order of their addresses, with unique names. They are all that the kind can have,
     * whether or not a given device does, and all of the sheet's. */
    em27_point *points;
    size_t count;
    struct em27_catalogue_name *names; /* private */
    size_t name_count;
} em27_catalogue;

/* The sheet must outlive the catalogue. Freeing a zeroed catalogue does nothing. */
void em27_catalogue_init(em27_catalogue *catalogue, em27_kind kind, const em27_data_sheet *sheet);
void em27_catalogue_free(em27_catalogue *catalogue);

/* These three return NULL if there is none. A name may be in any letter case, with '-' for '_'. */
const em27_point *em27_catalogue_at(const em27_catalogue *catalogue, unsigned index, unsigned sub);
const em27_point *em27_catalogue_named(const em27_catalogue *catalogue, const char *typed);
const em27_point *em27_catalogue_value(const em27_catalogue *catalogue, em27_value value,
                                       unsigned element);

/* Finds what a user typed: a name, or an address. An address that is not in the catalogue gives a
 * point of type 0, readable and writable, that is named as em27_address_text() has it. For an
 * unknown name the message suggests the nearest. */
bool em27_catalogue_find(const em27_catalogue *catalogue, const char *text, em27_point *point,
                         em27_message *why);

/* Offers every name, for a caller that has more of its own. */
void em27_catalogue_offer(const em27_catalogue *catalogue, em27_nearest *nearest);

/* "0x6009:1", "0x6009:0x0A", "6009h:01", "6009sub1", or "0x6002" for sub-index 0. A bare sub-index
 * is decimal after 0x6009, and hexadecimal in the other two forms. */
bool em27_parse_address(const char *text, uint16_t *index, uint8_t *sub);

typedef struct em27_address_name {
    char text[12];
} em27_address_name;

/* "0x6009:1" */
em27_address_name em27_address_text(unsigned index, unsigned sub);

#endif
