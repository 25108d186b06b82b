# shellcheck shell=bash
# How the benchmarks build and weigh an image for a Cortex-M3.
arm=(arm-none-eabi-gcc -Os -mcpu=cortex-m3 -mthumb -ffunction-sections -fdata-sections)

# weigh_image ARGUMENT...: builds image.elf, and prints its flash and RAM.
weigh_image() {
    "${arm[@]}" --specs=nano.specs --specs=nosys.specs -Wl,--gc-sections "$@" -o image.elf \
        -Wl,--defsym=received=0x40000000,--defsym=clock_us=0x40000010,--defsym=bus_off=0x40000014 ||
        return
    arm-none-eabi-size image.elf | awk 'NR == 2 { print $1 + $2, $2 + $3 }'
}
