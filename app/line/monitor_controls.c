#include "line/controls.h"

#include "line/order.h"

static bool check(void *image, const char *command, em27_message *why)
{
    return em27_order_check(image, command, why);
}

static void execute(void *image, const char *command, em27_reply_fn *reply, void *context)
{
    em27_order order;
    if (em27_order_receive(&order, image, command, reply, context)) {
        em27_order_reply_value(&order, image, reply, context);
    }
}

static bool read_value(void *image, const char *name, const char *like, em27_sample *sample,
                       em27_message *why)
{
    em27_subject subject;
    return em27_image_read(image, name, like, &subject, sample, why);
}

static void complete(void *image, const char *before, em27_offer_fn *offer, void *context)
{
    em27_order_complete(image, before, offer, context);
}

em27_controls em27_monitor_controls(em27_process_image *image)
{
    return (em27_controls){check, execute, read_value, complete, image};
}
