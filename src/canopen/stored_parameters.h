/* What LSS needs of the store. */
#ifndef EM27_CANOPEN_STORED_PARAMETERS_H
#define EM27_CANOPEN_STORED_PARAMETERS_H

#include <em27/store.h>

/* Saves a node-ID and a bit rate, and keeps all parameters as they are stored. */
bool em27_store_save_address(em27_store *store, em27_node *node, uint8_t node_id, uint16_t kbit_s);

#endif
