/* How the parts of the master call each other. Each group below is the file of that name. */
#ifndef EM27_MASTER_INTERNAL_H
#define EM27_MASTER_INTERNAL_H

#include <em27/master.h>

#include "canopen/protocol.h"
#include "profile/arithmetic.h"
#include "profile/configuration_word.h"
#include "profile/layout.h"

#define EM27_FIRST_TPDO EM27_MASTER_MAX_PDOS
#define EM27_PDO_SLOTS (2 * EM27_MASTER_MAX_PDOS)
#define EM27_NO_PDO 0xFF

#define EM27_FOR_EACH_DEVICE(device, master)                                                       \
    for (em27_master_device *device = (master)->devices; /* NOLINT(bugprone-macro-parentheses) */  \
         em27_master_has(master, device); (device)++)

static inline bool em27_master_has(const em27_master *master, const em27_master_device *device)
{
    return device != NULL && (size_t)(device - master->devices) < master->device_count;
}

/* NULL if the line has no such node. */
static inline em27_master_device *em27_master_find(const em27_master *master, unsigned node_id)
{
    const unsigned position = node_id <= EM27_MAX_NODE_ID ? master->positions[node_id] : 0;
    return position != 0 ? &master->devices[position - 1] : NULL;
}

static inline em27_refusal em27_verdict(em27_reason reason, unsigned node_id)
{
    return (em27_refusal){.reason = reason, .node_id = (uint8_t)node_id};
}

static inline bool em27_reports(const em27_master_device *device, unsigned signal)
{
    return (device->status & EM27_SIGNAL(signal)) != 0;
}

static inline bool em27_is_haul_off(const em27_master_device *device)
{
    return em27_has_trait(device->profile, EM27_TRAIT_HAUL_OFF);
}

static inline bool em27_is_coextruder(const em27_master_device *device)
{
    return em27_has_trait(device->profile, EM27_TRAIT_SCREW);
}

/* Whether it gets RPDOs. */
static inline bool em27_is_commanded(const em27_master_device *device)
{
    return device->attached && device->info.confirmed;
}

/* master.c */
void em27_master_report(em27_master *master, em27_event event);
void em27_master_report_of(const em27_master_device *device, em27_event event);
void em27_master_report_unwritten(const em27_master_device *device, uint16_t index, uint8_t sub,
                                  int64_t number, em27_abort abort);
void em27_master_send_nmt(const em27_master_device *device, em27_nmt_command command);
em27_master_device *em27_master_add(em27_master *master, const em27_master_device_config *config,
                                    uint8_t node_id);
uint32_t em27_master_cycles_in(const em27_master *master, uint32_t duration_ms);

/* Whether the master takes commands, and whether that device does. */
em27_refusal em27_master_readiness(const em27_master *master);
em27_reason em27_master_availability(const em27_master_device *device);

/* config.c */
em27_master_config em27_master_with_defaults(const em27_master_config *config);
em27_kind_set em27_master_possible_kinds(const em27_master_device_config *device);
em27_master_error em27_master_verify(const em27_master_config *config, size_t capacity);

/* budget.c */
uint32_t em27_budget_frame_bits(unsigned length);

/* Shares out among SDO transfers what the cycle leaves of the bus. */
void em27_budget_share(em27_master *master);

/* cells.c: the values that are kept of a device */
enum {
    EM27_CELL_KNOWN = 0x001,
    EM27_CELL_ABSENT = 0x002,
    EM27_CELL_UNAVAILABLE = 0x004, /* the device refuses to give it at present */
    EM27_CELL_STALE = 0x008,       /* the last read got no answer */
    EM27_CELL_TO_READ = 0x010,
    EM27_CELL_TO_WRITE = 0x020,
    EM27_CELL_MEASURED = 0x040, /* polled in every round; the others seldom change */
    EM27_CELL_OWNED = 0x080,    /* a control word, or the end of a wire */
    EM27_CELL_TWIN = 0x100      /* a later cell has the same address, in another PDO */
};

static inline bool em27_cell_has(const em27_cell *cell, unsigned flags)
{
    return (cell->flags & flags) != 0;
}

static inline void em27_cell_mark(em27_cell *cell, unsigned set, unsigned clear)
{
    cell->flags = (uint16_t)((cell->flags & ~clear) | set);
}

static inline bool em27_cell_in_rpdo(const em27_cell *cell)
{
    return cell->pdo < EM27_FIRST_TPDO;
}

static inline uint64_t em27_cell_mask(const em27_cell *cell)
{
    return UINT64_MAX >> (64U - cell->bits);
}

static inline uint64_t em27_cell_raw(const em27_master_device *device, const em27_cell *cell)
{
    return cell->pdo == EM27_NO_PDO
               ? cell->raw
               : device->pdos[cell->pdo].payload >> cell->shift & em27_cell_mask(cell);
}

