#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "cli/bus_options.h"
#include "cli/service/remote.h"
#include "text/memory.h"
#include "text/name.h"

#define NAMED_RPDOS 4
#define MOST_MAPPED 64

/* "save" and "load" as 1010h and 1011h want them. */
#define SAVE_SIGNATURE 0x65766173U
#define LOAD_SIGNATURE 0x64616F6CU

typedef struct job {
    em27_remote remote;
    em27_target target;
    const char *text;
    em27_raw raw;
    em27_message why;
} job;

static em27_abort read_number(job *work, unsigned index, unsigned sub, size_t size, uint32_t *value)
{
    return em27_client_read_number(work->remote.client, work->remote.node, index, sub, size, value);
}

static int explain(job *work, em27_abort code)
{
    const em27_object_info *object = &work->target.object;
    em27_explain_abort(work->remote.client, work->remote.node, object->name, code, &work->why);
    if (code == EM27_ABORT_DEVICE_STATE && object->value == EM27_HEIGHT &&
        work->remote.kind == EM27_PULLER) {
        em27_message_add(&work->why, "; set heights_in_use to the number of heights first");
    }
    return em27_give_up("%s", work->why.text);
}

static bool is_in_an_rpdo(job *work)
{
    const em27_object_info *object = &work->target.object;
    for (unsigned index = EM27_INDEX_RPDO_MAPPING; index < EM27_INDEX_RPDO_MAPPING + NAMED_RPDOS;
         index++) {
        uint32_t count = 0;
        uint32_t entry = 0;
        if (read_number(work, index, 0, 1, &count) != 0) {
            return false;
        }
        for (unsigned sub = 1; sub <= count && sub <= MOST_MAPPED; sub++) {
            if (read_number(work, index, sub, 4, &entry) == 0 &&
                entry >> 8 == EM27_MAPPING(object->index, object->sub, 0) >> 8) {
                return true;
            }
        }
    }
    return false;
}

/* Whatever a master sends each cycle, and the profile does not explain, may be one too. */
static bool is_control_word(job *work)
{
    const em27_object_info *object = &work->target.object;
    return object->index == EM27_INDEX_CONTROL ||
           (object->index >= EM27_INDEX_MANUFACTURER && object->value == EM27_VALUE_NONE &&
            is_in_an_rpdo(work));
}

static void take_number(job *work, uint32_t number)
{
    work->raw.size = em27_type_size(work->target.object.type);
    work->raw.number = number;
    em27_put_u32(work->raw.bytes, number);
}

static bool add_signal(job *work, const char *name, em27_word word, unsigned shift, uint32_t *bits)
{
    const unsigned width = 8 * em27_type_size(work->target.object.type);
    em27_nearest nearest = {.typed = name};
    for (unsigned signal = 0; signal < EM27_SIGNAL_LIMIT; signal++) {
        const unsigned position = work->remote.layout.bits[signal] - 1U - shift;
        if (em27_word_of(signal) != word || work->remote.layout.bits[signal] == 0 ||
            position >= width) {
            continue;
        }
        if (em27_same_name(name, em27_signal_name(signal))) {
            *bits |= 1U << position;
            return true;
        }
        em27_nearest_offer(&nearest, em27_signal_name(signal));
    }
    em27_message_set(&work->why, "it has no signal '%s'", name);
    return em27_nearest_suggest(&nearest, &work->why);
}

/* "drive_start,clamp_close": those bits are set, and the others cleared. */
static bool take_signals(job *work, em27_word word, unsigned shift)
{
    char *names = em27_copy_text(work->text);
    char *rest = NULL;
    uint32_t bits = 0;
    bool sound = true;
    for (const char *name = strtok_r(names, ",+ ", &rest); sound && name != NULL;
         name = strtok_r(NULL, ",+ ", &rest)) {
        sound = add_signal(work, name, word, shift, &bits);
    }
    free(names);
    take_number(work, bits);
    return sound;
}

/* By address, a bare number is the raw one. */
static bool take_value(job *work)
{
    em27_object_info object = work->target.object;
    em27_word word = EM27_WORD_CONTROL;
    unsigned shift = 0;
    em27_decimal number;
    const char *unit = em27_scan_decimal(work->text, &number);
    if (unit == NULL && isalpha((unsigned char)work->text[0]) &&
        em27_remote_word(&work->remote, &object, &word, &shift)) {
        return take_signals(work, word, shift);
    }
    if ((object.index == EM27_INDEX_STORE && em27_same_name(work->text, "save")) ||
        (object.index == EM27_INDEX_RESTORE && em27_same_name(work->text, "load"))) {
        take_number(work, object.index == EM27_INDEX_STORE ? SAVE_SIGNATURE : LOAD_SIGNATURE);
        return true;
    }
    if (work->target.by_address && unit != NULL && unit[0] == '\0' &&
        object.unit != EM27_UNIT_BITS) {
        object.unit = EM27_UNIT_NONE;
        object.decimals = 0;
        object.share_of = EM27_VALUE_NONE;
    }
    return em27_value_parse(&object, work->text, em27_remote_maxima(&work->remote, &object),
                            &work->raw, &work->why);
}

