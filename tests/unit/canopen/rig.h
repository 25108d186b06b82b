/* Puts the foreign device on the probe, with the objects of foreign_define_plain(). */
#ifndef TESTS_CANOPEN_RIG_H
#define TESTS_CANOPEN_RIG_H

#include "support/foreign_device.h"
#include "support/probe.h"

extern foreign_device plain;

/* A cmocka set-up. It leaves the plain device pre-operational as node 5, with its boot-up taken. */
int boot_plain_node(void **state);

/* Boots it with one more dictionary, and leaves its frames. Returns as em27_node_init() does. */
uint16_t boot_plain_node_with(const em27_dictionary *extra, uint8_t node_id);

#define plain_test(name) cmocka_unit_test_setup(name, boot_plain_node)

#endif
