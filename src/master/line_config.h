/* The defaults and limits of a master's configuration. */
#ifndef EM27_MASTER_LINE_CONFIG_H
#define EM27_MASTER_LINE_CONFIG_H

#include "master/line.h"

em27_master_config em27_master_with_defaults(const em27_master_config *config);
em27_kind_set em27_master_possible_kinds(const em27_master_device_config *device);

/* Checks a configuration that has its defaults, but not whether the line fits the bus. */
em27_master_error em27_master_verify(const em27_master_config *config, size_t capacity);

#endif
