/* The one process image of a line. A master, a watched bus or a log fills it in; the terminal,
 * scripts, the page, MQTT and reports read it. It belongs to the loop's thread.
 *
 * Events arrive as they happen. All else may be filled in on demand, so a reader calls
 * em27_image_refresh() first. Every text in it is printable UTF-8 on one line. */
#ifndef EM27_LINE_IMAGE_PROCESS_IMAGE_H
#define EM27_LINE_IMAGE_PROCESS_IMAGE_H

#include <em27/master.h>

#include "canopen/protocol.h"
#include "events/event.h"
#include "objects/object_list.h"
#include "objects/value.h"
#include "profile/configuration_word.h"

#define EM27_IMAGE_EVENTS 256 /* the latest so many are kept */

/* The last value of one point. EM27_ABSENT: the device lacks it, or its sensor, or nobody keeps it.
 * Never show such a value, or an EM27_UNKNOWN one, as 0. */
typedef struct em27_process_value {
    em27_quality quality;
    int64_t number;   /* raw: em27_value_amount() and em27_value_text() put it into units */
    uint64_t time_us; /* when it was on the bus */
} em27_process_value;

/* The signals of a configuration, control or status word. */
typedef struct em27_word_view {
    em27_quality quality;
    em27_signals present; /* those that the device has; see em27_signals_present() */
    em27_signals on;
} em27_word_view;

typedef struct em27_device_view {
    char name[EM27_NAME_SIZE];
    uint8_t node_id;
    em27_kind kind;   /* unknown for plain CANopen */
    bool guessed;     /* the kind, from the shape of the traffic */
    bool confirmed;   /* its layout */
    bool unconfirmed; /* the master has found that it is not, and only watches it */
    em27_device_state state;
    em27_nmt_state nmt_state;
    em27_identity identity;
    char product[96]; /* 1008h, or empty */

    em27_word_view status;
    em27_word_view control;
    em27_word_view configuration;
    em27_maxima maxima;
    em27_object_list object_list;
    em27_process_value *process_values; /* one for each of object list.points */

    /* Its section of the line file, or NULL. Where the line is simulated, em27_action_applies()
     * tells from it what can happen at the machine. */
    const struct em27_line_device *section;
} em27_device_view;

typedef struct em27_extruder_view {
    em27_quality quality; /* of `running` */
    bool running;
    bool detailed; /* the rest is known: a monitor sees only extruder_run */
    bool fault;
    bool may_run;
    bool may_start;
    char hindrance[160]; /* why it may not, such as "table has a fault"; or empty */
    int32_t set_millirpm;
    int32_t millirpm;
    int32_t load_centipercent;
    int32_t melt_pressure_decibar;
} em27_extruder_view;

typedef struct em27_bus_view {
    char name[96];    /* such as "can0"; empty for a log */
    bool down;        /* or off, or stalled */
    uint32_t bitrate; /* this and the next three are 0 if they are not known */
    uint32_t sync_period_us;
    uint32_t load_centipercent;   /* measured, over about a second */
    uint32_t budget_centipercent; /* the worst case */
    uint64_t frames;
    uint64_t error_frames;
    uint64_t measured_bits; /* these two are em27_bus_view_measure()'s */
    uint64_t measured_us;
} em27_bus_view;

/* The listener owns this, and fills in its first two fields. */
typedef struct em27_listener {
    void (*hear)(void *context, const em27_line_event *event);
    void *context;
    struct em27_listener *next;
} em27_listener;

typedef enum em27_viewpoint {
    EM27_AS_MASTER,  /* sim and run */
    EM27_AS_MONITOR, /* monitor and decode */
    EM27_AT_MACHINES /* sim --no-master and device: what one sees at the machines */
} em27_viewpoint;

typedef struct em27_process_image {
    char name[EM27_NAME_SIZE]; /* of the line */
    em27_viewpoint viewpoint;
    bool simulated; /* the machines are, so they take machine-side commands */
    bool ready;     /* the devices have booted, or have been reported missing */
    bool open;      /* devices may yet join, under the names that em27_image_add() makes up */

    /* All times are since 1970 with `wall_clock`, and else since the start. */
    bool wall_clock;
    uint64_t start_us;
    uint64_t now_us;

    bool has_line_speed;
    uint32_t line_speed_centipercent;
    uint32_t line_target_centipercent;
    bool starting; /* "line start" is under way */
    bool stopping;
    em27_extruder_view extruder;
    em27_bus_view bus;

    em27_device_view *devices[EM27_MAX_NODE_ID]; /* in their order along the line; none moves */
    size_t device_count;

    /* Optional. Brings all but the devices up to date, and with a device that one too. */
    void (*refresh)(void *context, em27_device_view *device);
    void *context;

    uint64_t event_count; /* so far: the number of the latest */
    em27_line_event *events;
    em27_listener *listeners;
    em27_device_view *placeholders[EM27_LAST_KIND + 1];
} em27_process_image;

