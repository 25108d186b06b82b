/* The LSS slave of any node. */
#ifndef EM27_CANOPEN_LSS_H
#define EM27_CANOPEN_LSS_H

#include <em27/lss.h>

#define EM27_ID_LSS_RESPONSE 0x7E4U
#define EM27_ID_LSS_REQUEST 0x7E5U

void em27_lss_attach(em27_lss *lss, em27_node *node, const em27_lss_config *config);

#endif