/* An object of which nothing is known is taken for an integer of the size that it reads with. */
static int find_type(job *work)
{
    static const uint8_t types[2][4] = {
        {EM27_UNSIGNED8, EM27_UNSIGNED16, EM27_UNSIGNED24, EM27_UNSIGNED32},
        {EM27_INTEGER8, EM27_INTEGER16, EM27_INTEGER24, EM27_INTEGER32}};
    em27_object_info *object = &work->target.object;
    em27_client *client = work->remote.client;
    uint8_t bytes[8];
    size_t size = 0;
    const em27_abort code = em27_client_read(client, work->remote.node, object->index, object->sub,
                                             bytes, sizeof bytes, &size);
    if (code == EM27_ABORT_TIMEOUT || code == EM27_ABORT_NO_OBJECT ||
        code == EM27_ABORT_NO_SUB_INDEX) {
        return explain(work, code);
    }
    if (code != 0 || size == 0 || size > 4 ||
        !em27_client_size_was_given(client, work->remote.node)) {
        return em27_refuse("the type of %s is not known; give --type or --eds", object->name);
    }
    object->type = types[work->text[0] == '-'][size - 1];
    return EM27_EXIT_DONE;
}

/* "on" and "off" change bit 31 of a PDO's COB-ID alone, since a device may refuse any other. */
static bool switches_pdo(const job *work)
{
    const em27_object_info *object = &work->target.object;
    return object->index >= EM27_INDEX_RPDO && object->index < EM27_INDEX_PDO_END &&
           (object->index & EM27_MAPPING_DISTANCE) == 0 && object->sub == EM27_PDO_COB_ID &&
           (em27_same_name(work->text, "on") || em27_same_name(work->text, "off"));
}

static int prepare_value(job *work)
{
    const em27_object_info *object = &work->target.object;
    if (switches_pdo(work)) {
        uint32_t id = 0;
        const em27_abort code = read_number(work, object->index, object->sub, 4, &id);
        const bool on = em27_same_name(work->text, "on");
        take_number(work, on ? id & ~EM27_COB_INVALID : id | EM27_COB_INVALID);
        return code == 0 ? EM27_EXIT_DONE : explain(work, code);
    }
    const int status = object->type == 0 ? find_type(work) : EM27_EXIT_DONE;
    if (status != EM27_EXIT_DONE || take_value(work)) {
        return status;
    }
    return em27_refuse("%s: %s", object->name, work->why.text);
}

static int write_value(job *work)
{
    const em27_object_info *object = &work->target.object;
    em27_client *client = work->remote.client;
    const unsigned node = work->remote.node;
    em27_abort code = em27_client_write(client, node, object->index, object->sub, work->raw.bytes,
                                        work->raw.size);
    /* The profile gives these two 32 bits but maps 16, and makers have read it both ways. */
    if ((code == EM27_ABORT_LENGTH || code == EM27_ABORT_TOO_LONG) &&
        (object->value == EM27_LOAD_SET || object->value == EM27_SPEED_RAMP) &&
        (work->raw.number <= UINT16_MAX || work->raw.number == EM27_OWN_RAMP)) {
        code = em27_client_write(client, node, object->index, object->sub, work->raw.bytes, 2);
    }
    return code == 0 ? EM27_EXIT_DONE : explain(work, code);
}

static int set(job *work, bool layout_given)
{
    if (work->target.signal >= 0) {
        return em27_refuse("%s is a status signal, which only the device sets",
                           em27_signal_name((unsigned)work->target.signal));
    }
    if (work->remote.wrong_identity) {
        return em27_give_up("nothing was written, since the file describes another device");
    }
    if (!layout_given && is_control_word(work)) {
        return em27_refuse("%s controls the machine, and a wrong bit can start it; check the bit "
                           "positions with its maker ('em27 layout KIND' prints the assumed ones), "
                           "then add --layout FILE or --layout confirmed",
                           work->target.object.name);
    }
    const int status = prepare_value(work);
    if (status != EM27_EXIT_DONE) {
        return status;
    }
    return em27_client_interrupted(work->remote.client) ? em27_give_up("interrupted")
                                                        : write_value(work);
}

static int run(const em27_arguments *arguments)
{
    const char *unit = em27_argument(arguments, "UNIT");
    char *text = em27_print_text("%s%s%s", em27_argument(arguments, "VALUE"), unit ? " " : "",
                                 unit ? unit : "");
    job work = {.text = text};
    int status = em27_remote_open(&work.remote, arguments, &work.target);
    if (status == EM27_EXIT_DONE) {
        status = set(&work, em27_given(arguments, "--layout"));
    }
    em27_remote_close(&work.remote);
    free(text);
    return status;
}

const em27_command em27_command_set = {
    .name = "set",
    .summary = "Write an object of a device",
    .description = "By name, a bare number is in the object's unit; by address it is the raw "
                   "number. A word also takes the names of the signals to set, and a PDO's COB-ID "
                   "takes on and off. A control word needs --layout.",
    .parameters = EM27_PARAMETERS(
        {"NODE", .help = "the node-ID", .required = true},
        {"OBJECT", .help = "a name such as speed_step, or an address such as 0x6009:1",
         .required = true},
        {"VALUE", .help = "such as 20m/min, 0.5% or 0x40", .required = true},
        {"UNIT", .help = "the value's unit, if it stands apart"}),
    .groups = {em27_bus_parameters, em27_remote_parameters, em27_sdo_parameters,
               em27_force_parameters},
    .examples = {"em27 set --bus can0 5 speed_set_maximum 20m/min",
                 "em27 set --bus can0 5 0x1017 1000", "em27 set --bus can0 5 save_all save",
                 "em27 set --bus can0 5 control_word drive_stop --layout confirmed"},
    .run = run,
};
