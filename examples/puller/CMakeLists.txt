cmake_minimum_required(VERSION 3.21)
project(puller C)

if(NOT TARGET em27::device)
    find_package(em27 REQUIRED)
endif()

add_executable(puller puller.c ../board/board.c)
target_include_directories(puller PRIVATE ../board)
target_compile_definitions(puller PRIVATE _POSIX_C_SOURCE=200809L)
target_link_libraries(puller PRIVATE em27::device)
