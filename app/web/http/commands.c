/* Answers POST /api/v1/commands. The connection is suspended while the loop's thread has the
 * command. */
#include <jansson.h>
#include <stdlib.h>
#include <strings.h>

#include "text/memory.h"
#include "text/plain_text.h"
#include "web/http/context.h"

/* Another site can send this type only after a CORS preflight, which always fails here. */
static bool is_json(const char *type)
{
    static const char wanted[] = "application/json";
    return type != NULL && strcspn(type, "; ") == strlen(wanted) &&
           strncasecmp(type, wanted, strlen(wanted)) == 0;
}

/* Returns the command, to free(), or NULL. */
static char *read_command(const em27_http_request *request, em27_message *why)
{
    static const char mark[] = "\xEF\xBB\xBF"; /* Windows tools write this byte order mark. */
    const char *body = request->body != NULL ? request->body : "";
    const size_t skip = request->body_size >= 3 && memcmp(body, mark, 3) == 0 ? 3 : 0;
    json_error_t error;
    json_t *root =
        json_loadb(body + skip, request->body_size - skip, JSON_REJECT_DUPLICATES, &error);
    const char *text = json_string_value(json_object_get(root, "command"));
    char *command = NULL;
    if (root == NULL) {
        em27_message_set(why, "the body is not JSON: %s", error.text);
    } else if (text == NULL) {
        em27_message_set(why, "the body needs the form {\"command\": \"line start\"}");
    } else {
        command = em27_decode_text(text, strlen(text), why);
    }
    json_decref(root);
    return command;
}

static bool post(em27_http_context *http, const em27_http_request *request, const char *command)
{
    char client[128] = "?";
    em27_ip_print(MHD_get_connection_info(request->connection, MHD_CONNECTION_INFO_CLIENT_ADDRESS)
                      ->client_addr,
                  client, sizeof client);
    char *text = em27_print_text("%s %s", client, command);
    const bool posted =
        em27_mailbox_post(http->commands, EM27_MAIL_COMMAND, 0, request->command, text);
    free(text);
    return posted;
}

static enum MHD_Result hand_over(em27_http_context *http, em27_http_request *request,
                                 const char *command)
{
    if (*command == '\0' || strchr(command, '\n') != NULL) {
        return em27_respond_text(request, MHD_HTTP_BAD_REQUEST,
                                 "give exactly one command, on one line");
    }
    request->command = ++http->command_count;
    if (http->closing || !post(http, request, command)) {
        return em27_respond_text(request, MHD_HTTP_SERVICE_UNAVAILABLE,
                                 "em27 takes no commands at present");
    }
    request->next = http->waiting;
    http->waiting = request;
    MHD_suspend_connection(request->connection);
    return MHD_YES;
}

static enum MHD_Result send_reply(em27_http_request *request)
{
    const em27_mail *reply = request->reply;
    if (reply == NULL) {
        return em27_respond_text(request, MHD_HTTP_SERVICE_UNAVAILABLE,
                                 "em27 ended before the command was answered");
    }
    return em27_respond_text(request, reply->code, reply->text);
}

enum MHD_Result em27_http_post_command(em27_http_context *http, em27_http_request *request)
{
    /* libmicrohttpd calls the handler again when the connection is resumed. */
    if (request->command != 0) {
        return send_reply(request);
    }
    if (http->read_only != NULL) {
        return em27_respond_text(request, MHD_HTTP_FORBIDDEN, http->read_only);
    }
    if (!is_json(em27_http_header(request, MHD_HTTP_HEADER_CONTENT_TYPE))) {
        return em27_respond_text(request, MHD_HTTP_UNSUPPORTED_MEDIA_TYPE,
                                 "send the header 'Content-Type: application/json'");
    }
    em27_message why;
    char *command = read_command(request, &why);
    const enum MHD_Result result = command != NULL
                                       ? hand_over(http, request, em27_trim(command))
                                       : em27_respond_text(request, MHD_HTTP_BAD_REQUEST, why.text);
    free(command);
    return result;
}

void em27_http_take_reply(em27_http_context *http, em27_mail *reply)
{
    for (em27_http_request **link = &http->waiting; *link != NULL; link = &(*link)->next) {
        em27_http_request *request = *link;
        if (request->command == reply->number) {
            *link = request->next;
            request->reply = reply;
            MHD_resume_connection(request->connection);
            return;
        }
    }
    free(reply);
}

void em27_http_stop_waiting(em27_http_context *http)
{
    for (; http->waiting != NULL; http->waiting = http->waiting->next) {
        MHD_resume_connection(http->waiting->connection);
    }
}
