/* What can be typed: completion, and `help`. */
#include "line/order.h"

#include "line/tokens.h"
#include "text/name.h"
#include "text/quantity.h"
#include "text/utf8.h"

#define USAGE_WIDTH 40
#define WORDS(...) ((const char *const[]){__VA_ARGS__, NULL})

bool em27_object_is_settable(const em27_object_info *object)
{
    return (object->flags & EM27_WO) && object->index >= 0x2000 &&
           object->value != EM27_CONTROL_WORD && object->value != EM27_SPEED_SET &&
           object->value != EM27_SPEED_RAMP;
}

/* Before a device has told what it has, all that its kind can have counts. */
static bool has_signal(const em27_device_view *device, unsigned signal)
{
    if (device->control.quality > EM27_UNKNOWN) {
        return (device->control.present & EM27_SIGNAL(signal)) != 0;
    }
    return em27_device_may_have(device, signal);
}

static bool has_actuator(const em27_device_view *device, unsigned actuator)
{
    return has_signal(device, EM27_START + actuator) || has_signal(device, EM27_STOP + actuator);
}

static bool has_object(const em27_device_view *device, const em27_object_info *object)
{
    return object->value == EM27_VALUE_NONE || device->state != EM27_DEVICE_OPERATIONAL ||
           em27_process_value_at(device, object)->quality != EM27_ABSENT;
}

static bool has_action(const em27_process_image *image, const em27_device_view *device,
                       const em27_action_info *action)
{
    return image->simulated && device->section && em27_action_applies(action, device->section);
}

void em27_offer_device_words(const em27_process_image *image, const em27_device_view *device,
                             em27_offer_fn *offer, void *context)
{
    em27_offer_all(WORDS("get", "show"), offer, context);
    for (size_t i = 0; i < EM27_ACTION_KIND_COUNT; i++) {
        if (has_action(image, device, &em27_actions[i])) {
            offer(context, em27_actions[i].name);
        }
    }
    if (image->viewpoint != EM27_AS_MASTER) {
        return;
    }
    offer(context, "set");
    if (has_actuator(device, EM27_DRIVE)) {
        em27_offer_all(WORDS("start", "stop", "speed"), offer, context);
    }
    for (unsigned actuator = EM27_CLAMP; actuator < EM27_ACTUATOR_COUNT; actuator++) {
        if (has_actuator(device, actuator)) {
            offer(context, em27_actuator_name(actuator));
        }
    }
    for (unsigned signal = EM27_STOP; signal <= EM27_MOVE_OUT; signal++) {
        bool plain = signal == EM27_DRIVE_STOP || signal > EM27_EXTRUDER_RUN;
        if (plain && has_signal(device, signal)) {
            offer(context, em27_signal_name(signal));
        }
    }
    for (size_t i = 0; i < device->object_list.count; i++) {
        const em27_object_info *object = &device->object_list.objects[i];
        if (object->index >= 0x2000 && has_object(device, object)) {
            offer(context, object->name);
        }
    }
}

static void offer_devices(const em27_process_image *image, em27_offer_fn *offer, void *context)
{
    for (size_t i = 0; i < image->device_count; i++) {
        offer(context, image->devices[i]->name);
    }
}

void em27_offer_first_words(const em27_process_image *image, em27_offer_fn *offer, void *context)
{
    em27_offer_all(WORDS("help", "show", "get"), offer, context);
    if (image->viewpoint == EM27_AS_MASTER) {
        em27_offer_all(WORDS("line", "extruder", "set"), offer, context);
    }
    if (em27_sole_device(image)) {
        em27_offer_device_words(image, image->devices[0], offer, context);
    } else {
        offer_devices(image, offer, context);
    }
}

/* What follows a device's name and `word`. */
static void offer_arguments(const em27_device_view *device, const char *word, em27_offer_fn *offer,
                            void *context)
{
    const em27_action_info *action = em27_action_named(word);
    int signal = em27_device_signal_named(device, EM27_WORD_CONTROL, word);
    if (action) {
        em27_offer_all(action->choices, offer, context);
    } else if (signal >= 0) {
        em27_offer_all(signal < EM27_START || em27_is_switch((unsigned)signal)
                           ? WORDS("on", "off")
                           : WORDS("for", "off"),
                       offer, context);
    }
    for (unsigned actuator = 0; actuator < EM27_ACTUATOR_COUNT; actuator++) {
        if (em27_same_name(word, em27_actuator_name(actuator))) {
            em27_offer_all(actuator == EM27_CLAMP ? WORDS("open", "close") : WORDS("start", "stop"),
                           offer, context);
        }
    }
    bool access = em27_same_name(word, "get") || em27_same_name(word, "set");
    for (size_t i = 0; access && i < device->object_list.count; i++) {
        offer(context, device->object_list.objects[i].name);
    }
}

void em27_order_complete(em27_process_image *image, const char *before, em27_offer_fn *offer,
                         void *context)
{
    em27_words words;
    em27_words_init(&words, before, NULL);
    const char *first = em27_next_word(&words);
    const char *second = em27_next_word(&words);
    em27_device_view *device = em27_image_device(image, first, NULL);
    em27_image_refresh_one(image, device);
    if (*first == '\0') {
        em27_offer_first_words(image, offer, context);
    } else if (*second != '\0') {
        if (device && *words.rest == '\0') {
            offer_arguments(device, second, offer, context);
        }
    } else if (device) {
        em27_offer_device_words(image, device, offer, context);
    } else if (em27_same_name(first, "line")) {
        em27_offer_all(WORDS("start", "stop", "speed"), offer, context);
    } else if (em27_same_name(first, "extruder")) {
        em27_offer_all(WORDS("start", "stop", "speed", "fault"), offer, context);
    } else if (em27_choose(first, WORDS("expect", "get", "set"), 3, "", NULL) >= 0) {
        em27_offer_subjects(image, offer, context);
    } else if (em27_choose(first, WORDS("help", "show"), 2, "", NULL) >= 0) {
        offer_devices(image, offer, context);
    } else if (em27_sole_device(image)) {
        offer_arguments(image->devices[0], first, offer, context);
    }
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
    for (size_t i = 0; i < sizeof entries / sizeof *entries; i++) {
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
    if (has_actuator(device, EM27_DRIVE)) {
        write_entry(writer, owner, "start|stop", "", "its drive");
        write_entry(writer, owner, "drive_stop", "on|off", "hold the stop, to prevent a start");
    }
    if (em27_object_list_value(&device->object_list, EM27_SPEED_SET, 0)) {
        write_entry(writer, owner, "speed",
                    device->maxima.screw ? "45 rpm [in 4s]" : "6 m/min [in 4s]",
                    "or in % of its maximum");
    }
    for (unsigned actuator = EM27_CLAMP; actuator < EM27_ACTUATOR_COUNT; actuator++) {
        if (has_actuator(device, actuator)) {
            write_entry(writer, owner, em27_actuator_name(actuator),
                        actuator == EM27_CLAMP ? "open|close" : "start|stop", "a button");
        }
    }
    for (unsigned signal = EM27_LOAD_CONTROL; signal <= EM27_MOVE_OUT; signal++) {
        if (has_signal(device, signal)) {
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
        if (!em27_object_is_settable(object) || !has_object(device, object)) {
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
        if (has_action(image, device, action)) {
            write_entry(writer, sole ? "" : device->name, action->name, action->arguments,
                        action->help);
        }
    }
}
