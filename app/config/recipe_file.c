#include "config/recipe_file.h"

#include <string.h>

#include "canopen/protocol.h"

#define MAX_LISTED 6

/* The zones of a word of controllers have been turned into bits with the recipe's own layout. */
static bool same_controller_bits(const em27_layout *a, const em27_layout *b)
{
    return !a || memcmp(&a->bits[EM27_CONTROLLER(1)], &b->bits[EM27_CONTROLLER(1)],
                        EM27_MAX_ELEMENTS) == 0;
}

/* A value has been encoded for the type that the recipe's own EDS file gives its object. */
static bool has_objects_of(const em27_line_device *wanted, const em27_line_device *running)
{
    for (size_t i = 0; i < wanted->master->recipe_count; i++) {
        const em27_item item = wanted->master->recipe[i].item;
        const em27_object_info *its =
            em27_object_list_at(&wanted->object_list, item.index, item.sub);
        const em27_object_info *ours =
            em27_object_list_at(&running->object_list, item.index, item.sub);
        if (its && (!ours || ours->type != its->type)) {
            return false;
        }
    }
    return true;
}

static bool suits_device(const em27_line_device *wanted, const em27_line_device *running,
                         em27_message *why)
{
    if (!wanted || strcmp(wanted->name, running->name) != 0) {
        return em27_fail(why, "it has no [%s] at node %u", running->name, running->node_id);
    }
    /* Without a kind, the unit of a speed tells a screw from a haul-off. */
    const unsigned its_kinds = wanted->master->possible_kinds;
    if (wanted->kind != running->kind || wanted->master->generic != running->master->generic ||
        (its_kinds != 0 && its_kinds != running->master->possible_kinds)) {
        return em27_fail(why, "its [%s] is of another kind", running->name);
    }
    if (!same_controller_bits(wanted->layout, running->layout)) {
        return em27_fail(why, "the layout of its [%s] has other bits for the controllers",
                         running->name);
    }
    return has_objects_of(wanted, running) ||
           em27_fail(why, "it sets an object that [%s] lacks, or has with another type",
                     running->name);
}

bool em27_recipe_suits(const em27_line_file *recipe, const em27_line_file *line, em27_message *why)
{
    for (size_t i = 0; i < line->device_count; i++) {
        const em27_line_device *running = &line->devices[i];
        if (!suits_device(em27_line_file_node(recipe, running->node_id), running, why)) {
            return false;
        }
    }
    return recipe->device_count == line->device_count ||
           em27_fail(why, "it has more devices than the %zu of this line's file",
                     line->device_count);
}

typedef struct differences {
    em27_message list;
    unsigned count;
    const char *section; /* It is NULL for [line]. */
} differences;

static void note(differences *found, const char *what, bool differs)
{
    if (!differs || ++found->count > MAX_LISTED) {
        return;
    }
    em27_message_add(&found->list, "%s%s", found->count > 1 ? ", " : "", what);
    if (found->section) {
        em27_message_add(&found->list, " of [%s]", found->section);
    }
}

/* The name and the bit rate count only if they are written: the first is otherwise the file's, and
 * the second that of the bus. */
static void compare_line_keys(differences *found, const em27_line_file *recipe,
                              const em27_line_file *line)
{
    const em27_master_config *a = &recipe->master;
    const em27_master_config *b = &line->master;
    note(found, "name", recipe->name_line != 0 && strcmp(recipe->name, line->name) != 0);
    note(found, "bitrate", recipe->bitrate_line != 0 && a->bitrate != b->bitrate);
    note(found, "sync", a->sync_period_us != b->sync_period_us);
    note(found, "node", a->node_id != b->node_id);
    note(found, "extruder_speed = 0", a->extruder_millirpm == 0 && b->extruder_millirpm != 0);
    note(found, "extruder_max_speed", a->extruder_max_millirpm != b->extruder_max_millirpm);
    note(found, "discover", a->discover != b->discover);
    note(found, "heartbeat", a->heartbeat_ms != b->heartbeat_ms);
    note(found, "heartbeat_timeout", a->heartbeat_timeout_ms != b->heartbeat_timeout_ms);
    note(found, "sdo_timeout", a->sdo_timeout_ms != b->sdo_timeout_ms);
    note(found, "listen", a->listen_ms != b->listen_ms);
    note(found, "start_timeout", a->start_timeout_ms != b->start_timeout_ms);
    note(found, "poll", a->poll_ms != b->poll_ms);
    note(found, "poll_share", a->poll_percent != b->poll_percent);
}

static bool same_item(em27_item a, em27_item b)
{
    return a.value == b.value && a.element == b.element && a.index == b.index && a.sub == b.sub;
}

