/* What each action does to a machine. */
#include <string.h>

#include "canopen/object_dictionary.h"
#include "sim/machine_state.h"
#include "text/memory.h"

/* What the keys do to a puller's local speed, as shares of its maximum. */
#define LOCAL_STEP 0.005
#define LOCAL_RAMP_PER_SECOND 0.01
#define KEY_REPEAT_US 1000000

static void shift_local_speed(em27_machine *machine, double share)
{
    em27_panel *panel = &machine->model->panel;
    double maximum = machine->setup.device->machine.max_speed / 1000.0;
    if (panel->local_mode && panel->increase != panel->decrease) {
        double change = (panel->increase ? share : -share) * maximum;
        panel->local_speed = em27_clamp(panel->local_speed + change, 0, maximum);
        machine->model->switches_differ = true;
    }
}

void em27_machine_hold_keys(em27_machine *machine, double seconds, uint64_t now_us)
{
    if (machine->model->panel.local_mode && now_us > machine->key_pressed_us + KEY_REPEAT_US) {
        shift_local_speed(machine, LOCAL_RAMP_PER_SECOND * seconds);
    }
}

/* What the master has set, whether or not the drive runs. */
static double remote_speed(const em27_machine *machine)
{
    const em27_object_list *object_list = &machine->setup.device->object_list;
    em27_raw share;
    em27_raw maximum;
    em27_machine_peek(machine, em27_object_list_value(object_list, EM27_SPEED_SET, 0), &share);
    em27_machine_peek(machine, em27_object_list_value(object_list, EM27_SPEED_SET_MAXIMUM, 0),
                      &maximum);
    double limit = machine->setup.device->machine.max_speed;
    double mm_min = (double)(share.number * maximum.number) / EM27_FULL_SCALE;
    return em27_clamp(mm_min, -limit, limit) / 1000;
}

static bool *key_of(em27_machine *machine, bool increase)
{
    return increase ? &machine->model->panel.increase : &machine->model->panel.decrease;
}

/* The actions that are no more than a switch. */
static void throw_switch(em27_machine *machine, em27_action_kind kind, bool on, uint64_t now_us)
{
    em27_panel *panel = &machine->model->panel;
    switch (kind) {
    case EM27_ACTION_FAULT:
        panel->fault = on;
        break;
    case EM27_ACTION_ALARM:
        panel->alarm = on;
        break;
    case EM27_ACTION_LOCAL:
        if (on && !panel->local_mode) {
            panel->local_speed = remote_speed(machine);
        }
        panel->local_mode = on;
        break;
    case EM27_ACTION_REVERSE:
        panel->reverse = on;
        break;
    case EM27_ACTION_EXTRUDER_ENABLE:
        panel->enable_withdrawn = !on;
        break;
    case EM27_ACTION_CUT:
        panel->cut = on;
        break;
    case EM27_ACTION_LEAK:
        panel->leak = on;
        break;
    case EM27_ACTION_UNPLUG:
        machine->unplugged = on;
        em27_machine_reconnect(machine, now_us);
        break;
    case EM27_ACTION_BUS_OFF:
        machine->put_bus_off = on;
        em27_machine_reconnect(machine, now_us);
        break;
    case EM27_ACTION_POWER:
        em27_machine_power(machine, on, now_us);
        break;
    default:
        break;
    }
    machine->model->switches_differ = true;
}

uint64_t em27_machine_undo(em27_machine *machine, uint64_t now_us)
{
    uint64_t next_us = EM27_VIRTUAL_NEVER;
    for (size_t i = machine->undo_count; i-- > 0;) {
        em27_undo undo = machine->undos[i];
        if (undo.due_us > now_us) {
            next_us = undo.due_us < next_us ? undo.due_us : next_us;
            continue;
        }
        machine->undos[i] = machine->undos[--machine->undo_count];
        if (undo.kind == EM27_ACTION_KEY) {
            *key_of(machine, undo.on) = false;
        }
        throw_switch(machine, undo.kind, !undo.on, now_us);
    }
    return next_us;
}

/* The newest action of a kind decides when it is undone, if ever. */
static void plan_undo(em27_machine *machine, em27_undo undo, uint64_t duration_us)
{
    for (size_t i = machine->undo_count; i-- > 0;) {
        const em27_undo *old = &machine->undos[i];
        if (old->kind == undo.kind && (undo.kind != EM27_ACTION_KEY || old->on == undo.on)) {
            machine->undos[i] = machine->undos[--machine->undo_count];
        }
    }
    if (duration_us != 0) {
        undo.due_us += duration_us;
        machine->undos[machine->undo_count++] = undo;
    }
}

