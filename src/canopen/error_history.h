/* The error history, 1003h (CiA 301 7.5.2.4). Linked only into a node that has one. */
#ifndef EM27_CANOPEN_ERROR_HISTORY_H
#define EM27_CANOPEN_ERROR_HISTORY_H

#include <em27/detail/node.h>

/* For em27_node_config.remember_error. */
void em27_error_history_record(em27_node *node, const uint8_t *emcy);

/* The guard of its entries. It allows any access to another object. */
em27_abort em27_error_history_guard(em27_node *node, void *context, em27_access *access);

#endif
