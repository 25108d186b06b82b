/* The checker's link to a real bus. */
#ifndef EM27_CHECK_CLIENT_LINK_H
#define EM27_CHECK_CLIENT_LINK_H

#include "check/check.h"
#include "client/client.h"

/* As em27_check_device(). A signal or an outage of the bus ends the run. */
bool em27_check_over_client(em27_client *client, const em27_check_options *options,
                            em27_check_report *report, em27_message *why);

#endif