/* Makes a cell for each value that the device's kind and options allow. */
void em27_cells_from_profile(em27_master_device *device);

/* Makes one for each object that the caller wants polled, while there is room. */
void em27_cells_from_config(em27_master_device *device);

/* Records an entry of a mapping. Returns false if there is no room. */
bool em27_cells_map(em27_master_device *device, uint32_t entry, unsigned pdo, unsigned shift);

/* The position of the cell at an address, or -1. */
int em27_cell_position(const em27_master_device *device, unsigned index, unsigned sub);

/* These two return NULL if there is no such cell. */
em27_cell *em27_cell_at(em27_master_device *device, unsigned index, unsigned sub);
em27_cell *em27_cell_of(em27_master_device *device, em27_value value, unsigned element);

/* Gives an item its address. Returns false if the device's kind has no such value. */
bool em27_item_locate(const em27_master_device *device, em27_item *item);

/* NULL if the caller has not described it. */
const em27_master_object *em27_described_object(const em27_master_device *device, unsigned index,
                                                unsigned sub);

/* 0 if neither the profile nor the caller knows the type. */
unsigned em27_object_type(const em27_master_device *device, unsigned index, unsigned sub);

int64_t em27_cell_number(const em27_master_device *device, const em27_cell *cell);
em27_range em27_number_range(unsigned type, unsigned bits);
void em27_cell_put(em27_master_device *device, em27_cell *cell, uint64_t raw);
em27_reading em27_cell_reading(const em27_master_device *device, const em27_cell *cell);

/* transfers.c: the SDO channel of each device, and its share of the bus */
void em27_transfer_read(em27_master_device *device, unsigned index, unsigned sub, unsigned size);
void em27_transfer_write(em27_master_device *device, unsigned index, unsigned sub, uint64_t raw,
                         unsigned size);

/* Begins to write or read the next cell that is marked for it. Returns false if there is none. */
bool em27_transfer_chore(em27_master_device *device);
void em27_transfer_note(em27_master_device *device, em27_cell *cell, unsigned chore);

/* Has the cells read again that a write to this address may have changed. */
void em27_transfer_reread(em27_master_device *device, unsigned index, unsigned sub);

/* The em27_send_fn of a device's SDO client. */
bool em27_transfers_send(void *context, const em27_frame *frame);

/* Ends the transfer under way, and fails all that waits. */
void em27_transfers_drop(em27_master_device *device);
void em27_transfers_receive(em27_master_device *device, const em27_frame *frame);
void em27_transfers_cycle(em27_master *master);

/* boot.c: from a first answer to NMT start. Each stage has a function that begins its next
 * transfer, or returns false when it has no more, and one that takes the result. */
void em27_boot_begin(em27_master_device *device);

/* The short way back to a device whose configuration still holds. */
void em27_boot_resume(em27_master_device *device);
void em27_boot_start_again(em27_master_device *device);
void em27_boot_cancel(em27_master_device *device);
/* For a change to its PDOs. */
void em27_boot_leave_operational(em27_master_device *device);
bool em27_boot_is_asking(const em27_master_device *device);
bool em27_boot_is_waiting(const em27_master_device *device); /* for the first PDOs */
bool em27_boot_ask(em27_master_device *device);
void em27_boot_answer(em27_master_device *device, em27_abort abort, uint32_t value);

/* Whether a result is worth having; if not, it has been dealt with. */
bool em27_boot_got_through(em27_master_device *device, em27_abort abort);

/* heartbeats.c: two stages of the boot, and the master's entry in 1016h */
bool em27_heartbeats_ask_producer(em27_master_device *device);
void em27_heartbeats_answer_producer(em27_master_device *device, em27_abort abort, uint32_t value);
bool em27_heartbeats_ask_consumer(em27_master_device *device);
void em27_heartbeats_answer_consumer(em27_master_device *device, em27_abort abort, uint32_t value);
uint32_t em27_heartbeats_entry(const em27_master *master);

/* mapping.c: a stage of the boot */
bool em27_mapping_ask(em27_master_device *device);
void em27_mapping_answer(em27_master_device *device, em27_abort abort, uint32_t value);

/* Finds the words and the drive among the cells. May reject the device. */
void em27_mapping_bind(em27_master_device *device);

/* recipe.c: three stages of the boot */
bool em27_maximum_ask(em27_master_device *device);
void em27_maximum_answer(em27_master_device *device, em27_abort abort, uint32_t value);
bool em27_recipe_ask_parameters(em27_master_device *device);
bool em27_recipe_ask_values(em27_master_device *device);
void em27_recipe_answer(em27_master_device *device, em27_abort abort, uint32_t value);

