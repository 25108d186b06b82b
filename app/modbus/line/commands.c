#include "modbus/line/commands.h"

#include <stdlib.h>

#include "os/clock.h"

/* A command that is renewed within this time, as a hold or a speed from a knob is, is one event. */
#define RENEWAL_US (500 * EM27_MS)

enum {
    CODE,
    NODE,
    ITEM,
    SUB,
    VALUE,
    MS,
    NUMBER,
    ACK,
    RESULT,
    CAUSE,
    ACTUATOR,
    ABORT,
    ROW_COUNT
};

/* The number has the highest address, so that a PLC which writes piece by piece sends it last. */
/* clang-format off */
static const em27_register rows[ROW_COUNT] = {
    [CODE] = {"command_code", EM27_HOLDING, 20, EM27_U16, 0, NULL,
        "What to do, such as 1 line start, 2 line stop or 3 line speed; the manual has all"},
    [NODE] = {"command_node", EM27_HOLDING, 21, EM27_U16, 0, NULL, "The device's node-ID"},
    [ITEM] = {"command_item", EM27_HOLDING, 22, EM27_U16, 0, NULL,
        "An actuator (0 drive, 1 clamp, 2 to 4 functions, 5 to 12 vacuum pumps, 13 to 20 water "
        "pumps), or an object's index"},
    [SUB] = {"command_sub", EM27_HOLDING, 23, EM27_U16, 0, NULL, "An object's sub-index"},
    [VALUE] = {"command_value", EM27_HOLDING, 24, EM27_I32, 0, NULL,
        "The line speed in 0.01 %, a speed in 0.001 m/min or rpm, an object's value, or 1 for on"},
    [MS] = {"command_ms", EM27_HOLDING, 26, EM27_U32, 0, "ms", "The time of a ramp or a movement"},
    [NUMBER] = {"command_number", EM27_HOLDING, 29, EM27_U16, 0, NULL,
        "Write 0 at first. From then on, each change to another number than 0 gives the command."},
    [ACK] = {"command_ack", EM27_INPUT, 30, EM27_U16, 0, NULL,
        "The command_number that has been answered"},
    [RESULT] = {"command_result", EM27_INPUT, 31, EM27_U16, 0, NULL,
        "0 if it was accepted, or else the reason; the manual has all"},
    [CAUSE] = {"command_cause_node", EM27_INPUT, 32, EM27_U16, 0, NULL,
        "The node-ID of the device that the reason is about, or 0"},
    [ACTUATOR] = {"command_cause_actuator", EM27_INPUT, 33, EM27_U16, 0, NULL,
        "The actuator that the reason is about, if it has one"},
    [ABORT] = {"command_abort", EM27_INPUT, 34, EM27_U32, 0, NULL,
        "With the result 104, the SDO abort code of CiA 301"},
};
/* clang-format on */

/* A command that the interpreter has not answered yet. */
typedef struct pending_command {
    em27_plc_commands *commands;
    uint64_t serial;
    em27_plc_command command;
    em27_message text;
} pending_command;

void em27_plc_commands_add_rows(em27_register_map *map)
{
    for (size_t i = 0; i < ROW_COUNT; i++) {
        em27_register_map_add(map, &rows[i]);
    }
}

static void acknowledge(em27_plc_bank *bank, unsigned number, unsigned result,
                        em27_command_cause cause)
{
    em27_plc_bank_put(bank, &rows[ACK], number);
    em27_plc_bank_put(bank, &rows[RESULT], result);
    em27_plc_bank_put(bank, &rows[CAUSE], result != EM27_ACCEPTED ? cause.refusal.node_id : 0);
    em27_plc_bank_put(bank, &rows[ACTUATOR], result != EM27_ACCEPTED ? cause.refusal.actuator : 0);
    em27_plc_bank_put(bank, &rows[ABORT], cause.abort);
}

