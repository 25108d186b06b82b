# A maker's project. It takes em27 from the checkout EM27_PROJECT, or else as it is installed.
cmake_minimum_required(VERSION 3.21)
project(promises LANGUAGES C)

if(EM27_PROJECT)
    add_subdirectory(${EM27_PROJECT} em27)
else()
    find_package(em27 0.1 REQUIRED)
endif()

set(CMAKE_C_STANDARD 11)
set(CMAKE_C_EXTENSIONS OFF)

# program(NAME LIBRARY...) links no more than the manual names for that job.
function(program name)
    add_executable(${name} ${name}.c)
    target_compile_options(${name} PRIVATE -Wall -Werror)
    target_link_libraries(${name} PRIVATE ${ARGN})
endfunction()

program(numbers em27::master)
program(devices em27::device)
program(parameters em27::device)
program(master em27::master em27::device)
program(eds em27::eds)
target_sources(eds PRIVATE types.c)
