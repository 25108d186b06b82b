/* Arm's MPS2 board with a Cortex-M3, as QEMU has it. The linker script places the registers. */
#include <string.h>

#include "board.h"

#define TICKS_PER_US 25U
#define BAUD 115200U

enum {
    UART_TX_FULL = 1,
    UART_RX_FULL = 2
};
enum {
    UART_TX_ON = 1,
    UART_RX_ON = 2,
    UART_RX_INTERRUPT_ON = 8
};
enum {
    UART_RX_INTERRUPT = 2,
    IRQ_UART_RX = 1,
    SYSTICK_ON = 7,
    CLEAR_SYSTICK = 1 << 25
};

extern volatile struct {
    uint32_t data, state, control, clear_interrupt, divider;
} uart;
extern volatile struct {
    uint32_t control, value, reload;
} timer;
extern volatile struct {
    uint32_t control, reload;
} systick;
extern volatile uint32_t nvic_set_enable, nvic_clear_pending, interrupt_control;
extern uint8_t storage_banks[2][EM27_STORE_BANK_SIZE];
extern uint8_t data_image[], data_start[], data_end[], bss_start[], bss_end[];

int main(void);

static void halt(void)
{
    for (;;) {
    }
}

/* Reset, NMI and hard fault. Interrupts stay masked: they only end a sleep. */
__attribute__((section(".vectors"), used)) static void (*const vectors[])(void) = {board_reset,
                                                                                   halt, halt};

void board_reset(void)
{
    __asm__ volatile("cpsid i");
    memcpy(data_start, data_image, (uintptr_t)data_end - (uintptr_t)data_start);
    memset(bss_start, 0, (uintptr_t)bss_end - (uintptr_t)bss_start);
    timer.reload = timer.value = UINT32_MAX;
    timer.control = 1;
    systick.reload = 1000 * TICKS_PER_US - 1;
    systick.control = SYSTICK_ON;
    uart.divider = 1000000 * TICKS_PER_US / BAUD;
    uart.control = UART_TX_ON | UART_RX_ON | UART_RX_INTERRUPT_ON;
    nvic_set_enable = IRQ_UART_RX;
    main();
    halt();
}

/* The timer counts down, and wraps after 171 s. */
uint32_t board_now_us(void)
{
    static uint32_t counted_ticks;
    static uint32_t now_us;
    uint32_t elapsed_us = (~timer.value - counted_ticks) / TICKS_PER_US;
    counted_ticks += elapsed_us * TICKS_PER_US;
    now_us += elapsed_us;
    return now_us;
}

bool board_read_byte(char *byte)
{
    if ((uart.state & UART_RX_FULL) == 0) {
        return false;
    }
    *byte = (char)uart.data;
    return true;
}

bool board_write_byte(char byte)
{
    if ((uart.state & UART_TX_FULL) != 0) {
        return false;
    }
    uart.data = (uint8_t)byte;
    return true;
}

void board_sleep(void)
{
    uart.clear_interrupt = UART_RX_INTERRUPT;
    nvic_clear_pending = IRQ_UART_RX;
    interrupt_control = CLEAR_SYSTICK;
    if ((uart.state & UART_RX_FULL) == 0) {
        __asm__ volatile("wfi");
    }
}

/* The board has no flash to write. This RAM outlasts a reset, but not the power. */
static bool read_block(void *context, unsigned bank, uint32_t offset, uint8_t *block)
{
    (void)context;
    memcpy(block, &storage_banks[bank][offset], EM27_STORE_BLOCK);
    return true;
}

static bool write_block(void *context, unsigned bank, uint32_t offset, const uint8_t *block)
{
    (void)context;
    memcpy(&storage_banks[bank][offset], block, EM27_STORE_BLOCK);
    return true;
}

static bool erase(void *context, unsigned bank)
{
    (void)context;
    memset(storage_banks[bank], 0xFF, EM27_STORE_BANK_SIZE);
    return true;
}

const em27_storage board_storage = {.read = read_block, .write = write_block, .erase = erase};
