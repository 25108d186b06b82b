/* The words in which every view of a line describes it. */
#include "line/image/process_image.h"

#include <inttypes.h>
#include <stdio.h>
#include <time.h>

typedef struct wording {
    const char *type;
    em27_severity severity;
    const char *text;
} wording;

static const struct {
    unsigned signal;
    wording on;
    wording off;
} status_wordings[] = {
    {EM27_DRIVE_RUN, {"started", EM27_INFO, "runs"}, {"stopped", EM27_INFO, "has stopped"}},
    {EM27_CLAMP_CLOSED,
     {"clamp_closed", EM27_INFO, "has closed its clamp"},
     {"clamp_opened", EM27_INFO, "has opened its clamp"}},
    {EM27_DRIVE_READY,
     {"drive_ready", EM27_INFO, "is ready"},
     {"drive_not_ready", EM27_INFO, "is not ready"}},
    {EM27_FAULT,
     {"fault", EM27_TROUBLE, "has a fault"},
     {"fault_cleared", EM27_INFO, "has cleared its fault"}},
    {EM27_ALARM,
     {"alarm", EM27_WARNING, "has an alarm"},
     {"alarm_cleared", EM27_INFO, "has cleared its alarm"}},
    {EM27_INCREASE, {"increase", EM27_INFO, "asks for more speed (increase key)"}, {0}},
    {EM27_DECREASE, {"decrease", EM27_INFO, "asks for less speed (decrease key)"}, {0}},
    {EM27_DIAMETER_ADAPTATION_ON,
     {"diameter_adaptation_on", EM27_INFO, "has switched diameter adaptation on"},
     {"diameter_adaptation_off", EM27_INFO, "has switched diameter adaptation off"}},
    {EM27_REVERSE,
     {"reverse", EM27_WARNING, "is in reverse"},
     {"forward", EM27_INFO, "goes forward again"}},
    {EM27_LOCAL_MODE,
     {"local_mode", EM27_WARNING, "is in local mode"},
     {"remote_mode", EM27_INFO, "is back in remote mode"}},
    {EM27_EXTRUDER_ENABLED,
     {"extruder_enabled", EM27_INFO, "enables the extruder"},
     {"extruder_disabled", EM27_TROUBLE, "has withdrawn the extruder enable"}},
    {EM27_CUT_PULSE, {"cut_pulse", EM27_INFO, "gives a cut pulse"}, {0}},
};

void em27_describe_auxiliaries(em27_line_event *event, uint32_t actuators, bool on)
{
    const uint32_t firsts = UINT32_C(1) << EM27_VACUUM_PUMP_1 | UINT32_C(1) << EM27_WATER_PUMP_1;
    const uint32_t following = actuators & actuators << 1 & ~firsts;
    const char *separator = "";
    em27_message text = em27_message_of("has %s", on ? "started" : "stopped");
    for (unsigned actuator = EM27_FUNCTION_1; actuator < EM27_ACTUATOR_COUNT; actuator++) {
        const char *name = em27_actuator_name(actuator);
        if ((actuators & ~following) >> actuator & 1) {
            em27_message_add(&text, "%s %s", separator, name);
            separator = ",";
        } else if ((following >> actuator & 3) == 1) {
            em27_message_add(&text, " to %s", strrchr(name, '_') + 1);
        }
    }
    event->type = on ? "auxiliary_started" : "auxiliary_stopped";
    event->severity = EM27_INFO;
    snprintf(event->text, sizeof event->text, "%.300s", text.text);
}

bool em27_describe_status(em27_line_event *event, unsigned signal, bool on)
{
    for (size_t i = 0; i < sizeof status_wordings / sizeof *status_wordings; i++) {
        const wording *words = on ? &status_wordings[i].on : &status_wordings[i].off;
        if (status_wordings[i].signal == signal && words->type) {
            event->type = words->type;
            event->severity = words->severity;
            snprintf(event->text, sizeof event->text, "%s", words->text);
            return true;
        }
    }
    if (signal < EM27_RUN + EM27_FUNCTION_1 || signal >= EM27_RUN + EM27_ACTUATOR_COUNT) {
        return false;
    }
    em27_describe_auxiliaries(event, UINT32_C(1) << (signal - EM27_RUN), on);
    return true;
}

static const char *with_severity(const char *text, em27_severity level, em27_severity *severity)
{
    if (severity) {
        *severity = level;
    }
    return text;
}

static bool is_known_off(const em27_device_view *device, unsigned signal)
{
    return device->status.quality == EM27_CURRENT &&
           (device->status.present & ~device->status.on & EM27_SIGNAL(signal));
}

