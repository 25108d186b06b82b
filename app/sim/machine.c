#include "sim/machine_state.h"

#include <stdlib.h>
#include <string.h>

#include "canopen/lss_slave.h"
#include "canopen/object_dictionary.h"
#include "text/memory.h"

enum {
    /* A machine steps on SYNC. This is a little over the usual period, so that it seldom has to
     * step in between. */
    IDLE_STEP_US = 25000,
    PROCESS_STEP_US = 95000,
    /* A contactor answers at once, and the device's answer to that may move another. */
    MOST_ROUNDS = 3
};

static const em27_model_type *const models[] = {
    [EM27_KIND_UNKNOWN] = &em27_eds_node_model,
    [EM27_PULLER] = &em27_puller_model,
    [EM27_CORRUGATOR] = &em27_corrugator_model,
    [EM27_COEXTRUDER_SIMPLE] = &em27_coextruder_model,
    [EM27_COEXTRUDER_ADVANCED] = &em27_coextruder_model,
    [EM27_CALIBRATION_TABLE] = &em27_calibration_table_model,
};

static bool transmit(void *context, const em27_frame *frame)
{
    em27_machine *machine = context;
    return machine->view.connected && machine->send(machine->send_context, frame);
}

static void note_bitrate(void *context, uint32_t bit_s)
{
    em27_machine *machine = context;
    machine->view.bitrate = machine->lss.pending_kbit_s != 0 ? bit_s : 0;
}

/* A node from an EDS file has only what the EDS file says, unless more is asked for. */
static bool equip(em27_machine *machine, em27_message *why)
{
    const em27_machine_setup *setup = &machine->setup;
    em27_configuration *configuration = &machine->configuration;
    configuration->device.send = transmit;
    configuration->device.context = machine;
    if (setup->awaits_lss) {
        configuration->device.node_id = EM27_NODE_ID_FROM_LSS;
    }
    if (setup->store_path != NULL) {
        configuration->device.store = &configuration->store.dictionary;
    }
    machine->has_lss = setup->device->kind != EM27_KIND_UNKNOWN || setup->awaits_lss;
    machine->lss_config = (em27_lss_config){
        .set_bitrate = note_bitrate,
        .context = machine,
        .store = configuration->device.store != NULL ? &configuration->store : NULL};
    return setup->store_path == NULL ||
           em27_parameter_memory_use_file(&configuration->memory, setup->store_path, why);
}

static const char *boot(em27_machine *machine, uint32_t clock_us)
{
    em27_store_init(&machine->configuration.store, &machine->configuration.memory.storage);
    const char *wrong = machine->type->boot(machine->model, clock_us);
    if (wrong == NULL && machine->has_lss) {
        em27_lss_attach(&machine->lss, machine->model->node, &machine->lss_config);
    }
    return wrong;
}

em27_machine *em27_machine_create(const em27_machine_setup *setup, em27_message *why)
{
    em27_machine *machine = em27_allocate(1, sizeof *machine);
    if (!em27_configuration_init(&machine->configuration, setup->device, why)) {
        free(machine);
        return NULL;
    }
    machine->setup = *setup;
    if (!equip(machine, why)) {
        em27_machine_destroy(machine);
        return NULL;
    }
    machine->told_node_id = machine->configuration.device.node_id;
    machine->type = models[setup->device->kind];
    machine->due_us = EM27_VIRTUAL_NEVER;
    machine->told_view = (em27_machine_view){.connected = true, .extruder_enabled = true};

    em27_model *model = machine->model = em27_allocate(1, machine->type->size);
    model->configuration = &machine->configuration;
    model->extruder_enabled = true;
    machine->type->build(model);
    if (model->device != NULL) {
        model->node = &model->device->node;
    }

    /* A test run, off the bus, so that a wrong description is refused before anything starts. */
    const char *wrong = boot(machine, 0);
    if (wrong != NULL) {
        em27_message_set(why, "%s cannot be simulated: %s is wrong", setup->device->name, wrong);
        em27_machine_destroy(machine);
        return NULL;
    }
    return machine;
}

void em27_machine_destroy(em27_machine *machine)
{
    if (machine == NULL) {
        return;
    }
    em27_port_detach(machine->port);
    em27_configuration_free(&machine->configuration);
    free(machine->held);
    free(machine->model);
    free(machine);
}

