#include "sim/action_runner.h"

#include "canopen/object_dictionary.h"
#include "text/memory.h"

/* In local mode a key changes the speed by these shares of its maximum: by one step when it is
 * pressed, and along a ramp once it has been held for KEY_REPEAT_US. */
#define LOCAL_STEP 0.005
#define LOCAL_RAMP_PER_SECOND 0.01
#define KEY_REPEAT_US 1000000

static const em27_model_type *type_of(const em27_model *model)
{
    return em27_model_type_of(model->configuration->source->kind);
}

static void shift_local_speed(em27_model *model, double share)
{
    em27_switches *switches = &model->switches;
    double maximum = model->description->max_speed / 1000.0;
    if (switches->local_mode && switches->increase != switches->decrease) {
        double change = (switches->increase ? share : -share) * maximum;
        switches->local_speed = em27_clamp(switches->local_speed + change, 0, maximum);
        model->switches_changed = true;
    }
}

void em27_action_repeat_key(em27_action_runner *runner, double seconds, uint64_t now_us)
{
    if (runner->model->switches.local_mode && now_us > runner->key_pressed_us + KEY_REPEAT_US) {
        shift_local_speed(runner->model, LOCAL_RAMP_PER_SECOND * seconds);
    }
}

static int64_t read_value(const em27_model *model, em27_value value)
{
    const em27_object_info *object =
        em27_object_list_value(&model->configuration->source->object_list, value, 0);
    return em27_type_integer(object->type,
                             em27_node_read(model->node, object->index, object->sub, 0));
}

/* Returns the speed that the master has set, whether or not the drive runs. */
static double remote_speed(const em27_model *model)
{
    int64_t product = read_value(model, EM27_SPEED_SET) * read_value(model, EM27_SPEED_SET_MAXIMUM);
    double limit = model->description->max_speed;
    return em27_clamp((double)product / EM27_FULL_SCALE, -limit, limit) / 1000;
}

/* Sets the switch of an action, or sets it back. For a key, `on` says which of the two it is. */
static void set_switch(em27_model *model, em27_action_kind kind, bool on, bool reversed)
{
    em27_switches *switches = &model->switches;
    bool *const switch_of[EM27_ACTION_KIND_COUNT] = {
        [EM27_ACTION_FAULT] = &switches->fault,
        [EM27_ACTION_ALARM] = &switches->alarm,
        [EM27_ACTION_KEY] = on ? &switches->increase : &switches->decrease,
        [EM27_ACTION_LOCAL] = &switches->local_mode,
        [EM27_ACTION_REVERSE] = &switches->reverse,
        [EM27_ACTION_EXTRUDER_ENABLE] = &switches->enable,
        [EM27_ACTION_CUT] = &switches->cut,
        [EM27_ACTION_LEAK] = &switches->leak,
        [EM27_ACTION_UNPLUG] = &switches->unplugged,
        [EM27_ACTION_BUS_OFF] = &switches->bus_off,
        [EM27_ACTION_POWER] = &switches->power,
    };
    bool level = (on || kind == EM27_ACTION_KEY) != reversed;
    if (kind == EM27_ACTION_LOCAL && level && !switches->local_mode) {
        switches->local_speed = remote_speed(model);
    }
    EM27_ASSERT(switch_of[kind] != NULL);
    *switch_of[kind] = level;
    model->switches_changed = true;
}

void em27_action_expire(em27_action_runner *runner, size_t timer)
{
    set_switch(runner->model, runner->timers[timer].kind, runner->timers[timer].on, true);
    runner->timers[timer] = runner->timers[--runner->timer_count];
}

