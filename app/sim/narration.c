/* What a bystander at the machine would notice, in words. */
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "sim/machine_state.h"
#include "text/quantity.h"

/* A set speed is told once it has stood for this long, so that a ramp is one line. */
#define SETTLED_US 200000

static void say(em27_machine *machine, uint64_t now_us, const char *format, ...) EM27_PRINTF(3, 4);

static void say(em27_machine *machine, uint64_t now_us, const char *format, ...)
{
    char text[400];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    machine->setup.tell(machine->setup.context, machine, text, now_us);
}

static void tell_change(em27_machine *machine, uint64_t now_us, bool before, bool after,
                        const char *on, const char *off)
{
    if (before != after) {
        say(machine, now_us, "%s", after ? on : off);
    }
}

static void tell_actuators(em27_machine *machine, uint64_t now_us)
{
    uint32_t changed = machine->view.running ^ machine->told_view.running;
    for (unsigned actuator = 0; changed >> actuator != 0; actuator++) {
        if (changed & EM27_ACTUATOR(actuator)) {
            static const char *const states[2][2] = {{"stopped", "runs"}, {"open", "closed"}};
            bool on = (machine->view.running & EM27_ACTUATOR(actuator)) != 0;
            say(machine, now_us, "%s %s", em27_actuator_name(actuator),
                states[actuator == EM27_CLAMP][on]);
        }
    }
}

/* Returns the set speed that has been told. */
static double tell_speed(em27_machine *machine, uint64_t now_us)
{
    double speed = machine->view.set_speed;
    if (speed != machine->last_set_speed) {
        machine->last_set_speed = speed;
        machine->set_speed_changed_us = now_us;
    }
    if (speed == machine->told_view.set_speed ||
        now_us < machine->set_speed_changed_us + SETTLED_US) {
        return machine->told_view.set_speed;
    }
    if (machine->view.running & EM27_ACTUATOR(EM27_DRIVE)) {
        bool screw = em27_has_trait(machine->setup.device->object_list.profile, EM27_TRAIT_SCREW);
        say(machine, now_us, "set speed %s %s", em27_trimmed_text(em27_round(speed * 1000), 3).text,
            screw ? "rpm" : "m/min");
    }
    return speed;
}

static void tell_parameters(em27_machine *machine, uint64_t now_us)
{
    em27_parameter_memory *memory = &machine->configuration.memory;
    if (machine->model->node->id != machine->told_node_id) {
        machine->told_node_id = machine->model->node->id;
        if (machine->told_node_id != EM27_NO_NODE_ID) {
            say(machine, now_us, "node-ID %u", machine->told_node_id);
        }
    }
    if (machine->view.bitrate != machine->told_view.bitrate && machine->view.bitrate != 0) {
        say(machine, now_us, "bit rate %s; the bus that it is simulated on keeps its own",
            em27_bitrate_text(machine->view.bitrate).text);
    }
    if (memory->error != 0) {
        say(machine, now_us, "cannot save to %s: %s", memory->path, strerror(memory->error));
        memory->error = 0;
    }
}

void em27_machine_narrate(em27_machine *machine, uint64_t now_us)
{
    const em27_machine_view *now = &machine->view;
    em27_machine_view *told = &machine->told_view;
    tell_change(machine, now_us, told->powered, now->powered, "power on", "power off");
    tell_change(machine, now_us, told->connected, now->connected, "on the bus", "off the bus");
    tell_parameters(machine, now_us);
    if (now->powered && now->nmt_state != told->nmt_state) {
        say(machine, now_us, "%s", em27_nmt_state_text(now->nmt_state));
    }
    tell_change(machine, now_us, told->master_lost && now->powered, now->master_lost, "master lost",
                "master back");
    tell_change(machine, now_us, told->fault, now->fault, "fault", "fault cleared");
    tell_change(machine, now_us, told->alarm, now->alarm, "alarm", "alarm cleared");
    tell_change(machine, now_us, told->local_mode, now->local_mode, "local mode", "remote mode");
    tell_change(machine, now_us, told->extruder_enabled, now->extruder_enabled, "extruder enabled",
                "extruder enable withdrawn");
    tell_change(machine, now_us, told->extruder_run && now->powered, now->extruder_run,
                "the extruder runs", "the extruder stands");
    tell_actuators(machine, now_us);
    double told_speed = tell_speed(machine, now_us);
    *told = *now;
    told->set_speed = told_speed;
}
