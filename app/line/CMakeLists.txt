em27_hosted_layer(line em27_events em27_sim em27_master)

# An event of the master that session/master_events.c does not know must stop every build.
target_compile_options(em27_line PRIVATE -Werror=switch)
