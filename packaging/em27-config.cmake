# Gives em27::device, em27::master and em27::eds, which depend on no other package.
include(${CMAKE_CURRENT_LIST_DIR}/em27-targets.cmake)
