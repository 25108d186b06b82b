/* The named values of a process image: "line.speed", "extruder.run", "haul-off.product_speed". */
#ifndef EM27_LINE_SAMPLE_H
#define EM27_LINE_SAMPLE_H

#include "line/controls.h"

/* What a name stands for. */
typedef struct em27_subject {
    em27_device_view *device; /* NULL for the line, the extruder and the bus */
    enum {
        EM27_SUBJECT_PROPERTY,
        EM27_SUBJECT_SIGNAL,
        EM27_SUBJECT_OBJECT
    } kind;
    unsigned number; /* of the property or the signal */
    em27_object_info object;
} em27_subject;

/* Even where it fails, `device` is set if that much of the name was found. */
bool em27_subject_find(em27_process_image *image, const char *name, em27_subject *subject,
                       em27_message *why);

/* Refreshes what it needs. `like` is as in em27_controls.read, and may be empty. */
em27_sample em27_subject_sample(em27_process_image *image, const em27_subject *subject,
                                const char *like);

/* The same for a raw number of the subject's point. */
em27_sample em27_object_sample(const em27_subject *subject, em27_quality quality, int64_t number,
                               const char *like);

/* em27_controls.read for a process image. It also gives the subject, unless the sample is vague. */
bool em27_image_read(em27_process_image *image, const char *name, const char *like,
                     em27_subject *subject, em27_sample *sample, em27_message *why);

void em27_offer_subjects(const em27_process_image *image, em27_offer_fn *offer, void *context);

/* "6.5 m/min", "absent", "stale (last 6.5 m/min)". */
em27_message em27_sample_text(const em27_sample *sample);

/* The only device of a process image of machines, whose name may be left out; otherwise NULL. */
em27_device_view *em27_sole_device(const em27_process_image *image);

/* Whether its kind has yet to be found, so that nothing can be said against a name. */
bool em27_device_is_vague(const em27_device_view *device);

/* Whether the kind has that signal, or the line file names such a bit. */
bool em27_device_may_have(const em27_device_view *device, unsigned signal);

/* A signal of that word which the device may have, or -1. */
int em27_device_signal_named(const em27_device_view *device, em27_word word, const char *name);

#endif
