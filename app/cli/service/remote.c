#include "cli/service/remote.h"

#include <string.h>

#include "cli/bus_options.h"
#include "config/layout_file.h"
#include "profile/identification.h"
#include "text/name.h"

#define TYPE_CHOICES "u8|u16|u32|u64|i8|i16|i32|i64|r32|r64|text|bytes"

static const uint8_t chosen_types[] = {EM27_UNSIGNED8,  EM27_UNSIGNED16,     EM27_UNSIGNED32,
                                       EM27_UNSIGNED64, EM27_INTEGER8,       EM27_INTEGER16,
                                       EM27_INTEGER32,  EM27_INTEGER64,      EM27_REAL32,
                                       EM27_REAL64,     EM27_VISIBLE_STRING, EM27_OCTET_STRING};

const em27_parameter em27_remote_parameters[] = {
    {"--eds", "FILE", .help = "the device's EDS or DCF file, for its maker's own objects"},
    {"--kind", "KIND", .choices = EM27_KIND_CHOICES,
     .help = "the kind of device, where its dictionary does not tell"},
    {"--layout", "FILE|confirmed",
     .help = "the device's bit positions, or your word that the assumed ones are right"},
    {"--type", "TYPE", .choices = TYPE_CHOICES, .help = "the type of an object given by address"},
    {0}};

static bool load_files(em27_remote *remote, const em27_arguments *arguments)
{
    em27_problems problems = {0};
    const char *eds = em27_argument(arguments, "--eds");
    const char *layout = em27_argument(arguments, "--layout");
    if (eds != NULL) {
        remote->eds = em27_eds_load(eds, &problems);
    }
    if (layout != NULL && !em27_same_name(layout, "confirmed")) {
        remote->layout_kind = remote->kind;
        em27_layout_load(&remote->layout, &remote->layout_kind, layout, &problems);
    }
    return em27_problems_report(&problems, stderr);
}

/* Returns false if the node falls silent. */
static bool read_kinds(em27_remote *remote, em27_identification *found)
{
    uint32_t value = 0;
    em27_abort code =
        em27_client_read_number(remote->client, remote->node, EM27_INDEX_DEVICE_TYPE, 0, 4, &value);
    const bool has_profile = (uint16_t)value == EM27_PROFILE_NUMBER;
    uint16_t index = 0;
    uint8_t sub = 0;
    uint8_t size = 0;
    while (has_profile && code != EM27_ABORT_TIMEOUT &&
           em27_identify_question(found, &index, &sub, &size)) {
        code = em27_client_read_number(remote->client, remote->node, index, sub, size, &value);
        em27_identify_answer(found, code == 0, value);
    }
    return code != EM27_ABORT_TIMEOUT;
}

static bool find_kind(em27_remote *remote)
{
    em27_identification found = {0};
    if (remote->kind == EM27_KIND_UNKNOWN && !read_kinds(remote, &found)) {
        return false;
    }
    if (remote->kind == EM27_KIND_UNKNOWN) {
        remote->kind = em27_sole_kind(found.kinds);
    }
    if (remote->kind == EM27_KIND_UNKNOWN && (found.kinds & EM27_KIND_BIT(remote->layout_kind))) {
        remote->kind = remote->layout_kind;
    }
    remote->has_layout = remote->kind != EM27_KIND_UNKNOWN;
    if (!remote->has_layout && found.kinds != 0) {
        remote->kind = EM27_PULLER; /* or a corrugator: all the objects that it has are the same */
    }
    em27_object_list_free(&remote->object_list);
    em27_object_list_init(&remote->object_list, remote->kind, remote->eds);
    return true;
}

static bool take_layout(em27_remote *remote)
{
    const em27_profile *profile = remote->object_list.profile;
    const em27_profile *of_file = em27_profile_of(remote->layout_kind);
    if (!remote->has_layout) {
        return true;
    }
    if (of_file == NULL) {
        remote->layout = *profile->layout;
    } else if (of_file->layout != profile->layout) {
        em27_say("the layout file is for a %s, but node %u is a %s", of_file->name, remote->node,
                 profile->name);
        return false;
    }
    return true;
}

