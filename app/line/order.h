/* The command language: from a line of text to an order that has been checked against a process
 * image. */
#ifndef EM27_LINE_ORDER_H
#define EM27_LINE_ORDER_H

#include "line/sample.h"
#include "sim/actions.h"
#include "text/writer.h"

typedef enum em27_verb {
    /* These only look. */
    EM27_ORDER_HELP, /* about `device`, if that is set */
    EM27_ORDER_SHOW, /* the same */
    EM27_ORDER_GET,

    EM27_ORDER_ACT, /* at a simulated machine */

    /* These need a master. */
    EM27_ORDER_START_LINE,
    EM27_ORDER_STOP_LINE,
    EM27_ORDER_LINE_SPEED,
    EM27_ORDER_START_EXTRUDER,
    EM27_ORDER_STOP_EXTRUDER,
    EM27_ORDER_EXTRUDER_FAULT,
    EM27_ORDER_SPEED, /* of `device`, or else of the extruder */
    EM27_ORDER_PRESS,
    EM27_ORDER_SWITCH,
    EM27_ORDER_SET,
    EM27_ORDER_CONTROLLER /* the subject is the word, and `signal` the controller in it */
} em27_verb;

typedef struct em27_order {
    em27_verb verb;
    em27_subject subject;
    unsigned signal;
    bool on;
    uint32_t duration_ms;
    em27_speed speed;
    em27_raw raw;
    em27_action action;
} em27_order;

/* Even where it fails, `subject.device` is set if that much was understood. */
bool em27_order_parse(em27_order *order, em27_process_image *image, const char *command,
                      em27_message *why);

/* Whether the process image's viewpoint allows the order at all. */
bool em27_order_is_possible(const em27_order *order, const em27_process_image *image,
                            em27_message *why);

/* em27_controls.check and em27_controls.complete for a process image. */
bool em27_order_check(em27_process_image *image, const char *command, em27_message *why);
void em27_order_complete(em27_process_image *image, const char *before, em27_offer_fn *offer,
                         void *context);

/* Parses a command, and replies to it if it is wrong, is impossible, or is answered by the process
 * image alone. Returns true if it is left to the caller: any `get`, and all that changes something.
 */
bool em27_order_receive(em27_order *order, em27_process_image *image, const char *command,
                        em27_reply_fn *reply, void *context);

/* Replies to a `get` from the process image. */
void em27_order_reply_value(const em27_order *order, em27_process_image *image,
                            em27_reply_fn *reply, void *context);

/* The words that may begin a command, and those that may follow a device's name. */
void em27_offer_first_words(const em27_process_image *image, em27_offer_fn *offer, void *context);
void em27_offer_device_words(const em27_process_image *image, const em27_device_view *device,
                             em27_offer_fn *offer, void *context);

/* Whether a control signal stays as it is set, unlike a button. */
static inline bool em27_is_switch(unsigned signal)
{
    return signal == EM27_LOAD_CONTROL || signal == EM27_DIAMETER_ADAPTATION;
}

/* Whether people set this point by its name; the master itself sets some others. */
bool em27_object_is_settable(const em27_object_info *object);

/* The commands of the line, or with a device all of that one's. */
void em27_write_help(em27_writer *writer, const em27_process_image *image,
                     const em27_device_view *device);

#endif
