/* What the parts of the EDS writer share. */
#ifndef EM27_EDS_EDS_WRITER_H
#define EM27_EDS_EDS_WRITER_H

#include <em27/eds.h>

#include "profile/names.h"

typedef struct em27_eds_writer {
    FILE *file;
    const em27_eds_info *info;
    const em27_profile *profile;
    const em27_node *node; /* just booted */
    bool publishes_layout;
} em27_eds_writer;

/* A key with foreign text, which stays on its line and within CiA 306's length. */
void em27_eds_write_text(FILE *file, const char *key, const char *text);

/* The three lists of objects, each followed by its objects' sections. */
void em27_eds_write_objects(const em27_eds_writer *writer);

#endif
