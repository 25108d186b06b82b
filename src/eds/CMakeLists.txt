# A public library like the freestanding ones, though it uses the C library.
em27_freestanding_layer(eds em27_device)
target_compile_definitions(em27_eds PRIVATE _POSIX_C_SOURCE=200809L)
