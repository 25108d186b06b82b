/* The callbacks of a device's dictionary. Their context is the device. */
#ifndef EM27_DEVICE_EVENTS_H
#define EM27_DEVICE_EVENTS_H

#include <em27/dictionary.h>

em27_abort em27_device_guard(em27_node *node, void *context, em27_access *access);
void em27_device_notify(em27_node *node, void *context, em27_node_event event, uint16_t index);

#endif
