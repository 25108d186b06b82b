/* The state of a master. Nothing under em27/detail is public. */
#ifndef EM27_DETAIL_MASTER_H
#define EM27_DETAIL_MASTER_H

#include <em27/detail/identification.h>
#include <em27/detail/sdo_client.h>

struct em27_master_device {
    em27_device_info info;
    em27_sdo_client sdo;
};

struct em27_master {
    em27_master_config config;
};

#endif
