pkg_check_modules(inih REQUIRED IMPORTED_TARGET GLOBAL inih)
em27_hosted_layer(text em27_canopen PkgConfig::inih)
