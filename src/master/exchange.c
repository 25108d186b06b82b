/* A device's PDOs, and the signals in them. A word is decoded or encoded only when it changes. */
#include "master/internal.h"

#define WORD_BITS 16

static uint64_t side_by_side(const em27_master_device *device, em27_cell *const *words)
{
    uint64_t wire = 0;
    for (unsigned i = 0; i < EM27_MASTER_WORDS && words[i]; i++) {
        wire |= (em27_cell_raw(device, words[i]) & UINT16_MAX) << WORD_BITS * i;
    }
    return wire;
}

/* Adds the named bits of one word to the signals that the kind's own words give. */
static em27_signals with_named_bits(const em27_master_device *device, em27_word word,
                                    em27_signals signals)
{
    const em27_signals enable = word == EM27_WORD_STATUS ? EM27_SIGNAL(EM27_EXTRUDER_ENABLED) : 0;
    em27_signals vetoed =
        device->layout && device->layout->bits[EM27_EXTRUDER_ENABLED] != 0 ? enable & ~signals : 0;
    for (size_t i = 0; i < device->config->bit_count; i++) {
        const em27_named_bit *bit = &device->config->bits[i];
        const int position = em27_word_of(bit->signal) == word
                                 ? em27_cell_position(device, bit->index, bit->sub)
                                 : -1;
        if (position < 0) {
            continue;
        }
        if ((em27_cell_raw(device, &device->cells[position]) >> bit->bit & 1U) != bit->inverted) {
            signals |= EM27_SIGNAL(bit->signal);
        } else {
            vetoed |= enable & EM27_SIGNAL(bit->signal);
        }
    }
    return signals & ~vetoed;
}

em27_signals em27_exchange_status(em27_master_device *device)
{
    const uint64_t wire = side_by_side(device, device->status_words);
    if (wire != device->status_wire) {
        device->status_wire = wire;
        device->profile_status = em27_layout_decode(device->layout, EM27_WORD_STATUS, wire);
    }
    const em27_signals own = device->profile_status;
    return device->status_signals &
           (device->config->bit_count > 0 ? with_named_bits(device, EM27_WORD_STATUS, own) : own);
}

em27_signals em27_exchange_control(const em27_master_device *device)
{
    const uint64_t wire = side_by_side(device, device->control_words);
    const em27_signals own =
        device->layout ? em27_layout_decode(device->layout, EM27_WORD_CONTROL, wire) : 0;
    return device->control_signals & with_named_bits(device, EM27_WORD_CONTROL, own);
}

void em27_exchange_take_status(em27_master_device *device)
{
    const em27_signals status = em27_exchange_status(device);
    em27_signals changed = status ^ device->status;
    if (changed == 0) {
        return;
    }
    device->status = status;
    device->risen |= changed & status;
    device->master->review = true;
    for (unsigned signal = EM27_RUN; changed != 0; signal++, changed >>= 1) {
        if ((changed & 1U) != 0) {
            em27_master_report_of(device, (em27_event){.type = EM27_EVENT_STATUS,
                                                       .signal = signal,
                                                       .actual = em27_reports(device, signal)});
        }
    }
    em27_interlock_review(device->master); /* the next frame may already take it back */
}

/* CiA 301 7.5.2.36: nothing of a short PDO is used, and the first bytes of a long one. */
static void take(em27_master_device *device, em27_channel *pdo, const em27_frame *frame)
{
    const bool was_short = pdo->was_short;
    pdo->was_short = frame->length < pdo->length;
    if (pdo->was_short) {
        if (!was_short) {
            em27_master_report_of(device, (em27_event){.type = EM27_EVENT_SHORT_PDO,
                                                       .code = frame->id,
                                                       .expected = pdo->length,
                                                       .actual = frame->length});
        }
        return;
    }
    pdo->payload = em27_get_u64(frame->data);
    pdo->received_ms = device->master->now_ms;
    pdo->received = true;
    pdo->overdue = false;
    pdo->missed = 0;
    if (device->heartbeat_ms == 0) {
        device->silent_cycles = 0;
    }
    if (!device->attached) {
        return;
    }
    if (pdo == device->lead) {
        em27_presence_count_pdo(device);
    }
    em27_exchange_take_status(device);
}

bool em27_exchange_receive(em27_master_device *device, const em27_frame *frame)
{
    for (unsigned slot = EM27_FIRST_TPDO; slot < EM27_PDO_SLOTS; slot++) {
        if (device->pdos[slot].can_id == frame->id) {
            take(device, &device->pdos[slot], frame);
            return true;
        }
    }
    return false;
}

static void put_control(em27_master_device *device, em27_signals signals)
{
    const uint64_t wire =
        device->layout ? em27_layout_encode(device->layout, EM27_WORD_CONTROL, signals) : 0;
    device->control = signals;
    for (unsigned i = 0; i < EM27_MASTER_WORDS; i++) {
        if (device->control_words[i]) {
            em27_cell_put(device, device->control_words[i], wire >> WORD_BITS * i & UINT16_MAX);
        }
    }
    for (size_t i = 0; i < device->config->bit_count; i++) {
        const em27_named_bit *bit = &device->config->bits[i];
        if (em27_word_of(bit->signal) == EM27_WORD_CONTROL) {
            em27_cell *cell = em27_cell_at(device, bit->index, bit->sub);
            const uint64_t mask = (uint64_t)1 << bit->bit;
            const bool set = ((signals & EM27_SIGNAL(bit->signal)) != 0) != bit->inverted;
            em27_cell_put(device, cell, (em27_cell_raw(device, cell) & ~mask) | (set ? mask : 0));
        }
    }
}

/* A frame that finds no room is not kept: the next cycle has a newer one. */
static bool send_rpdos(const em27_master_device *device)
{
    const em27_master_config *config = &device->master->config;
    bool all_sent = true;
    for (const em27_channel *pdo = device->pdos; pdo < &device->pdos[EM27_FIRST_TPDO]; pdo++) {
        if (pdo->can_id != 0) {
            em27_frame frame = {.id = pdo->can_id, .length = pdo->length};
            em27_put_u64(frame.data, pdo->payload);
            all_sent = config->send(config->context, &frame) && all_sent;
        }
    }
    return all_sent;
}

void em27_exchange_send(em27_master_device *device)
{
    const em27_master *master = device->master;
    if (!device->info.confirmed) {
        device->control = em27_exchange_control(device); /* as polled */
        return;
    }
    if (device->drive.set) {
        em27_set_value_cycle(device);
    }
    device->risen = 0;
    em27_signals signals = em27_buttons_next(device);
    if (master->inputs.running && !master->tripped) {
        signals |= EM27_SIGNAL(EM27_EXTRUDER_RUN);
    }
    /* A word with named bits can also be set as a whole, which must not press any of them. */
    if (signals != device->control || !device->buttons.primed || device->config->bit_count > 0) {
        put_control(device, signals);
    }
    if (device->config->wire_count > 0) {
        em27_wires_feed(device);
    }
    if (send_rpdos(device)) {
        em27_buttons_sent(device, signals);
    }
}
