/* The LSS slave of any node. */
#ifndef EM27_CANOPEN_LSS_SLAVE_H
#define EM27_CANOPEN_LSS_SLAVE_H

#include <em27/lss.h>

#include "canopen/lss_protocol.h"

void em27_lss_attach(em27_lss *lss, em27_node *node, const em27_lss_config *config);

#endif
