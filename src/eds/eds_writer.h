/* The state and the calls that the two files of the EDS writer share. */
#ifndef EM27_EDS_EDS_WRITER_H
#define EM27_EDS_EDS_WRITER_H

#include <em27/eds.h>

#include "profile/names.h"

typedef struct em27_eds_writer {
    FILE *file;
    const em27_eds_info *info;
    const em27_profile *profile;
    const em27_node *node; /* It has just booted, so its objects have their default values. */
    bool publishes_layout;
} em27_eds_writer;

/* Writes a key with text from the caller. The text is kept to one line of the length that CiA 306
 * allows. */
void em27_eds_write_text(FILE *file, const char *key, const char *text);

/* Writes the three lists of objects, each followed by the sections of its objects. */
void em27_eds_write_objects(const em27_eds_writer *writer);

#endif
