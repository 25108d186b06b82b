/* The device on which CANopen stacks are compared. README.md lists its objects. */
#ifndef BENCH_CORE_DEVICE_H
#define BENCH_CORE_DEVICE_H

#include <em27/detail/node.h>

typedef struct pdo_record {
    uint32_t cob_id;
    uint8_t type;
} pdo_record;

typedef struct device_values {
    em27_bytes name;
    uint32_t sync_id;
    uint32_t emcy_id;
    uint32_t consumer_heartbeat;
    int32_t product_speed;
    pdo_record rpdo;
    pdo_record tpdos[2];
    uint16_t producer_heartbeat;
    int16_t speed_actual;
    int16_t speed_set;
    int16_t speed_echo;
    int16_t load_actual;
    uint16_t load_set;
    uint16_t control;
    uint16_t status;
    uint8_t error_register;
} device_values;

extern device_values values;
extern em27_node node;

/* Returns as em27_node_init(). */
uint16_t device_init(uint32_t now_us);

#endif
