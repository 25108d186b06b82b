file(GLOB sources CONFIGURE_DEPENDS *.c)
add_executable(em27_soak ${sources})
em27_hosted_options(em27_soak)
target_compile_definitions(em27_soak PRIVATE SOAK_FOLDER="${CMAKE_CURRENT_SOURCE_DIR}")
target_link_libraries(em27_soak PRIVATE em27_sim em27_master em27_logs m)
add_dependencies(unit_tests em27_soak)

add_test(NAME soak COMMAND em27_soak 1 10)
set_tests_properties(soak PROPERTIES TIMEOUT 300)