static const char *type_speed(em27_machine *machine, double speed, uint64_t now_us)
{
    if (machine->type->type_speed != NULL) {
        machine->type->type_speed(machine->model, speed, em27_machine_clock(machine, now_us));
        return NULL;
    }
    if (!machine->model->panel.local_mode) {
        return "it is in remote mode; give 'local on' first";
    }
    machine->model->panel.local_speed = speed;
    return NULL;
}

static void hold_value(em27_machine *machine, void *input, const em27_action *action)
{
    for (size_t i = machine->held_count; i-- > 0;) {
        if (machine->held[i].input == input) {
            machine->held[i] = machine->held[--machine->held_count];
        }
    }
    if (action->on) {
        machine->held = em27_grow(machine->held, machine->held_count, sizeof *machine->held);
        machine->held[machine->held_count++] = (em27_held_value){input, em27_get_u16(action->data)};
    }
}

static const char *report(em27_machine *machine, const em27_action *action)
{
    em27_object_ref place;
    if (em27_node_find(machine->model->node, action->index, action->sub, &place) != 0) {
        return "this machine does not have that object";
    }
    const em27_object_info *object =
        em27_object_list_at(&machine->setup.device->object_list, action->index, action->sub);
    if (object != NULL && object->value != EM27_VALUE_NONE) {
        unsigned element = object->element != 0 ? object->element - 1U : 0;
        void *input = object->value == EM27_LOAD_ACTUAL
                          ? &machine->model->drive->load_centipercent
                          : machine->type->sensor(machine->model, object->value, element);
        if (input == NULL) {
            return "that value has no sensor";
        }
        hold_value(machine, input, action);
        return NULL;
    }
    if (place.value == NULL) {
        return "that object is constant";
    }
    if (place.size != 0) {
        em27_object_store(&place, em27_get_u32(action->data));
        return NULL;
    }
    em27_bytes *bytes = place.value;
    if (action->size > bytes->capacity) {
        return "the object has no room for that value";
    }
    memcpy(bytes->data, action->data, action->size);
    bytes->size = action->size;
    return NULL;
}

static void set_member(uint32_t *set, em27_actuator actuator, bool member)
{
    *set = (*set & ~EM27_ACTUATOR(actuator)) | (member ? EM27_ACTUATOR(actuator) : 0);
}

static bool needs_power(em27_action_kind kind)
{
    return kind == EM27_ACTION_PRESS || kind == EM27_ACTION_LOCAL_SPEED ||
           kind == EM27_ACTION_REPORT;
}

static const char *apply(em27_machine *machine, const em27_action *action, uint64_t now_us)
{
    em27_model *model = machine->model;
    em27_undo undo = {.due_us = now_us, .kind = action->kind, .on = action->on};
    if (!machine->view.powered && needs_power(action->kind)) {
        return "it is switched off";
    }
    switch (action->kind) {
    case EM27_ACTION_LOCAL_SPEED:
        return type_speed(machine, action->speed, now_us);
    case EM27_ACTION_REPORT:
        return report(machine, action);
    case EM27_ACTION_PRESS:
        if (action->on && model->panel.guarded & EM27_ACTUATOR(action->actuator)) {
            return "its guard is open";
        }
        set_member(&model->running, action->actuator, action->on);
        return NULL;
    case EM27_ACTION_GUARD:
        set_member(&model->panel.guarded, action->actuator, action->on);
        return NULL;
    case EM27_ACTION_KEY:
        *key_of(machine, action->on) = true;
        machine->key_pressed_us = now_us;
        shift_local_speed(machine, LOCAL_STEP);
        break;
    case EM27_ACTION_PLUG:
        undo = (em27_undo){.kind = EM27_ACTION_UNPLUG, .on = false};
        break;
    default:
        break;
    }
    throw_switch(machine, undo.kind, undo.on, now_us);
    plan_undo(machine, undo, action->duration_us);
    return NULL;
}

const char *em27_machine_act(em27_machine *machine, const em27_action *action, uint64_t now_us)
{
    em27_machine_step(machine, now_us);
    const char *refusal = apply(machine, action, now_us);
    machine->model->switches_differ = true;
    em27_machine_step(machine, now_us);
    if (machine->port != NULL) {
        em27_port_wake_at(machine->port, machine->due_us);
    }
    bool started = (machine->view.running & EM27_ACTUATOR(action->actuator)) != 0;
    if (refusal == NULL && action->kind == EM27_ACTION_PRESS && action->on && !started) {
        return "a fault or the master's stop prevents the start";
    }
    return refusal;
}
