/* What the examples need of their hardware: a CAN port and a clock. */
#ifndef BOARD_H
#define BOARD_H

#include <em27/can.h>

bool board_open(uint16_t port);
uint32_t board_now_us(void);

/* An em27_send_fn. */
bool board_send(void *context, const em27_frame *frame);

/* Returns false if no frame waits. */
bool board_receive(em27_frame *frame);

/* Returns early when a frame comes. */
void board_sleep(uint32_t duration_us);

bool board_is_bus_off(void);

#endif
