/* The LSS slave (CiA 305). em27/lss.h describes it. */
#ifndef EM27_CANOPEN_LSS_SLAVE_H
#define EM27_CANOPEN_LSS_SLAVE_H

#include <em27/lss.h>

#include "canopen/lss_protocol.h"

/* This is em27_lss_init() for a bare node. */
void em27_lss_attach(em27_lss *lss, em27_node *node, const em27_lss_config *config);

#endif
