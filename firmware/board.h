/* All that the firmware needs of its board. */
#ifndef FIRMWARE_BOARD_H
#define FIRMWARE_BOARD_H

#include <em27/store.h>

/* Sets up the board and calls main(). */
void board_reset(void);

/* Free-running. It must be called at least every two minutes. */
uint32_t board_now_us(void);

/* Neither blocks. Each returns false if there is no byte, or no room for one. */
bool board_read_byte(char *byte);
bool board_write_byte(char byte);

/* Sleeps until a byte comes, and for a millisecond at most. */
void board_sleep(void);

extern const em27_storage board_storage;

#endif
