/* The variables of a process image, which commands name: "line.speed", "extruder.run",
 * "haul-off.product_speed". */
#ifndef EM27_LINE_COMMANDS_VARIABLES_H
#define EM27_LINE_COMMANDS_VARIABLES_H

#include "line/commands/tokens.h"
#include "line/image/process_image.h"

/* What a name stands for. */
typedef struct em27_variable {
    em27_device_view *device; /* It is NULL for the line, the extruder and the bus. */
    enum {
        EM27_VARIABLE_PROPERTY,
        EM27_VARIABLE_SIGNAL,
        EM27_VARIABLE_OBJECT
    } kind;
    unsigned number; /* This identifies the property or the signal. */
    em27_object_info object;
} em27_variable;

/* A variable's value at one moment. */
typedef struct em27_variable_value {
    em27_quality quality;
    bool pending;      /* It is being read over the bus, so ask again shortly. */
    bool kind_pending; /* The device's kind is not known yet, and so neither is the unit. */
    em27_amount amount;
    int64_t rounding; /* Converting to that unit may have moved the count by this much. */
    /* A state or a text stands here in place of the amount. It is valid until the next read. */
    const char *word;
    /* This lists all that the word can be, and ends with NULL. It is NULL for free text. */
    const char *const *choices;
} em27_variable_value;

/* Even when it fails, `device` is set if that part of the name was found. */
bool em27_variable_find(em27_process_image *image, const char *name, em27_variable *variable,
                        em27_message *why);

/* Refreshes what it needs of the image. `compared_with` is the text that the value will be compared
 * with, or is empty. A speed comes in % if that text is in %, and otherwise in m/min or rpm. */
em27_variable_value em27_variable_read(em27_process_image *image, const em27_variable *variable,
                                       const char *compared_with);

/* Does the same for a raw number that was read from the variable's object. */
em27_variable_value em27_variable_value_of(const em27_variable *variable, em27_quality quality,
                                           int64_t number, const char *compared_with);

/* Finds and reads a variable. It returns false for a name that does not exist. While the device's
 * kind is pending it accepts any name, and `variable` then has only the device. */
bool em27_image_read(em27_process_image *image, const char *name, const char *compared_with,
                     em27_variable *variable, em27_variable_value *value, em27_message *why);

void em27_offer_variables(const em27_process_image *image, em27_offer_fn *offer, void *context);

/* Gives such as "6.5 m/min", "absent" or "stale (last 6.5 m/min)". */
em27_message em27_variable_text(const em27_variable_value *value);

#endif