static void advance(em27_machine *machine, uint64_t now_us)
{
    const em27_model_type *type = machine->type;
    if (now_us > machine->moved_us && type->move != NULL) {
        double seconds = (double)(int64_t)(now_us - machine->moved_us) * EM27_SECONDS_PER_US;
        type->move(machine->model, seconds, em27_machine_clock(machine, now_us));
        machine->moved_us = now_us;
    }
    if (now_us >= machine->processed_us + PROCESS_STEP_US && type->process != NULL) {
        double seconds = (double)(now_us - machine->processed_us) * EM27_SECONDS_PER_US;
        type->process(machine->model, seconds);
        em27_machine_hold_keys(machine, seconds, now_us);
        machine->processed_us = now_us;
    }
    for (size_t i = 0; i < machine->held_count; i++) {
        memcpy(machine->held[i].input, &machine->held[i].value, sizeof machine->held[i].value);
    }
}

static uint32_t control(em27_machine *machine, uint32_t clock_us)
{
    em27_model *model = machine->model;
    uint32_t wait_us;
    unsigned rounds = 0;
    do {
        if (model->switches_differ || model->running != machine->told_running) {
            model->switches_differ = false;
            machine->told_running = model->running;
            machine->type->read_switches(model);
        }
        wait_us = machine->type->control(model, clock_us);
    } while (model->running != machine->told_running && ++rounds < MOST_ROUNDS);
    if (machine->has_lss) {
        uint32_t lss_us = em27_lss_poll(&machine->lss, clock_us);
        wait_us = lss_us < wait_us ? lss_us : wait_us;
    }
    return wait_us;
}

static void show(em27_machine_view *view, const em27_model *model)
{
    view->running = model->running;
    view->set_speed = model->set_speed;
    view->speed = model->speed;
    view->nmt_state = model->outputs->nmt_state;
    view->fault = model->panel.fault;
    view->alarm = model->panel.alarm;
    view->local_mode = model->panel.local_mode;
    view->extruder_enabled = model->extruder_enabled;
    view->extruder_run = model->outputs->extruder_run;
    view->master_lost = model->outputs->master_lost;
}

void em27_machine_step(em27_machine *machine, uint64_t now_us)
{
    advance(machine, now_us);
    uint64_t undo_us =
        machine->undo_count != 0 ? em27_machine_undo(machine, now_us) : EM27_VIRTUAL_NEVER;
    uint32_t wait_us = IDLE_STEP_US;
    if (machine->view.powered) {
        wait_us = control(machine, em27_machine_clock(machine, now_us));
        wait_us = wait_us > IDLE_STEP_US ? IDLE_STEP_US : wait_us == 0 ? 1 : wait_us;
    }
    show(&machine->view, machine->model);
    if (machine->setup.tell != NULL) {
        em27_machine_narrate(machine, now_us);
    }
    machine->due_us = now_us + wait_us < undo_us ? now_us + wait_us : undo_us;
}

void em27_machine_reconnect(em27_machine *machine, uint64_t now_us)
{
    bool off = machine->put_bus_off || machine->controller_bus_off;
    machine->view.connected = machine->send != NULL && !machine->unplugged && !off;
    if (machine->port != NULL && !machine->view.connected) {
        em27_port_flush(machine->port);
    }
    if (!machine->view.powered) {
        return;
    }
    uint32_t clock_us = em27_machine_clock(machine, now_us);
    if (machine->model->device != NULL) {
        em27_device_set_bus_off(machine->model->device, off, clock_us);
    } else {
        em27_node_set_bus_off(machine->model->node, off, clock_us);
    }
}

void em27_machine_power(em27_machine *machine, bool on, uint64_t now_us)
{
    em27_model *model = machine->model;
    if (on == machine->view.powered) {
        return;
    }
    memset(model->outputs, 0, machine->type->outputs_size);
    model->running &= EM27_ACTUATOR(EM27_CLAMP);
    model->set_speed = 0;
    model->switches_differ = true;
    machine->view.powered = on;
    if (on) {
        boot(machine, em27_machine_clock(machine, now_us));
        em27_machine_reconnect(machine, now_us);
    }
    if (machine->port != NULL && on) {
        em27_port_refilter(machine->port);
    } else if (machine->port != NULL) {
        em27_port_flush(machine->port);
    }
}