/* A machine with no drive runs while one of its pumps does. */
static bool is_running(const em27_device_view *device)
{
    bool running = em27_signal_is_on(device, EM27_DRIVE_RUN);
    for (unsigned pump = EM27_VACUUM_PUMP_1; pump < EM27_ACTUATOR_COUNT; pump++) {
        running = running || em27_signal_is_on(device, EM27_RUN + pump);
    }
    return running;
}

static const char *working_condition(const em27_device_view *device, em27_severity *severity)
{
    if (em27_signal_is_on(device, EM27_FAULT)) {
        return with_severity("fault", EM27_TROUBLE, severity);
    }
    if (is_known_off(device, EM27_EXTRUDER_ENABLED)) {
        return with_severity("no enable", EM27_TROUBLE, severity);
    }
    if (em27_signal_is_on(device, EM27_ALARM)) {
        return with_severity("alarm", EM27_WARNING, severity);
    }
    if (em27_signal_is_on(device, EM27_LOCAL_MODE)) {
        return with_severity("local mode", EM27_WARNING, severity);
    }
    if (is_running(device)) {
        return with_severity("running", EM27_INFO, severity);
    }
    if (em27_signal_is_on(device, EM27_DRIVE_STOP)) {
        return with_severity("stopped", EM27_INFO, severity);
    }
    if (is_known_off(device, EM27_DRIVE_READY)) {
        return with_severity("not ready", EM27_WARNING, severity);
    }
    bool has_status = device->status.quality == EM27_CURRENT && device->status.present != 0;
    return with_severity(has_status ? "ready" : "present", EM27_INFO, severity);
}

const char *em27_device_condition(const em27_device_view *device, em27_severity *severity)
{
    if (device->state != EM27_DEVICE_OPERATIONAL) {
        return with_severity(em27_device_state_name(device->state),
                             device->state < EM27_DEVICE_OPERATIONAL ? EM27_INFO : EM27_TROUBLE,
                             severity);
    }
    if (device->unconfirmed) {
        return with_severity("unconfirmed", EM27_TROUBLE, severity);
    }
    return working_condition(device, severity);
}

const char *em27_line_condition(const em27_process_image *image, em27_severity *severity)
{
    const em27_extruder_view *extruder = &image->extruder;
    if (!image->ready && image->viewpoint == EM27_AS_MASTER) {
        return with_severity("booting", EM27_INFO, severity);
    }
    if (extruder->quality != EM27_CURRENT) {
        return with_severity("unknown", image->bus.down ? EM27_TROUBLE : EM27_INFO, severity);
    }
    if (image->starting || image->stopping) {
        return with_severity(image->starting ? "starting" : "stopping", EM27_INFO, severity);
    }
    if (extruder->running) {
        return with_severity("running", EM27_INFO, severity);
    }
    if (extruder->detailed && !extruder->may_start) {
        return with_severity("interlocked", EM27_TROUBLE, severity);
    }
    return with_severity("stopped", EM27_INFO, severity);
}

const char *em27_device_state_name(em27_device_state state)
{
    static const char *const names[] = {
        [EM27_DEVICE_AWAITED] = "awaited",         [EM27_DEVICE_CONFIGURING] = "configuring",
        [EM27_DEVICE_OPERATIONAL] = "operational", [EM27_DEVICE_SILENT] = "silent",
        [EM27_DEVICE_MISSING] = "missing",         [EM27_DEVICE_LOST] = "lost",
        [EM27_DEVICE_REJECTED] = "rejected",
    };
    return names[state];
}

const char *em27_quality_name(em27_quality quality)
{
    static const char *const names[] = {[EM27_ABSENT] = "absent",
                                        [EM27_UNKNOWN] = "unknown",
                                        [EM27_STALE] = "stale",
                                        [EM27_CURRENT] = "current"};
    return names[quality];
}

const char *em27_severity_name(em27_severity severity)
{
    static const char *const names[] = {
        [EM27_INFO] = "info", [EM27_WARNING] = "warning", [EM27_TROUBLE] = "trouble"};
    return names[severity];
}

em27_short_text em27_image_time_text(const em27_process_image *image, uint64_t time_us)
{
    if (image->simulated || !image->wall_clock) {
        uint64_t start_us = image->wall_clock ? image->start_us : 0;
        return em27_fixed_text(time_us > start_us ? (int64_t)((time_us - start_us) / 1000) : 0, 3);
    }
    em27_short_text result;
    time_t seconds = (time_t)(time_us / 1000000);
    struct tm local = {0};
    localtime_r(&seconds, &local);
    snprintf(result.text, sizeof result.text, "%02d:%02d:%02d.%03" PRIu64, local.tm_hour,
             local.tm_min, local.tm_sec, time_us / 1000 % 1000);
    return result;
}
