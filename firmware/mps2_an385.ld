/* The board has more of both. These are the sizes of a small part, so a firmware that outgrows one
 * does not link. */
MEMORY
{
    FLASH (rx) : ORIGIN = 0x00000000, LENGTH = 32K
    RAM (rw) : ORIGIN = 0x20000000, LENGTH = 4K
    STORAGE (rw) : ORIGIN = 0x20100000, LENGTH = 2K
}

ENTRY(board_reset)

uart = 0x40004000;
timer = 0x40000000;
systick = 0xE000E010;
nvic_set_enable = 0xE000E100;
nvic_clear_pending = 0xE000E280;
interrupt_control = 0xE000ED04;
storage_banks = ORIGIN(STORAGE);

SECTIONS
{
    .text : {
        LONG(ORIGIN(RAM) + LENGTH(RAM))
        KEEP(*(.vectors))
        *(.text* .rodata*)
    } > FLASH
    .ARM.exidx : { *(.ARM.exidx*) } > FLASH
    .data : ALIGN(4) { data_start = .; *(.data*) data_end = .; } > RAM AT > FLASH
    .bss : { bss_start = .; *(.bss* COMMON) bss_end = .; } > RAM
    data_image = LOADADDR(.data);
    ASSERT(ORIGIN(RAM) + LENGTH(RAM) - bss_end >= 1K, "less than 1 KiB is left for the stack")
}
