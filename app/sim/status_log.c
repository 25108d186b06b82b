#include "sim/status_log.h"

#include <em27/detail/node.h>

#include "profile/names.h"
#include "sim/physics.h"
#include "text/message.h"
#include "text/quantity.h"

/* A set speed is logged once it has been steady for this long, so that a ramp gives one line. */
#define STEADY_US 200000

static void log_change(const em27_status_log *log, uint64_t now_us, bool before, bool after,
                       const char *on, const char *off)
{
    if (before != after) {
        log->write(log->context, after ? on : off, now_us);
    }
}

static void log_actuators(em27_status_log *log, const em27_machine_status *status, uint64_t now_us)
{
    uint32_t changed = status->running ^ log->logged.running;
    for (unsigned actuator = 0; changed >> actuator != 0; actuator++) {
        if (changed & EM27_ACTUATOR(actuator)) {
            static const char *const states[2][2] = {{"stopped", "runs"}, {"open", "closed"}};
            bool on = (status->running & EM27_ACTUATOR(actuator)) != 0;
            log->write(log->context,
                       EM27_TEXT("%s %s", em27_actuator_name(actuator),
                                 states[actuator == EM27_CLAMP][on]),
                       now_us);
        }
    }
}

/* Returns the set speed that has been logged. */
static double log_speed(em27_status_log *log, const em27_machine_status *status, uint64_t now_us)
{
    double speed = status->set_speed;
    if (speed != log->last_set_speed) {
        log->last_set_speed = speed;
        log->set_speed_changed_us = now_us;
    }
    if (speed == log->logged.set_speed || now_us < log->set_speed_changed_us + STEADY_US) {
        return log->logged.set_speed;
    }
    if (status->running & EM27_ACTUATOR(EM27_DRIVE)) {
        log->write(log->context,
                   EM27_TEXT("set speed %s %s", em27_trimmed_text(em27_round(speed * 1000), 3).text,
                             log->speed_unit),
                   now_us);
    }
    return speed;
}

static void log_parameters(em27_status_log *log, const em27_machine_status *status, uint64_t now_us)
{
    if (status->node_id != log->logged.node_id && status->node_id != EM27_NO_NODE_ID) {
        log->write(log->context, EM27_TEXT("node-ID %u", status->node_id), now_us);
    }
    if (status->bitrate != log->logged.bitrate && status->bitrate != 0) {
        log->write(log->context,
                   EM27_TEXT("bit rate %s; the bus that it is simulated on keeps its own",
                             em27_bitrate_text(status->bitrate).text),
                   now_us);
    }
}

void em27_status_log_update(em27_status_log *log, const em27_machine_status *status,
                            uint64_t now_us)
{
    em27_machine_status *logged = &log->logged;
    log_change(log, now_us, logged->powered, status->powered, "power on", "power off");
    log_change(log, now_us, logged->connected, status->connected, "on the bus", "off the bus");
    log_parameters(log, status, now_us);
    if (status->powered && status->nmt_state != logged->nmt_state) {
        log->write(log->context, em27_nmt_state_text(status->nmt_state), now_us);
    }
    log_change(log, now_us, logged->master_lost && status->powered, status->master_lost,
               "master lost", "master back");
    log_change(log, now_us, logged->fault, status->fault, "fault", "fault cleared");
    log_change(log, now_us, logged->alarm, status->alarm, "alarm", "alarm cleared");
    log_change(log, now_us, logged->local_mode, status->local_mode, "local mode", "remote mode");
    log_change(log, now_us, logged->extruder_enabled, status->extruder_enabled, "extruder enabled",
               "extruder enable withdrawn");
    log_change(log, now_us, logged->extruder_run && status->powered, status->extruder_run,
               "the extruder runs", "the extruder stands");
    log_actuators(log, status, now_us);
    double logged_speed = log_speed(log, status, now_us);
    *logged = *status;
    logged->set_speed = logged_speed;
}
