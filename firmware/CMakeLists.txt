# A bare-metal puller for QEMU's mps2-an385. Configure with --toolchain cortex-m3.cmake.
cmake_minimum_required(VERSION 3.21)
project(firmware C)

add_subdirectory(.. em27 EXCLUDE_FROM_ALL)

add_executable(puller.elf main.c machine.c slcan.c mps2_an385.c)
em27_compile_options(puller.elf)
target_link_libraries(puller.elf PRIVATE em27::device)
target_link_options(puller.elf PRIVATE -nostartfiles --specs=nano.specs -Wl,--gc-sections
    -T ${CMAKE_CURRENT_SOURCE_DIR}/mps2_an385.ld)
set_target_properties(puller.elf PROPERTIES LINK_DEPENDS ${CMAKE_CURRENT_SOURCE_DIR}/mps2_an385.ld)
