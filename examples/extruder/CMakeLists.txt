cmake_minimum_required(VERSION 3.21)
project(extruder C)

if(NOT TARGET em27::master)
    find_package(em27 REQUIRED)
endif()

add_executable(extruder extruder.c ../board/board.c)
target_include_directories(extruder PRIVATE ../board)
target_compile_definitions(extruder PRIVATE _POSIX_C_SOURCE=200809L)
target_link_libraries(extruder PRIVATE em27::master)