/* The newest action of a kind decides when it is reversed, if ever. */
static void restart_timer(em27_action_runner *runner, em27_action_timer timer, uint64_t duration_us)
{
    for (size_t i = runner->timer_count; i-- > 0;) {
        const em27_action_timer *old = &runner->timers[i];
        if (old->kind == timer.kind && (timer.kind != EM27_ACTION_KEY || old->on == timer.on)) {
            runner->timers[i] = runner->timers[--runner->timer_count];
        }
    }
    if (duration_us != 0) {
        EM27_ASSERT(runner->timer_count < EM27_COUNT_OF(runner->timers));
        timer.due_us += duration_us;
        runner->timers[runner->timer_count++] = timer;
    }
}

static const char *set_local_speed(em27_model *model, double speed, uint32_t clock_us)
{
    if (type_of(model)->set_local_speed != NULL) {
        type_of(model)->set_local_speed(model, speed, clock_us);
        return NULL;
    }
    if (!model->switches.local_mode) {
        return "it is in remote mode; give 'local on' first";
    }
    model->switches.local_speed = speed;
    return NULL;
}

static void force_input(em27_action_runner *runner, void *input, const em27_action *action)
{
    for (size_t i = runner->forced_count; i-- > 0;) {
        if (runner->forced[i].input == input) {
            runner->forced[i] = runner->forced[--runner->forced_count];
        }
    }
    if (action->on) {
        runner->forced = em27_grow(runner->forced, runner->forced_count, sizeof *runner->forced);
        runner->forced[runner->forced_count++] =
            (em27_forced_input){input, em27_get_u16(action->data)};
    }
}

static const char *report(em27_action_runner *runner, const em27_action *action)
{
    em27_model *model = runner->model;
    em27_object_ref entry;
    if (em27_node_find(model->node, action->index, action->sub, &entry) != 0) {
        return "this machine does not have that object";
    }
    const em27_object_info *object =
        em27_object_list_at(&model->configuration->source->object_list, action->index, action->sub);
    if (object != NULL && object->value != EM27_VALUE_NONE) {
        unsigned element = object->element != 0 ? object->element - 1U : 0;
        size_t offset = type_of(model)->sensors[object->value];
        bool is_load = object->value == EM27_LOAD_ACTUAL;
        if (offset == 0 && !is_load) {
            return "that value has no sensor";
        }
        void *input = is_load ? (void *)&model->drive->load_centipercent
                              : (char *)model + offset + element * sizeof(uint16_t);
        force_input(runner, input, action);
        return NULL;
    }
    if (entry.value == NULL) {
        return "that object is constant";
    }
    if (entry.size != 0) {
        em27_object_store(&entry, em27_get_u32(action->data));
        return NULL;
    }
    em27_bytes *bytes = entry.value;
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

const char *em27_action_run(em27_action_runner *runner, const em27_action *action, uint64_t now_us,
                            uint32_t clock_us)
{
    em27_model *model = runner->model;
    if (!model->switches.power && needs_power(action->kind)) {
        return "it is switched off";
    }
    switch (action->kind) {
    case EM27_ACTION_LOCAL_SPEED:
        return set_local_speed(model, action->speed, clock_us);
    case EM27_ACTION_REPORT:
        return report(runner, action);
    case EM27_ACTION_PRESS:
        if (action->on && model->switches.open_guards & EM27_ACTUATOR(action->actuator)) {
            return "its guard is open";
        }
        set_member(&model->running, action->actuator, action->on);
        return NULL;
    case EM27_ACTION_GUARD:
        set_member(&model->switches.open_guards, action->actuator, action->on);
        return NULL;
    default:
        break;
    }
    bool plugs = action->kind == EM27_ACTION_PLUG;
    const em27_action_timer timer = {now_us, plugs ? EM27_ACTION_UNPLUG : action->kind,
                                     action->on && !plugs};
    set_switch(model, timer.kind, timer.on, false);
    restart_timer(runner, timer, action->duration_us);
    if (action->kind == EM27_ACTION_KEY) {
        runner->key_pressed_us = now_us;
        shift_local_speed(model, LOCAL_STEP);
    }
    return NULL;
}