void em27_machine_start(em27_machine *machine, em27_send_fn *send, void *context, uint64_t now_us)
{
    machine->send = send;
    machine->send_context = context;
    machine->moved_us = machine->processed_us = now_us;
    if (machine->type->process != NULL) {
        machine->type->process(machine->model, 0);
    }
    em27_machine_reconnect(machine, now_us);
    em27_machine_power(machine, true, now_us);
    em27_machine_step(machine, now_us);
}

/* Whether a frame can change the node's parameters or state. */
static bool may_reconfigure(const em27_node *node, const em27_frame *frame)
{
    if (frame->id == (uint32_t)EM27_ID_SDO_REQUEST + node->id) {
        return frame->data[0] != EM27_SDO_UPLOAD;
    }
    return frame->id == EM27_ID_NMT || frame->id == EM27_ID_LSS_REQUEST;
}

/* Returns whether it has stepped. Frames that change nothing at once wait for the next step. */
static inline bool take(em27_machine *machine, const em27_frame *frame, uint64_t now_us)
{
    em27_model *model = machine->model;
    if (!machine->view.powered || !machine->view.connected) {
        return false;
    }
    if (model->device != NULL) {
        em27_device_receive(model->device, frame, em27_machine_clock(machine, now_us));
    } else {
        machine->type->receive(model, frame, em27_machine_clock(machine, now_us));
    }
    if (frame->id != model->node->sync_id) {
        if (!may_reconfigure(model->node, frame)) {
            return false;
        }
        if (machine->has_lss) {
            em27_lss_receive(&machine->lss, frame, em27_machine_clock(machine, now_us));
        }
        if (machine->port != NULL) {
            em27_port_refilter(machine->port);
        }
    }
    em27_machine_step(machine, now_us);
    return true;
}

void em27_machine_receive(em27_machine *machine, const em27_frame *frame, uint64_t now_us)
{
    take(machine, frame, now_us);
}

void em27_machine_set_bus_off(em27_machine *machine, bool off, uint64_t now_us)
{
    machine->controller_bus_off = off;
    em27_machine_reconnect(machine, now_us);
    em27_machine_step(machine, now_us);
}

uint64_t em27_machine_poll(em27_machine *machine, uint64_t now_us)
{
    if (now_us >= machine->due_us) {
        em27_machine_step(machine, now_us);
    }
    return machine->due_us;
}

static void port_receive(void *context, const em27_frame *frame, uint64_t now_us)
{
    em27_machine *machine = context;
    if (take(machine, frame, now_us)) {
        em27_port_wake_at(machine->port, machine->due_us);
    }
}

static bool port_wants(void *context, uint32_t can_id)
{
    const em27_machine *machine = context;
    return can_id == EM27_ID_LSS_REQUEST || em27_node_wants(machine->model->node, can_id);
}

static uint64_t port_wake(void *context, uint64_t now_us)
{
    return em27_machine_poll(context, now_us);
}

bool em27_machine_attach(em27_machine *machine, em27_virtual_bus *bus)
{
    const em27_port_config config = {
        .receive = port_receive, .wants = port_wants, .wake = port_wake, .context = machine};
    machine->port = em27_virtual_bus_attach(bus, &config);
    if (machine->port == NULL) {
        return false;
    }
    em27_machine_start(machine, em27_port_send, machine->port, em27_virtual_bus_now_us(bus));
    em27_port_wake_at(machine->port, machine->due_us);
    return true;
}

em27_port *em27_machine_port(const em27_machine *machine)
{
    return machine->port;
}

const em27_machine_view *em27_machine_look(const em27_machine *machine)
{
    return &machine->view;
}

const em27_line_device *em27_machine_device(const em27_machine *machine)
{
    return machine->setup.device;
}

bool em27_machine_peek(const em27_machine *machine, const em27_object_info *object, em27_raw *raw)
{
    em27_object_ref place;
    if (em27_node_find(machine->model->node, object->index, object->sub, &place) != 0) {
        return false;
    }
    if (place.size != 0) {
        raw->size = place.size;
        em27_put_u32(raw->bytes, em27_object_read(machine->model->node, &place));
    } else {
        const em27_bytes *bytes = place.value;
        raw->size = bytes->size < sizeof raw->bytes ? bytes->size : sizeof raw->bytes;
        if (raw->size != 0) {
            memcpy(raw->bytes, bytes->data, raw->size);
        }
    }
    raw->number = em27_value_number(object, raw->bytes, raw->size);
    return true;
}