static void compare_identity(em27_remote *remote)
{
    const uint32_t expected[] = {remote->eds->identity.vendor_id,
                                 remote->eds->identity.product_code};
    static const char *const parts[] = {"vendor-ID", "product code"};
    for (unsigned i = 0; i < EM27_COUNT_OF(parts); i++) {
        uint32_t actual = 0;
        if (expected[i] != 0 &&
            em27_client_read_number(remote->client, remote->node, EM27_INDEX_IDENTITY, i + 1, 4,
                                    &actual) == 0 &&
            actual != expected[i]) {
            em27_say("%s is for %s 0x%08X, but node %u has 0x%08X", remote->eds->path, parts[i],
                     expected[i], remote->node, actual);
            remote->wrong_identity = true;
        }
    }
}

bool em27_remote_word(const em27_remote *remote, const em27_object_info *object, em27_word *word,
                      unsigned *shift)
{
    *shift = object->element > 0 ? (object->element - 1U) * 8 * em27_type_size(object->type) : 0;
    switch (object->value) {
    case EM27_CONFIGURATION_WORD:
        *word = EM27_WORD_CONFIGURATION;
        break;
    case EM27_CONTROL_WORD:
        *word = EM27_WORD_CONTROL;
        break;
    case EM27_STATUS_WORD:
        *word = EM27_WORD_STATUS;
        break;
    case EM27_TEMPERATURE_CONTROLLERS:
    case EM27_FLOW_CONTROLLERS:
    case EM27_VACUUM_CONTROLLERS:
        *word = EM27_WORD_CONTROLLERS;
        break;
    default:
        return false;
    }
    return remote->has_layout;
}

static bool find_status_signal(const em27_remote *remote, const char *name, em27_target *target)
{
    const int signal = em27_signal_named(EM27_WORD_STATUS, name);
    if (!remote->has_layout || signal < 0 || remote->layout.bits[signal] == 0) {
        return false;
    }
    const unsigned position = remote->layout.bits[signal] - 1U;
    const unsigned element = remote->kind == EM27_CALIBRATION_TABLE ? position / 16 + 1 : 0;
    const em27_object_info *word =
        em27_object_list_value(&remote->object_list, EM27_STATUS_WORD, element);
    if (word != NULL) {
        *target = (em27_target){.object = *word, .signal = signal};
    }
    return word != NULL;
}

static void settle_type(const em27_remote *remote, em27_object_info *object)
{
    if (remote->type != 0 && remote->type != object->type) {
        em27_object_info typed = {.index = object->index,
                                  .sub = object->sub,
                                  .type = remote->type,
                                  .flags = object->flags};
        memcpy(typed.name, object->name, sizeof typed.name);
        *object = typed;
    } else if (object->type == 0 && object->sub == 0 &&
               em27_object_list_at(&remote->object_list, object->index, 1) != NULL) {
        object->type = EM27_UNSIGNED8; /* the count of an array */
    }
}

static bool find_target(em27_remote *remote, const char *text, em27_target *target,
                        em27_message *why)
{
    uint16_t index = 0;
    uint8_t sub = 0;
    *target = (em27_target){.by_address = em27_parse_address(text, &index, &sub), .signal = -1};
    if (!em27_object_list_find(&remote->object_list, text, &target->object, why)) {
        return find_status_signal(remote, text, target);
    }
    settle_type(remote, &target->object);
    return true;
}