/* presence.c: heartbeats, and devices coming and going */
void em27_presence_heartbeat(em27_master_device *device, const em27_frame *frame);
void em27_presence_count_pdo(em27_master_device *device);
void em27_presence_cycle(em27_master_device *device);
void em27_presence_enter(em27_master_device *device, em27_device_state state);
void em27_presence_rebooted(em27_master_device *device);
void em27_presence_lose(em27_master_device *device);
void em27_presence_reject(em27_master_device *device, em27_event why);
void em27_presence_detach(em27_master_device *device, em27_reason why);

/* discovery.c: nodes that are not of the line */
void em27_discovery_heartbeat(em27_master *master, uint8_t node_id, const em27_frame *frame);
void em27_discovery_response(em27_master *master, uint8_t node_id, const em27_frame *frame);
void em27_discovery_cycle(em27_master *master);

/* exchange.c: PDOs. Receiving returns whether the frame was one of the device's. */
bool em27_exchange_receive(em27_master_device *device, const em27_frame *frame);
void em27_exchange_send(em27_master_device *device);

/* The signals in the words as they were last read, received or sent. */
em27_signals em27_exchange_status(em27_master_device *device);
em27_signals em27_exchange_control(const em27_master_device *device);

/* Reports what has changed in the status. */
void em27_exchange_take_status(em27_master_device *device);

/* wires.c */
void em27_wires_feed(em27_master_device *device);

/* buttons.c */
void em27_buttons_press(em27_master_device *device, unsigned signal, uint32_t hold_ms);
bool em27_buttons_busy(const em27_master_device *device, unsigned signal);

/* Why the actuator would not follow a start. */
em27_reason em27_buttons_obstacle(const em27_master_device *device, unsigned actuator);

/* Lets go as soon as each has been held long enough. Stops that wait are still sent. */
void em27_buttons_release_all(em27_master_device *device);

/* Forgets all but the stops, which are sent when the device is back, if `keep_stops`. */
void em27_buttons_reset(em27_master_device *device, bool keep_stops);
void em27_buttons_attach(em27_master_device *device);

/* The signals for this cycle's RPDO, and the news that it has gone out. */
em27_signals em27_buttons_next(em27_master_device *device);
void em27_buttons_sent(em27_master_device *device, em27_signals signals);

/* line_speed.c */
void em27_ramp_begin(em27_ramp *ramp, int32_t to, uint32_t duration_ms);
void em27_ramp_hold(em27_ramp *ramp, int32_t value);
void em27_ramp_advance(em27_ramp *ramp, uint32_t now_ms);

/* Its speed at a line speed, within its limit. */
int32_t em27_motion_share(const em27_motion *motion, int32_t line_speed);

/* Makes the end of its ramp its speed at the end of the line's. */
void em27_motion_anchor(em27_motion *motion, const em27_master *master);

/* The highest line speed that it can follow. */
int32_t em27_motion_ceiling(const em27_motion *motion);
void em27_line_speed_take_over(em27_master *master);
void em27_line_speed_halt(em27_master *master, em27_refusal cause);
void em27_line_speed_cycle(em27_master *master);

/* set_value.c: 6002h and 6007h of one drive */
void em27_set_value_attach(em27_master_device *device);

/* Gives it its ratio to the line speed, once that is known. */
void em27_set_value_place(em27_master_device *device);

/* `timed` is false if the drive may take as long as it likes. */
void em27_set_value_move(em27_master_device *device, int32_t to, uint32_t duration_ms, bool timed);
void em27_set_value_cycle(em27_master_device *device);

/* A speed in hundredths of a count of 6002h. */
int64_t em27_set_value_centicounts(const em27_master_device *device, em27_speed speed);

/* interlock.c: when the extruder may run */
void em27_interlock_take_inputs(em27_master *master, const em27_master_inputs *inputs);
void em27_interlock_review(em27_master *master);
void em27_interlock_cycle(em27_master *master);
void em27_extruder_start(em27_master *master);
void em27_extruder_stop(em27_master *master);

/* sequence.c: starting and stopping the line */
bool em27_sequence_is_starting(const em27_master *master);
bool em27_sequence_is_stopping(const em27_master *master);
/* Whether a line stop that includes the actuator is under way. */
bool em27_sequence_will_stop(const em27_master_device *device, unsigned actuator);
void em27_sequence_abandon_start(em27_master *master, em27_refusal cause);
void em27_sequence_cycle(em27_master *master);

/* access.c: whether a number may be written to a cell, and writing it to one in an RPDO */
em27_reason em27_access_check(const em27_master_device *device, const em27_cell *cell,
                              int64_t number);
void em27_access_put(em27_master_device *device, em27_cell *cell, int64_t number);

#endif
