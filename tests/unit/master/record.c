/* Questions about what the rig has recorded. */
#include <stdlib.h>
#include <string.h>

#include "master/rig.h"

static void forget_motion(motion *drive)
{
    *drive = (motion){.running = drive->running, .speed = drive->speed};
}

void forget(void)
{
    forget_motion(&rig.screw);
    for (size_t i = 0; i < rig.machine_count; i++) {
        forget_motion(&rig.machines[i].motion);
    }
    rig.frame_count = 0;
    rig.event_count = 0;
}

const recorded *next_frame(const recorded *after, uint32_t can_id)
{
    const recorded *end = rig.frames + rig.frame_count;
    for (const recorded *entry = after ? after + 1 : rig.frames; entry < end; entry++) {
        if (entry->frame.id == can_id) {
            return entry;
        }
    }
    return NULL;
}

size_t count_frames(uint32_t can_id)
{
    size_t count = 0;
    FOR_EACH_FRAME (entry, can_id) {
        count++;
    }
    return count;
}

size_t count_like(const char *text)
{
    const em27_frame wanted = frame_from(text);
    size_t count = 0;
    FOR_EACH_FRAME (entry, wanted.id) {
        count += memcmp(entry->frame.data, wanted.data, wanted.length) == 0;
    }
    return count;
}

uint64_t time_of(const char *text)
{
    const em27_frame wanted = frame_from(text);
    FOR_EACH_FRAME (entry, wanted.id) {
        if (memcmp(entry->frame.data, wanted.data, wanted.length) == 0) {
            return entry->time_us;
        }
    }
    fail_msg("no frame like %s", text);
    return NEVER;
}

frame_text first_frame(uint32_t can_id)
{
    const recorded *entry = next_frame(NULL, can_id);
    return entry ? text_of(&entry->frame) : (frame_text){"none"};
}

frame_text last_frame(uint32_t can_id)
{
    frame_text text = {"none"};
    FOR_EACH_FRAME (entry, can_id) {
        text = text_of(&entry->frame);
    }
    return text;
}

uint16_t word_in(const recorded *entry, unsigned position)
{
    assert_true(2 * position + 2 <= entry->frame.length);
    return (uint16_t)(entry->frame.data[2 * position] | entry->frame.data[2 * position + 1] << 8);
}

uint16_t last_word(uint32_t can_id, unsigned position)
{
    uint16_t word = 0;
    assert_non_null(next_frame(NULL, can_id));
    FOR_EACH_FRAME (entry, can_id) {
        word = word_in(entry, position);
    }
    return word;
}

uint64_t first_set(uint32_t can_id, unsigned position, uint16_t bits)
{
    FOR_EACH_FRAME (entry, can_id) {
        if ((word_in(entry, position) & bits) != 0) {
            return entry->time_us;
        }
    }
    return NEVER;
}

uint64_t last_change(uint32_t can_id, unsigned position)
{
    const recorded *before = NULL;
    uint64_t time_us = NEVER;
    FOR_EACH_FRAME (entry, can_id) {
        if (before && word_in(entry, position) != word_in(before, position)) {
            time_us = entry->time_us;
        }
        before = entry;
    }
    return time_us;
}

static bool is_like(const em27_event *event, em27_event_type type, uint8_t node_id)
{
    return event->type == type && (node_id == ANY_NODE || event->node_id == node_id);
}

size_t count_events(em27_event_type type, uint8_t node_id)
{
    size_t count = 0;
    for (size_t i = 0; i < rig.event_count; i++) {
        count += is_like(&rig.events[i], type, node_id);
    }
    return count;
}

const em27_event *the_event(em27_event_type type, uint8_t node_id)
{
    const em27_event *event = rig.events;
    if (count_events(type, node_id) != 1) {
        fail_msg("%zu events of type %d from node %u", count_events(type, node_id), type, node_id);
    }
    while (!is_like(event, type, node_id)) {
        event++;
    }
    return event;
}

const uint8_t drives[5] = {EM27_EXTRUDER, SIMPLE, ADVANCED, PULLER, CORRUGATOR};

const motion *motion_of(uint8_t node_id)
{
    return node_id == EM27_EXTRUDER ? &rig.screw : &machine_at(node_id)->motion;
}

int32_t share_of(uint8_t node_id, uint32_t centipercent)
{
    const int64_t speed = node_id == EM27_EXTRUDER ? (int64_t)rig.config.extruder_millirpm
                                                   : config_of(node_id)->speed.value;
    const bool is_haul_off = node_id == PULLER || node_id == CORRUGATOR;
    return (int32_t)(speed * (is_haul_off ? 1000 : 1) * centipercent / 10000);
}

bool runs_at(uint8_t node_id, uint32_t centipercent)
{
    const motion *drive = motion_of(node_id);
    return drive->running &&
           abs(drive->speed - share_of(node_id, centipercent)) <= abs(share_of(node_id, 100));
}

em27_reading get(uint8_t node_id, em27_value value, uint8_t element)
{
    return em27_master_get(master, node_id, (em27_item){.value = value, .element = element});
}

em27_device_state state_of(uint8_t node_id)
{
    return em27_master_device_info(master, node_id)->state;
}

void assert_no_bump(uint8_t node_id, uint32_t counts)
{
    assert_true(count_frames(RPDO(node_id)) > 0);
    FOR_EACH_FRAME (rpdo, RPDO(node_id)) {
        assert_int_equal(word_in(rpdo, 1), counts);
        assert_int_equal(word_in(rpdo, 0) & (STOP | START | OPEN), 0);
    }
    assert_true(machine_at(node_id)->drive.running);
}

int16_t set_value(uint8_t node_id)
{
    return (int16_t)last_word(RPDO(node_id), 1);
}

void assert_all_arrive_together(void)
{
    uint64_t first_us = NEVER;
    uint64_t last_us = 0;
    for (size_t i = 0; i < rig.machine_count; i++) {
        const uint64_t end_us = rig.machines[i].speed_changed_us;
        if (rig.machines[i].node_id != TABLE) {
            first_us = end_us < first_us ? end_us : first_us;
            last_us = end_us > last_us ? end_us : last_us;
        }
    }
    assert_in_range(last_us - first_us, 0, 2 * CYCLE);
}
