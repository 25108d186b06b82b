/* The words that can be typed next, for the Tab key and for "did you mean". */
#ifndef EM27_LINE_COMMANDS_COMPLETION_H
#define EM27_LINE_COMMANDS_COMPLETION_H

#include "line/commands/tokens.h"
#include "line/image/process_image.h"

/* Offers every word that may follow the whole words in `before`. */
void em27_complete(em27_process_image *image, const char *before, em27_offer_fn *offer,
                   void *context);

/* These offer the words that may begin a command, and those that may follow a device's name. */
void em27_offer_first_words(const em27_process_image *image, em27_offer_fn *offer, void *context);
void em27_offer_device_words(const em27_process_image *image, const em27_device_view *device,
                             em27_offer_fn *offer, void *context);

#endif