/* `text` is the command if it was accepted, and otherwise the reason. */
static void publish(em27_plc_commands *commands, const em27_plc_command *command, unsigned result,
                    const char *text)
{
    em27_process_image *image = em27_session_image(commands->session);
    const em27_plc_command *last = &commands->published;
    const bool is_renewal = command->code == last->code && command->node_id == last->node_id &&
                            command->item == last->item && command->sub == last->sub &&
                            (command->value == 0) == (last->value == 0) &&
                            result == commands->published_result &&
                            image->now_us < commands->published_us + RENEWAL_US;
    commands->published = *command;
    commands->published_result = result;
    commands->published_us = image->now_us;
    if (!is_renewal) {
        em27_image_publish(image, 0, "plc",
                           result == EM27_ACCEPTED
                               ? em27_event_of(EM27_EV_PLC_COMMAND, text)
                               : em27_event_of(EM27_EV_PLC_REFUSED, command->code, result, text));
    }
}

/* The command's names have been checked, so the parser can only object to its numbers. */
static unsigned result_of(const em27_plc_command *command, em27_outcome outcome,
                          em27_command_cause cause)
{
    if (outcome == EM27_DONE) {
        return EM27_ACCEPTED;
    }
    if (outcome == EM27_INVALID) {
        const bool lacks_file =
            command->code == EM27_PLC_LINE_RECIPE && command->ms <= EM27_MAX_RAMP_MS;
        return lacks_file ? EM27_PLC_NO_RECIPE : EM27_REFUSED_OUT_OF_RANGE;
    }
    if (cause.abort != 0) {
        return EM27_PLC_ABORTED;
    }
    return cause.refusal.reason != EM27_ACCEPTED ? cause.refusal.reason : EM27_PLC_BUSY;
}

static void note_hold(em27_plc_commands *commands, const em27_plc_command *command)
{
    const unsigned signal = em27_plc_held_signal(command);
    if (signal != 0) {
        em27_signals *holds = &commands->holds[command->node_id];
        *holds = command->value != 0 ? *holds | EM27_SIGNAL(signal) : *holds & ~EM27_SIGNAL(signal);
        commands->to_release[command->node_id] &= ~EM27_SIGNAL(signal);
    }
}

static void take_reply(void *context, em27_outcome outcome, const char *text)
{
    pending_command *pending = context;
    em27_plc_commands *commands = pending->commands;
    const em27_command_cause cause = em27_session_cause(commands->session);
    const unsigned result = result_of(&pending->command, outcome, cause);
    if (result == EM27_ACCEPTED) {
        note_hold(commands, &pending->command);
    }
    if (pending->serial == commands->serial) { /* A later command takes the acknowledgement. */
        acknowledge(commands->bank, pending->command.number, result, cause);
    }
    publish(commands, &pending->command, result,
            result == EM27_ACCEPTED ? pending->text.text : text);
    free(pending);
}

/* A stop is safe whenever it comes, but opening a clamp lets go of the product. */
static bool is_stop(const em27_plc_command *command)
{
    return command->code == EM27_PLC_LINE_STOP || command->code == EM27_PLC_EXTRUDER_STOP ||
           (command->code == EM27_PLC_STOP && command->item != EM27_CLAMP);
}

/* A command acts only if em27 has seen its number change while the watchdog counted. A stop needs
 * less: its number must only differ from that of the last command, so that it never acts twice. */
static unsigned admit(const em27_plc_commands *commands, const em27_plc_command *command,
                      em27_message *why)
{
    const em27_plc_bank *bank = commands->bank;
    if (commands->knows_number && is_stop(command) && command->number != commands->last_given) {
        return EM27_ACCEPTED;
    }
    if (!commands->knows_number || commands->interruptions != em27_plc_bank_interruptions(bank)) {
        em27_message_set(why, "it was already in the registers when the PLC was first heard");
        return EM27_PLC_STANDING;
    }
    if (!commands->was_counting) {
        em27_message_set(why, "the watchdog does not count");
        return EM27_PLC_NO_WATCHDOG;
    }
    if (em27_plc_bank_is_half_written(bank, &rows[VALUE]) ||
        em27_plc_bank_is_half_written(bank, &rows[MS])) {
        em27_message_set(why, "only one register of command_value or command_ms was written");
        return EM27_PLC_HALF_WRITTEN;
    }
    return EM27_ACCEPTED;
}