/* For whoever fills it in. */

em27_process_image *em27_image_create(const char *name, em27_viewpoint viewpoint);
void em27_image_destroy(em27_process_image *image);

/* Adds a node that is not there yet, as plain CANopen. With no name it is called after its kind and
 * node-ID, as "node-5" and then "puller-5". */
em27_device_view *em27_image_add(em27_process_image *image, unsigned node_id, const char *name);

/* Gives a device its object list, with all process values EM27_ABSENT. The EDS file may be NULL,
 * and must outlive the process image. Pointers to the former points and process values become
 * invalid. */
void em27_device_describe(em27_device_view *device, em27_kind kind, const em27_eds_file *eds);

/* Works out the load from the count of bits so far. Call it at any rate, on any steady clock. */
void em27_bus_view_measure(em27_bus_view *bus, uint64_t bits, uint64_t now_us);

/* Stamps an event with its number and `now_us`, keeps it, and passes it to the listeners. It is
 * about that node, or with node-ID 0 about what `name` says. With no name, the node's own is taken.
 */
void em27_image_publish(em27_process_image *image, unsigned node_id, const char *name,
                        em27_line_event event);

/* For whoever reads it. */

void em27_image_refresh(em27_process_image *image);

/* Cheaper: all but the devices, and the one that is given, if any. */
void em27_image_refresh_one(em27_process_image *image, em27_device_view *device);

/* Both return NULL if there is none. The second takes a name, a node-ID, or the name of a kind that
 * the line has once; its message suggests the nearest name. */
em27_device_view *em27_image_node(const em27_process_image *image, unsigned node_id);
em27_device_view *em27_image_device(const em27_process_image *image, const char *name,
                                    em27_message *why);

/* As em27_image_device(). But if the process image is open, a name that a device may yet get gives
 * a stand-in of that kind, with node-ID 0, against which a command can be checked. */
em27_device_view *em27_image_device_or_placeholder(em27_process_image *image, const char *name,
                                                   em27_message *why);

/* `object` is one of the device's object list. */
static inline em27_process_value *em27_process_value_at(const em27_device_view *device,
                                                        const em27_object_info *object)
{
    return &device->process_values[object - device->object_list.objects];
}

static inline bool em27_process_value_is_known(const em27_process_value *process_value)
{
    return process_value->quality == EM27_CURRENT || process_value->quality == EM27_STALE;
}

/* Its section's, or else the one assumed for its kind; NULL if that is unknown. */
const em27_layout *em27_device_layout(const em27_device_view *device);

/* The configuration, control or status word that a signal belongs to. */
const em27_word_view *em27_device_word(const em27_device_view *device, unsigned signal);

/* Whether a signal is known to be set at present. */
bool em27_signal_is_on(const em27_device_view *device, unsigned signal);

/* One or two words for what matters most about a device: "running", "fault", "lost", "ready". */
const char *em27_device_condition(const em27_device_view *device, em27_severity *severity);

/* The same for the line: "booting", "stopped", "starting", "running", "stopping", "interlocked",
 * or "unknown". */
const char *em27_line_condition(const em27_process_image *image, em27_severity *severity);

/* Lasting words for programs, such as "operational", "stale" and "warning". */
const char *em27_device_state_name(em27_device_state state);
const char *em27_quality_name(em27_quality quality);
extern const char *const em27_device_state_names[]; /* It ends with NULL. */

/* "03:12:07.420" in local time; or seconds since the start, "12.340", if the line is simulated or
 * has no wall clock. */
em27_short_text em27_image_time_text(const em27_process_image *image, uint64_t time_us);

/* NULL if it has not happened yet, or has been forgotten. */
const em27_line_event *em27_image_event(const em27_process_image *image, uint64_t number);

/* A listener hears events in the midst of a cycle: it copies or queues them, and neither refreshes
 * the process image nor gives commands. */
void em27_image_listen(em27_process_image *image, em27_listener *listener);
void em27_image_unlisten(em27_process_image *image, em27_listener *listener);

#endif
