/* Sends HTTP responses, all with the same security headers. */
#include "canopen/protocol.h"
#include "web/http/context.h"

/* The page loads nothing from elsewhere and runs no inline script, and no other site may frame it
 * to steer a click. Style attributes are allowed because dygraphs sets one. */
static const char *const common_headers[][2] = {
    {"Content-Security-Policy", "default-src 'self'; style-src-attr 'unsafe-inline'; "
                                "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"},
    {"Cross-Origin-Resource-Policy", "same-origin"},
    {"X-Content-Type-Options", "nosniff"},
    {"Referrer-Policy", "same-origin"},
    {"Cache-Control", "no-store"},
};

enum MHD_Result em27_respond(em27_http_request *request, unsigned status, const char *type,
                             struct MHD_Response *response)
{
    if (response == NULL) {
        return MHD_NO;
    }
    MHD_add_response_header(response, MHD_HTTP_HEADER_CONTENT_TYPE, type);
    for (size_t i = 0; i < EM27_COUNT_OF(common_headers); i++) {
        MHD_add_response_header(response, common_headers[i][0], common_headers[i][1]);
    }
    if (status == MHD_HTTP_UNAUTHORIZED) {
        MHD_add_response_header(response, MHD_HTTP_HEADER_WWW_AUTHENTICATE,
                                "Bearer realm=\"em27\"");
    } else if (status == MHD_HTTP_METHOD_NOT_ALLOWED) {
        const bool post = request->route != NULL && request->route->post;
        MHD_add_response_header(response, MHD_HTTP_HEADER_ALLOW, post ? "POST" : "GET, HEAD");
    }
    const enum MHD_Result result = MHD_queue_response(request->connection, status, response);
    MHD_destroy_response(response);
    return result;
}

enum MHD_Result em27_respond_json(em27_http_request *request, unsigned status, em27_writer *writer)
{
    em27_write_char(writer, '\n');
    const size_t size = em27_writer_size(writer);
    return em27_respond(
        request, status, "application/json",
        MHD_create_response_from_buffer(size, em27_writer_take(writer), MHD_RESPMEM_MUST_FREE));
}

enum MHD_Result em27_respond_text(em27_http_request *request, unsigned status, const char *text)
{
    em27_writer writer;
    em27_writer_open_memory(&writer);
    em27_json json = {.writer = &writer};
    em27_json_object(&json, NULL);
    em27_json_bool(&json, "ok", status == MHD_HTTP_OK);
    em27_json_string(&json, status == MHD_HTTP_OK ? "answer" : "error", text);
    em27_json_end_object(&json);
    return em27_respond_json(request, status, &writer);
}
