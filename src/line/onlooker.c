#include "line/controls.h"

#include "line/order.h"

static bool check(void *picture, const char *command, em27_message *why)
{
    return em27_order_check(picture, command, why);
}

static void execute(void *picture, const char *command, em27_reply_fn *reply, void *context)
{
    em27_order order;
    if (em27_order_receive(&order, picture, command, reply, context)) {
        em27_order_reply_value(&order, picture, reply, context);
    }
}

static bool read_value(void *picture, const char *name, const char *like, em27_sample *sample,
                       em27_message *why)
{
    em27_subject subject;
    return em27_picture_read(picture, name, like, &subject, sample, why);
}

static void complete(void *picture, const char *before, em27_offer_fn *offer, void *context)
{
    em27_order_complete(picture, before, offer, context);
}

em27_controls em27_onlooker_controls(em27_picture *picture)
{
    return (em27_controls){check, execute, read_value, complete, picture};
}