static bool same_objects(const em27_master_device_config *a, const em27_master_device_config *b)
{
    bool same = a->object_count == b->object_count;
    for (size_t i = 0; same && i < a->object_count; i++) {
        const em27_master_object *x = &a->objects[i];
        const em27_master_object *y = &b->objects[i];
        same = x->index == y->index && x->sub == y->sub && x->type == y->type &&
               x->poll == y->poll && x->initial == y->initial;
    }
    return same;
}

static bool same_bits(const em27_master_device_config *a, const em27_master_device_config *b)
{
    bool same = a->bit_count == b->bit_count;
    for (size_t i = 0; same && i < a->bit_count; i++) {
        const em27_named_bit *x = &a->bits[i];
        const em27_named_bit *y = &b->bits[i];
        same = x->signal == y->signal && x->index == y->index && x->sub == y->sub &&
               x->bit == y->bit && x->inverted == y->inverted;
    }
    return same;
}

static bool same_wires(const em27_master_device_config *a, const em27_master_device_config *b)
{
    bool same = a->wire_count == b->wire_count;
    for (size_t i = 0; same && i < a->wire_count; i++) {
        const em27_wire *x = &a->wires[i];
        const em27_wire *y = &b->wires[i];
        same = x->index == y->index && x->sub == y->sub && x->mask == y->mask &&
               x->from_node == y->from_node && same_item(x->from, y->from) &&
               x->from_signal == y->from_signal && x->multiplier == y->multiplier &&
               x->divisor == y->divisor;
    }
    return same;
}

/* Gives the next of the settings that em27_master_change_recipe() leaves to a reboot, or NULL. */
static const em27_setting *next_boot_setting(const em27_master_device_config *device, size_t *at)
{
    while (*at < device->recipe_count) {
        const em27_setting *setting = &device->recipe[(*at)++];
        const unsigned index = setting->item.index;
        if (index == EM27_INDEX_SYNC_ID || index == EM27_INDEX_CONSUMER_HEARTBEAT ||
            index == EM27_INDEX_SYNC_OVERFLOW ||
            (index >= EM27_INDEX_RPDO && index < EM27_INDEX_PDO_END)) {
            return setting;
        }
    }
    return NULL;
}

static bool same_boot_settings(const em27_master_device_config *a,
                               const em27_master_device_config *b)
{
    for (size_t at_a = 0, at_b = 0;;) {
        const em27_setting *x = next_boot_setting(a, &at_a);
        const em27_setting *y = next_boot_setting(b, &at_b);
        if (!x || !y || !same_item(x->item, y->item) || x->number != y->number) {
            return !x && !y;
        }
    }
}

/* Descriptions begin as zeroed memory and are filled in member by member, so their bytes can be
 * compared. */
static bool same_machine(const void *a, const void *b)
{
    return memcmp(a, b, sizeof(em27_machine_description)) == 0;
}

static void compare_device_keys(differences *found, const em27_line_device *wanted,
                                const em27_line_device *running)
{
    const em27_master_device_config *a = wanted->master;
    const em27_master_device_config *b = running->master;
    note(found, "layout",
         a->confirmed != b->confirmed ||
             (wanted->layout && memcmp(wanted->layout, running->layout, sizeof(em27_layout)) != 0));
    note(found, "the identity", memcmp(&a->identity, &b->identity, sizeof a->identity) != 0);
    note(found, "on_fault", a->on_fault != b->on_fault);
    note(found, "speed = 0", a->speed.value == 0 && b->speed.value != 0);
    note(found, "key_ramp", a->key_ramp_centipercent_s != b->key_ramp_centipercent_s);
    note(found, "eds or poll", !same_objects(a, b));
    note(found, "the signals", !same_bits(a, b));
    note(found, "the feeds", !same_wires(a, b));
    note(found, "the communication parameters", !same_boot_settings(a, b));
}

em27_message em27_recipe_unapplied(const em27_line_file *recipe, const em27_line_file *line,
                                   bool simulated)
{
    differences found = {0};
    compare_line_keys(&found, recipe, line);
    bool reordered = false;
    for (size_t i = 0; i < line->device_count; i++) {
        const em27_line_device *running = &line->devices[i];
        const em27_line_device *wanted = em27_line_file_node(recipe, running->node_id);
        reordered = reordered || wanted != &recipe->devices[i];
        found.section = running->name;
        compare_device_keys(&found, wanted, running);
        note(&found, "the simulated machine",
             simulated && !same_machine(&wanted->machine, &running->machine));
    }
    found.section = NULL;
    note(&found, "the order of the devices", reordered);
    if (found.count > MAX_LISTED) {
        em27_message_add(&found.list, ", and %u more", found.count - MAX_LISTED);
    }
    return found.list;
}
