/* Node 5, with one of everything that CiA 301 lets a dictionary have.
 *
 * 2000h UNSIGNED8, 2001h INTEGER16 from -100 to 100, 2002h UNSIGNED32, 2003h BOOLEAN: all mappable.
 * 2010h a string of up to 20 bytes, 2011h UNSIGNED64 (mappable), 2012h write-only, 2013h guarded
 * against odd values, 2014h the constant 1234h (mappable). RPDO 1 has 2000h and 2001h; TPDO 1 has
 * 2002h; RPDO 2 is off. All their records can be written. */
#ifndef TESTS_CANOPEN_PLAIN_NODE_H
#define TESTS_CANOPEN_PLAIN_NODE_H

#include "support/probe.h"

extern em27_node plain_node;

/* A cmocka set-up. Leaves the node pre-operational, with its boot-up taken. */
int boot_plain_node(void **state);

/* Boots it with one more dictionary and leaves its frames. Returns as em27_node_init(). */
uint16_t boot_plain_node_with(const em27_dictionary *extra, uint8_t node_id);

#define plain_test(name) cmocka_unit_test_setup(name, boot_plain_node)

#endif