static void give(em27_plc_commands *commands, unsigned number)
{
    const em27_plc_bank *bank = commands->bank;
    const em27_interpreter interpreter = em27_session_interpreter(commands->session);
    const em27_plc_command command = {.number = number,
                                      .code = (unsigned)em27_plc_bank_get(bank, &rows[CODE]),
                                      .node_id = (unsigned)em27_plc_bank_get(bank, &rows[NODE]),
                                      .item = (unsigned)em27_plc_bank_get(bank, &rows[ITEM]),
                                      .sub = (unsigned)em27_plc_bank_get(bank, &rows[SUB]),
                                      .value = (int32_t)em27_plc_bank_get(bank, &rows[VALUE]),
                                      .ms = (uint32_t)em27_plc_bank_get(bank, &rows[MS])};
    em27_message text;
    em27_command_cause cause = {0};
    unsigned result = admit(commands, &command, &text);
    if (result == EM27_ACCEPTED) {
        result = em27_plc_command_text(&command, interpreter.image, &text);
        const bool names_node = result < EM27_PLC_NO_SUCH_CODE && command.node_id <= UINT8_MAX;
        cause.refusal.node_id = names_node ? (uint8_t)command.node_id : 0;
    }
    if (result != EM27_ACCEPTED) {
        em27_image_refresh_one(interpreter.image, NULL); /* This gives the event its time. */
        acknowledge(commands->bank, number, result, cause);
        publish(commands, &command, result, text.text);
        return;
    }
    pending_command *pending = em27_allocate(1, sizeof *pending);
    *pending = (pending_command){commands, commands->serial, command, text};
    interpreter.execute(interpreter.context, EM27_FROM_CLIENT, text.text, take_reply, pending);
}

static void note_done(void *is_done, em27_outcome outcome, const char *text)
{
    (void)text;
    *(bool *)is_done = outcome == EM27_DONE;
}

/* The master refuses a release while the device is lost, so each cycle tries again. A signal needs
 * no SDO transfer, so the reply comes before execute() returns. */
static void release(em27_plc_commands *commands, unsigned node_id)
{
    const em27_interpreter interpreter = em27_session_interpreter(commands->session);
    for (em27_signals left = commands->to_release[node_id]; left != 0; left &= left - 1) {
        const unsigned signal = em27_lowest_signal(EM27_WORD_CONTROL, left);
        bool is_done = false;
        interpreter.execute(interpreter.context, EM27_FROM_CLIENT,
                            EM27_TEXT("%u %s off", node_id, em27_signal_name(signal)), note_done,
                            &is_done);
        commands->to_release[node_id] &= is_done ? ~EM27_SIGNAL(signal) : UINT64_MAX;
    }
}

static void end_interrupted_holds(em27_plc_commands *commands)
{
    const unsigned interruptions = em27_plc_bank_interruptions(commands->bank);
    if (commands->holds_interruptions != interruptions) {
        commands->holds_interruptions = interruptions;
        for (unsigned node_id = 1; node_id <= EM27_MAX_NODE_ID; node_id++) {
            commands->to_release[node_id] |= commands->holds[node_id];
            commands->holds[node_id] = 0;
        }
    }
}

void em27_plc_commands_cycle(em27_plc_commands *commands)
{
    end_interrupted_holds(commands);
    for (unsigned node_id = 1; node_id <= EM27_MAX_NODE_ID; node_id++) {
        if (commands->to_release[node_id] != 0) {
            release(commands, node_id);
        }
    }
}

void em27_plc_commands_take_write(em27_plc_commands *commands, unsigned address, unsigned count,
                                  bool is_counting)
{
    end_interrupted_holds(commands);
    if (address <= rows[NUMBER].address && rows[NUMBER].address < address + count) {
        const unsigned number = (unsigned)em27_plc_bank_get(commands->bank, &rows[NUMBER]);
        commands->serial += number != commands->number;
        if (number == 0) {
            acknowledge(commands->bank, 0, EM27_ACCEPTED, (em27_command_cause){0});
        } else if (number != commands->number) {
            give(commands, number);
            commands->last_given = number;
        }
        commands->knows_number = true;
        commands->number = number;
        commands->interruptions = em27_plc_bank_interruptions(commands->bank);
    }
    commands->was_counting = is_counting;
}
