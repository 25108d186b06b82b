# What cmake --install puts in place; ./dev package packs the same. All of it can be moved.
include(GNUInstallDirs)
include(CMakePackageConfigHelpers)

set(libraries device master)
if(TARGET em27_eds)
    list(PREPEND libraries eds)
endif()

list(TRANSFORM libraries PREPEND em27_ OUTPUT_VARIABLE targets)
install(TARGETS ${targets} em27_profile em27_canopen EXPORT em27)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/include/em27 TYPE INCLUDE)

# Programs keep working with every later version.
write_basic_package_version_file(em27-config-version.cmake COMPATIBILITY AnyNewerVersion)
install(EXPORT em27 NAMESPACE em27:: FILE em27-targets.cmake
    DESTINATION ${CMAKE_INSTALL_LIBDIR}/cmake/em27)
install(FILES em27-config.cmake ${CMAKE_CURRENT_BINARY_DIR}/em27-config-version.cmake
    DESTINATION ${CMAKE_INSTALL_LIBDIR}/cmake/em27)

file(RELATIVE_PATH headers ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig ${CMAKE_INSTALL_FULL_INCLUDEDIR})
function(em27_pkg_config name purpose)
    list(TRANSFORM ARGN PREPEND -lem27_)
    list(JOIN ARGN " " flags)
    configure_file(em27.pc.in ${name}.pc @ONLY)
    install(FILES ${CMAKE_CURRENT_BINARY_DIR}/${name}.pc
        DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
endfunction()
em27_pkg_config(em27 "all libraries" ${libraries})
em27_pkg_config(em27-device "the downstream machines" device)
em27_pkg_config(em27-master "the master-extruder" master)
if(TARGET em27_eds)
    em27_pkg_config(em27-eds "the writer of EDS files" eds device)
endif()

install(FILES copyright ${PROJECT_SOURCE_DIR}/LICENSE TYPE DOC)
if(NOT EM27_TOOL)
    return()
endif()

add_executable(em27_describe describe.c)
em27_hosted_options(em27_describe)
target_link_libraries(em27_describe PRIVATE em27_cli)

# em27_generate(FILE PLACE PROGRAM ARGUMENT...) installs what one of our programs prints.
function(em27_generate file place program)
    add_custom_command(OUTPUT ${file}
        COMMAND ${program} ${ARGN} > ${file}.new
        COMMAND ${CMAKE_COMMAND} -E rename ${file}.new ${file}
        DEPENDS ${program} em27.1.in completion.bash
        VERBATIM)
    cmake_path(GET place PARENT_PATH folder)
    cmake_path(GET place FILENAME name)
    install(FILES ${CMAKE_CURRENT_BINARY_DIR}/${file} DESTINATION ${folder} RENAME ${name})
    set(generated ${generated} ${file} PARENT_SCOPE)
endfunction()

em27_generate(em27.1 ${CMAKE_INSTALL_MANDIR}/man1/em27.1
    em27_describe ${CMAKE_CURRENT_SOURCE_DIR}/em27.1.in)
em27_generate(em27.bash ${CMAKE_INSTALL_DATADIR}/bash-completion/completions/em27
    em27_describe ${CMAKE_CURRENT_SOURCE_DIR}/completion.bash)
foreach(kind puller corrugator coextruder-simple coextruder-advanced calibration-table)
    em27_generate(${kind}.eds ${CMAKE_INSTALL_DATADIR}/em27/eds/${kind}.eds em27 eds ${kind})
endforeach()
add_custom_target(em27_generated ALL DEPENDS ${generated})

install(TARGETS em27)
install(FILES ${PROJECT_SOURCE_DIR}/README.md TYPE DOC)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/docs ${PROJECT_SOURCE_DIR}/examples TYPE DOC
    REGEX "/examples/(CMakeLists.txt|[^/]*/build)$" EXCLUDE)
