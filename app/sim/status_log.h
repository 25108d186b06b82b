/* The status of a simulated machine, and a log that puts each change of it into words. */
#ifndef EM27_SIM_STATUS_LOG_H
#define EM27_SIM_STATUS_LOG_H

#include <em27/can.h>

/* What an operator sees at the machine, whatever the bus says. */
typedef struct em27_machine_status {
    uint32_t running; /* The set of actuators that run, with the clamp while it is closed. */
    double set_speed; /* m/min or rpm; 0 while the drive is off */
    double speed;
    em27_nmt_state nmt_state;
    uint32_t bitrate; /* LSS has set it, unless it is 0. The simulated bus keeps its own rate. */
    uint8_t node_id;
    bool powered;
    bool connected; /* It is plugged in, and not bus-off. */
    bool fault;
    bool alarm;
    bool local_mode;
    bool extruder_enabled; /* It is true for a kind that has no such signal. */
    bool extruder_run;
    bool master_lost;
} em27_machine_status;

/* Set the first four members, and zero the rest. */
typedef struct em27_status_log {
    void (*write)(void *context, const char *text, uint64_t now_us);
    void *context;
    const char *speed_unit;
    em27_machine_status logged; /* the status as far as it has been logged */
    double last_set_speed;
    uint64_t set_speed_changed_us;
} em27_status_log;

/* Writes a line for each difference between `status` and what has been logged. */
void em27_status_log_update(em27_status_log *log, const em27_machine_status *status,
                            uint64_t now_us);

#endif
