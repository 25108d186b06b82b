/* What the files behind machine.h and actions.h share. */
#ifndef EM27_SIM_MACHINE_STATE_H
#define EM27_SIM_MACHINE_STATE_H

#include <em27/lss.h>

#include "sim/actions.h"
#include "sim/models/model.h"

/* A measured value that `report` holds, whatever the model makes of it. */
typedef struct em27_held_value {
    void *input;
    uint16_t value;
} em27_held_value;

/* An action that waits for its time, to undo an earlier one. */
typedef struct em27_undo {
    uint64_t due_us;
    em27_action_kind kind;
    bool on;
} em27_undo;

struct em27_machine {
    em27_machine_setup setup;
    em27_configuration configuration;
    const em27_model_type *type;
    em27_model *model;
    em27_machine_view view;
    em27_lss_config lss_config;
    em27_lss lss;
    bool has_lss;

    em27_send_fn *send;
    void *send_context;
    em27_port *port; /* on the virtual bus */
    bool unplugged;
    bool put_bus_off;        /* by a command */
    bool controller_bus_off; /* on a real bus */

    uint64_t moved_us;
    uint64_t processed_us;
    uint64_t due_us;
    uint32_t told_running; /* the model's `running`, as the device knows it */

    em27_held_value *held;
    size_t held_count;
    em27_undo undos[EM27_ACTION_KIND_COUNT + 1]; /* one for each kind, and one for the second key */
    size_t undo_count;
    uint64_t key_pressed_us;

    em27_machine_view told_view;
    uint8_t told_node_id;
    double last_set_speed;
    uint64_t set_speed_changed_us;
};

/* Brings mechanics and device up to date, and sets `due_us`. */
void em27_machine_step(em27_machine *machine, uint64_t now_us);

void em27_machine_power(em27_machine *machine, bool on, uint64_t now_us);

/* To be called when one of the three flags of the connection has changed. */
void em27_machine_reconnect(em27_machine *machine, uint64_t now_us);

/* Carries out the undos that are due. Returns the time of the next, or EM27_VIRTUAL_NEVER. */
uint64_t em27_machine_undo(em27_machine *machine, uint64_t now_us);

/* Lets a key that is held in local mode move the local speed. */
void em27_machine_hold_keys(em27_machine *machine, double seconds, uint64_t now_us);

/* Passes what has changed in the view to the setup's `tell`. */
void em27_machine_narrate(em27_machine *machine, uint64_t now_us);

static inline uint32_t em27_machine_clock(const em27_machine *machine, uint64_t now_us)
{
    return (uint32_t)now_us + machine->setup.clock_offset_us;
}

#endif
