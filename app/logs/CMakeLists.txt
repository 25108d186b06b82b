pkg_check_modules(zlib REQUIRED IMPORTED_TARGET zlib)
em27_hosted_layer(logs em27_bus PkgConfig::zlib)
