/* A simulated machine: its mechanics, and the device that puts them on a bus. It is as passive as
 * the device is, so it runs on the virtual bus (em27_machine_attach) and on a real one alike. */
#ifndef EM27_SIM_MACHINE_H
#define EM27_SIM_MACHINE_H

#include "config/line_file.h"
#include "objects/value.h"
#include "sim/virtual_bus.h"
#include "text/message.h"

typedef struct em27_machine em27_machine;

typedef struct em27_machine_setup {
    const em27_line_device *device; /* must outlive the machine */
    const char *store_path;         /* NULL keeps stored parameters in memory */
    uint32_t clock_offset_us;       /* where its own 32-bit clock stands at time 0 */
    bool awaits_lss;                /* it has no node-ID but one that LSS gives or has stored */
    /* Optional. Hears what a bystander would notice, such as "the drive runs". */
    void (*tell)(void *context, const em27_machine *machine, const char *text, uint64_t now_us);
    void *context;
} em27_machine_setup;

/* Makes a machine that is still switched off. Returns NULL, with the cause in `why`. */
em27_machine *em27_machine_create(const em27_machine_setup *setup, em27_message *why);
void em27_machine_destroy(em27_machine *machine);

/* Switches it on, on the virtual bus, which runs it from then on and must outlive it. Returns false
 * if the bus has no room. */
bool em27_machine_attach(em27_machine *machine, em27_virtual_bus *bus);

/* Its port on the virtual bus, for putting in faults; or NULL. */
em27_port *em27_machine_port(const em27_machine *machine);

/* Switches it on, on any other bus. The caller then makes the three calls below. */
void em27_machine_start(em27_machine *machine, em27_send_fn *send, void *context, uint64_t now_us);
void em27_machine_receive(em27_machine *machine, const em27_frame *frame, uint64_t now_us);
void em27_machine_set_bus_off(em27_machine *machine, bool off, uint64_t now_us);

/* Returns when to call it again. Other calls can bring that time forward, so call it after them. */
uint64_t em27_machine_poll(em27_machine *machine, uint64_t now_us);

/* What one sees at the machine, whatever the bus says. */
typedef struct em27_machine_view {
    uint32_t running; /* bit n for em27_actuator n; the clamp's while it is closed */
    double set_speed; /* what the drive is told, in m/min or rpm; 0 while it is off */
    double speed;
    em27_nmt_state nmt_state;
    uint32_t bitrate; /* as LSS has set it, or 0; the machine stays on its bus all the same */
    bool powered;
    bool connected; /* plugged in, and not bus-off */
    bool fault;
    bool alarm;
    bool local_mode;
    bool extruder_enabled; /* true for kinds that have no say in it */
    bool extruder_run;
    bool master_lost;
} em27_machine_view;

const em27_machine_view *em27_machine_look(const em27_machine *machine);
const em27_line_device *em27_machine_device(const em27_machine *machine);

/* A value in its dictionary, with no SDO and none of its rules. False if there is no such entry. */
bool em27_machine_peek(const em27_machine *machine, const em27_object_info *object, em27_raw *raw);

#endif