/* The kind is asked only where it matters, so that plain CANopen takes one transfer. */
static int look_up(em27_remote *remote, const char *text, em27_target *target)
{
    em27_message why;
    const bool known = text != NULL && find_target(remote, text, target, &why);
    if (known && target->object.index < EM27_INDEX_PROFILE) {
        return EM27_EXIT_DONE;
    }
    if (!find_kind(remote) && !known) {
        em27_explain_abort(remote->client, remote->node, "", EM27_ABORT_TIMEOUT, &why);
        return em27_give_up("%s", why.text);
    }
    if (!take_layout(remote)) {
        return EM27_EXIT_REFUSED;
    }
    const bool plain = remote->kind == EM27_KIND_UNKNOWN && remote->eds == NULL;
    if (plain && !known) {
        em27_say("node %u is of no kind that em27 knows; --eds FILE names its own objects",
                 remote->node);
    }
    if (text != NULL && !find_target(remote, text, target, &why)) {
        return em27_refuse("node %u: %s", remote->node, why.text);
    }
    return EM27_EXIT_DONE;
}

int em27_remote_open(em27_remote *remote, const em27_arguments *arguments, em27_target *target)
{
    *remote = (em27_remote){.kind = em27_kind_argument(arguments, "--kind")};
    if (em27_given(arguments, "--type")) {
        remote->type = chosen_types[em27_choice_argument(arguments, "--type")];
    }
    if (!em27_node_argument(arguments, "NODE", &remote->node) || !load_files(remote, arguments)) {
        return EM27_EXIT_REFUSED;
    }
    em27_object_list_init(&remote->object_list, EM27_KIND_UNKNOWN, remote->eds);
    remote->client = em27_open_client(arguments);
    if (remote->client == NULL) {
        return EM27_EXIT_REFUSED;
    }
    if (!em27_bus_is_ours(remote->client, arguments)) {
        return EM27_EXIT_FAILED;
    }
    if (remote->eds != NULL) {
        compare_identity(remote);
    }
    return look_up(remote, em27_argument(arguments, "OBJECT"), target);
}

void em27_remote_close(em27_remote *remote)
{
    em27_client_close(remote->client);
    em27_object_list_free(&remote->object_list);
    em27_eds_free(remote->eds);
}

static bool read_value(em27_remote *remote, em27_value value, unsigned element, uint32_t *number)
{
    const em27_object_info *object = em27_object_list_value(&remote->object_list, value, element);
    return object != NULL &&
           em27_client_read_number(remote->client, remote->node, object->index, object->sub,
                                   em27_type_size(object->type), number) == 0;
}

const em27_maxima *em27_remote_maxima(em27_remote *remote, const em27_object_info *object)
{
    if (object->share_of == EM27_VALUE_NONE) {
        return NULL;
    }
    if (!remote->has_maxima) {
        remote->has_maxima = true;
        remote->maxima.screw = em27_has_trait(remote->object_list.profile, EM27_TRAIT_SCREW);
        read_value(remote, EM27_SPEED_REAL_MAXIMUM, 0, &remote->maxima.real);
        read_value(remote, EM27_SPEED_SET_MAXIMUM, 0, &remote->maxima.set);
    }
    return &remote->maxima;
}

int em27_remote_missing_sensor(em27_remote *remote, const em27_object_info *object)
{
    if (!remote->has_layout || object->value == EM27_VALUE_NONE || (object->flags & EM27_WO) != 0) {
        return -1;
    }
    const unsigned sensor =
        em27_profile_find_value(remote->object_list.profile, object->value)->feature;
    if (sensor != 0 && !remote->has_options) {
        uint32_t low = 0;
        uint32_t high = 0;
        const bool told = read_value(remote, EM27_CONFIGURATION_WORD, 0, &low) ||
                          (read_value(remote, EM27_CONFIGURATION_WORD, 1, &low) &&
                           read_value(remote, EM27_CONFIGURATION_WORD, 2, &high));
        remote->has_options = true;
        remote->options = told ? em27_layout_decode(&remote->layout, EM27_WORD_CONFIGURATION,
                                                    (uint64_t)high << 32 | low)
                               : UINT64_MAX;
    }
    return sensor != 0 && (remote->options & EM27_SIGNAL(sensor)) == 0 ? (int)sensor : -1;
}
