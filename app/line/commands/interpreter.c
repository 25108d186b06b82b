#include "line/commands/interpreter.h"

#include "line/commands/capabilities.h"
#include "line/commands/help.h"
#include "line/image/table.h"

static void reply_with_page(const em27_line_command *command, em27_process_image *image,
                            em27_reply_fn *reply, void *context)
{
    em27_writer page;
    em27_writer_open_memory(&page);
    em27_image_refresh_one(image, command->variable.device);
    if (command->verb == EM27_VERB_HELP) {
        em27_write_help(&page, image, command->variable.device);
    } else if (command->variable.device) {
        em27_write_device(&page, image, command->variable.device);
    } else {
        em27_image_refresh(image);
        em27_write_table(&page, image, &(em27_table_style){0});
    }
    page.at--; /* An answer ends without a newline. */
    reply(context, EM27_DONE, em27_writer_text(&page));
    em27_writer_close(&page);
}

bool em27_interpret(em27_line_command *command, em27_process_image *image, const char *text,
                    em27_reply_fn *reply, void *context)
{
    em27_message why;
    bool understood = em27_line_command_parse(command, image, text, &why);
    const em27_device_view *device = command->variable.device;
    if (device && device->node_id == 0) {
        reply(context, EM27_REFUSED, EM27_TEXT("the line has no device '%s'", device->name));
    } else if (!understood && device && em27_kind_is_pending(device)) {
        reply(context, EM27_REFUSED,
              EM27_TEXT("%s is %s, and its kind is not known", device->name,
                        em27_device_state_names[device->state]));
    } else if (!understood) {
        reply(context, EM27_INVALID, why.text);
    } else if (!em27_line_command_is_possible(command, image, &why)) {
        reply(context, EM27_REFUSED, why.text);
    } else if (command->verb <= EM27_VERB_SHOW) {
        reply_with_page(command, image, reply, context);
    } else {
        return true;
    }
    return false;
}

/* The rest of this file is the monitor's interpreter, for which only `get` is left to do. */
static bool check(void *image, const char *origin, const char *text, em27_message *why)
{
    (void)origin;
    em27_line_command command;
    return em27_line_command_check(&command, image, text, why);
}

static void execute(void *image, const char *origin, const char *text, em27_reply_fn *reply,
                    void *context)
{
    (void)origin;
    em27_line_command command;
    if (em27_interpret(&command, image, text, reply, context)) {
        em27_variable_value value = em27_variable_read(image, &command.variable, "");
        reply(context, EM27_DONE, em27_variable_text(&value).text);
    }
}

static bool read_value(void *image, const char *name, const char *compared_with,
                       em27_variable_value *value, em27_message *why)
{
    em27_variable variable;
    return em27_image_read(image, name, compared_with, &variable, value, why);
}

em27_interpreter em27_monitor_interpreter(em27_process_image *image)
{
    return (em27_interpreter){image, check, execute, read_value, image};
}
