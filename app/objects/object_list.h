/* The objects of one device by name and by address: those of its kind, and those of its EDS
 * file. */
#ifndef EM27_OBJECTS_OBJECT_LIST_H
#define EM27_OBJECTS_OBJECT_LIST_H

#include "objects/eds/eds_file.h"
#include "profile/names.h"
#include "text/name.h"

typedef struct em27_object_list {
    const em27_profile *profile; /* NULL for a node that is plain CANopen */
    const em27_eds_file *eds;    /* or NULL */
    /* They stand in the order of their addresses, and have unique names. The list has every object
     * that the kind allows, whether or not the device has it, and every object of the EDS file. */
    em27_object_info *objects;
    size_t count;
    struct em27_object_list_name *names; /* private */
    size_t name_count;
} em27_object_list;

/* The EDS file must outlive the object list. Freeing a zeroed object list does nothing. */
void em27_object_list_init(em27_object_list *list, em27_kind kind, const em27_eds_file *eds);
void em27_object_list_free(em27_object_list *list);

/* These three return NULL if there is none. A name may be in any letter case, with '-' for '_'. */
const em27_object_info *em27_object_list_at(const em27_object_list *list, unsigned index,
                                            unsigned sub);
const em27_object_info *em27_object_list_named(const em27_object_list *list, const char *typed);
const em27_object_info *em27_object_list_value(const em27_object_list *list, em27_value value,
                                               unsigned element);

/* Finds what a user typed, which is a name or an address. An address that is not in the list gives
 * a readable and writable object of type 0, named as by em27_address_text(). For an unknown name
 * the message suggests the nearest. */
bool em27_object_list_find(const em27_object_list *list, const char *text, em27_object_info *object,
                           em27_message *why);

/* Reads "0x6009:1", "0x6009:0x0A", "6009h:01", "6009sub1", or "0x6002" for sub-index 0. A bare
 * sub-index is decimal after 0x6009, and hexadecimal in the other two forms. */
bool em27_parse_address(const char *text, uint16_t *index, uint8_t *sub);

typedef struct em27_address_name {
    char text[12];
} em27_address_name;

/* Gives an address in the form "0x6009:1". */
em27_address_name em27_address_text(unsigned index, unsigned sub);

#endif
