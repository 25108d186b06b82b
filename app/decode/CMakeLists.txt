em27_hosted_layer(decode em27_line em27_logs)

include(${PROJECT_SOURCE_DIR}/cmake/embed.cmake)
find_path(EM27_DYGRAPHS dygraph.min.js PATHS /usr/share/javascript/dygraphs REQUIRED
    DOC "The folder of the chart library dygraphs (Debian: libjs-dygraphs)")
em27_embed(em27_decode em27_dygraphs_js ${EM27_DYGRAPHS}/dygraph.min.js)
em27_embed(em27_decode em27_dygraphs_css ${EM27_DYGRAPHS}/dygraph.min.css)
em27_embed(em27_decode em27_report_js formats/report/report.js)
em27_embed(em27_decode em27_report_css formats/report/report.css)
