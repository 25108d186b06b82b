#include "line/commands/help.h"

#include "line/commands/capabilities.h"
#include "text/utf8.h"

#define USAGE_WIDTH 40

/* The master sets the control word and the speed itself, so no command names those objects. */
static bool is_settable(const em27_object_info *object)
{
    return em27_is_writable(object->flags) && object->index >= EM27_INDEX_MANUFACTURER &&
           object->value != EM27_CONTROL_WORD && object->value != EM27_SPEED_SET &&
           object->value != EM27_SPEED_RAMP;
}

static void write_entry(em27_writer *writer, const char *owner, const char *name,
                        const char *arguments, const char *help)
{
    em27_message usage =
        em27_message_of("%s%s%s %s", owner, *owner != '\0' ? " " : "", name, arguments);
    em27_write_padded(writer, usage.text, USAGE_WIDTH);
    if (em27_text_width(usage.text) >= USAGE_WIDTH) {
        em27_write_format(writer, "\n%*s", USAGE_WIDTH, "");
    }
    em27_write_format(writer, "%s\n", help);
}

static void write_general_help(em27_writer *writer, const em27_process_image *image)
{
    static const struct {
        bool needs_master;
        const char *usage;
        const char *help;
    } entries[] = {
        {true, "line start|stop", "the whole line, in its order"},
        {true, "line speed 120% [in 4s]", "every drive by the same factor"},
        {true, "line ratios [in 10s]", "every drive back to its recipe's ratio"},
        {true, "line recipe FILE [in 10s]", "the speeds and settings of a line file"},
        {true, "extruder start|stop", "with the co-extruders"},
        {true, "extruder speed 45 rpm [in 4s]", "the screw alone"},
        {true, "extruder fault on|off", "of the simulated extruder"},
        {true, "DEVICE start|stop", "its drive"},
        {true, "DEVICE speed 6.5 m/min [in 4s]", "one drive; also in rpm or %"},
        {true, "DEVICE OBJECT VALUE", "write an object, in its unit"},
        {false, "get DEVICE.NAME", "read a signal or an object"},
        {false, "show [DEVICE]", "the line, or all values of a device"},
        {false, "help DEVICE", "all commands and objects of a device"},
        {false, "wait 2s", "before the next line"},
        {false, "expect DEVICE.NAME == 1 [within 3s]", "also != < <= > >=, +- 1%, for 2s"},
        {false, "say TEXT", "print a line"},
        {true, "quit", "leave; nothing is stopped first"},
    };
    for (size_t i = 0; i < EM27_COUNT_OF(entries); i++) {
        if (!entries[i].needs_master || image->viewpoint == EM27_AS_MASTER) {
            write_entry(writer, "", entries[i].usage, "", entries[i].help);
        }
    }
    if (image->viewpoint != EM27_AS_MASTER) {
        write_entry(writer, "", "quit", "", "leave");
    }
    em27_write(writer, "Devices:");
    for (size_t i = 0; i < image->device_count; i++) {
        em27_write_format(writer, "%s %s", i > 0 ? "," : "", image->devices[i]->name);
    }
    em27_write_char(writer, '\n');
}

static void write_signal_help(em27_writer *writer, const em27_device_view *device)
{
    const char *owner = device->name;
    if (em27_offers_actuator(device, EM27_DRIVE)) {
        write_entry(writer, owner, "start|stop", "", "its drive");
        write_entry(writer, owner, "drive_stop", "on|off", "hold the stop, to prevent a start");
    }
    if (em27_object_list_value(&device->object_list, EM27_SPEED_SET, 0)) {
        write_entry(writer, owner, "speed",
                    device->maxima.screw ? "45 rpm [in 4s]" : "6 m/min [in 4s]",
                    "or in % of its maximum");
    }
    for (unsigned actuator = EM27_CLAMP; actuator < EM27_ACTUATOR_COUNT; actuator++) {
        if (em27_offers_actuator(device, actuator)) {
            write_entry(writer, owner, em27_actuator_name(actuator),
                        actuator == EM27_CLAMP ? "open|close" : "start|stop", "a button");
        }
    }
    for (unsigned signal = EM27_LOAD_CONTROL; signal <= EM27_MOVE_OUT; signal++) {
        if (em27_offers_signal(device, signal)) {
            bool stays = em27_is_switch(signal);
            write_entry(writer, owner, em27_signal_name(signal), stays ? "on|off" : "for 2s|off",
                        stays ? "a switch" : "moves while it is held");
        }
    }
}

static void write_object_help(em27_writer *writer, const em27_device_view *device)
{
    for (size_t i = 0; i < device->object_list.count; i++) {
        const em27_object_info *object = &device->object_list.objects[i];
        if (!is_settable(object) || !em27_offers_object(device, object)) {
            continue;
        }
        const char *unit = em27_unit_symbol(object->unit);
        em27_message help =
            em27_message_of("%s%s%s", em27_address_text(object->index, object->sub).text,
                            *unit != '\0' ? ", in " : "", unit);
        if (object->range) {
            em27_message_add(&help, ", %s to %s",
                             em27_trimmed_text(object->range->min, object->decimals).text,
                             em27_trimmed_text(object->range->max, object->decimals).text);
        }
        write_entry(writer, device->name, object->name, "VALUE", help.text);
    }
}

void em27_write_help(em27_writer *writer, const em27_process_image *image,
                     const em27_device_view *device)
{
    bool sole = em27_sole_device(image) != NULL;
    if (!device || sole || image->viewpoint == EM27_AS_MONITOR) {
        write_general_help(writer, image);
    } else if (image->viewpoint == EM27_AS_MASTER) {
        write_entry(writer, device->name, "get", "NAME", "read a signal or an object");
        write_signal_help(writer, device);
        write_object_help(writer, device);
    }
    if (!device || !image->simulated) {
        return;
    }
    em27_write(writer, "At the machine:\n");
    for (size_t i = 0; i < EM27_ACTION_KIND_COUNT; i++) {
        const em27_action_info *action = &em27_actions[i];
        if (em27_offers_action(image, device, action)) {
            write_entry(writer, sole ? "" : device->name, action->name, action->arguments,
                        action->help);
        }
    }
}
