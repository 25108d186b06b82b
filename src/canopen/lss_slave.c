#include "canopen/lss_slave.h"

#include "canopen/bitrates.h"
#include "canopen/node_internal.h"
#include "canopen/stored_parameters.h"

/* The phases of a change of the bit rate. */
enum {
    NOT_SWITCHING,
    BEFORE_SWITCH,
    AFTER_SWITCH
};

static void respond(const em27_lss *lss, uint8_t command, uint32_t value)
{
    em27_frame frame = em27_frame_of(EM27_ID_LSS_RESPONSE, 8, (uint64_t)value << 8 | command);
    em27_node_send(lss->node, &frame);
}

/* Gives a part of the LSS address. From 0 they are vendor-ID, product code, revision and serial
 * number. */
static uint32_t identity(const em27_lss *lss, unsigned part)
{
    EM27_ASSERT(part < EM27_LSS_IDENTITY_PARTS);
    return em27_node_read(lss->node, EM27_INDEX_IDENTITY, part + 1, 0);
}

static bool is_unconfigured(const em27_lss *lss)
{
    return lss->node->id == EM27_NO_NODE_ID && lss->node->config.node_id == EM27_NO_NODE_ID;
}

static void switch_global(em27_lss *lss, uint8_t state)
{
    if (state > EM27_LSS_TO_CONFIGURATION) {
        return;
    }
    lss->configuring = state == EM27_LSS_TO_CONFIGURATION;
    lss->next_selection = 0;
    /* A node without a node-ID receives no NMT command, so it resets itself to take its first. */
    if (!lss->configuring && lss->node->id == EM27_NO_NODE_ID && !is_unconfigured(lss)) {
        em27_node_command(lss->node, EM27_NMT_RESET_COMMUNICATION);
    }
}

/* Tells whether all requests of a sequence have matched, from `first` to this one. */
static bool continues_sequence(em27_lss *lss, uint8_t command, uint8_t first, bool matches)
{
    matches = matches && (command == first || command == lss->next_selection);
    lss->next_selection = matches ? (uint8_t)(command + 1) : 0;
    return matches;
}

static void switch_selective(em27_lss *lss, uint8_t command, uint32_t value)
{
    bool matches = value == identity(lss, command - (unsigned)EM27_LSS_SELECT_VENDOR);
    if (continues_sequence(lss, command, EM27_LSS_SELECT_VENDOR, matches) &&
        command == EM27_LSS_SELECT_SERIAL_NUMBER) {
        lss->configuring = true;
        respond(lss, EM27_LSS_SELECTED, 0);
    }
}

/* The vendor-ID and the product code must be equal. Then come a lower and an upper limit for the
 * revision, and for the serial number. */
static void identify(em27_lss *lss, uint8_t command, uint32_t value)
{
    bool matches;
    if (command < EM27_LSS_IDENTIFY_REVISION_LOW) {
        matches = value == identity(lss, command - (unsigned)EM27_LSS_IDENTIFY_VENDOR);
    } else {
        unsigned bound = command - (unsigned)EM27_LSS_IDENTIFY_REVISION_LOW;
        uint32_t own = identity(lss, 2 + bound / 2);
        matches = bound % 2 == 0 ? own >= value : own <= value;
    }
    if (continues_sequence(lss, command, EM27_LSS_IDENTIFY_VENDOR, matches) &&
        command == EM27_LSS_IDENTIFY_SERIAL_NUMBER_HIGH) {
        respond(lss, EM27_LSS_IDENTIFIED, 0);
    }
}

/* The slave answers if a part of its address matches from `lowest_bit` up. Once all parts have
 * matched in full, it enters the configuration state. */
static void fast_scan(em27_lss *lss, const uint8_t *data)
{
    unsigned lowest_bit = data[5];
    uint8_t part = data[6];
    uint8_t next_part = data[7];
    if (lowest_bit == EM27_LSS_SCAN_RESTART) {
        lss->scan_position = 0;
        respond(lss, EM27_LSS_IDENTIFIED, 0);
    } else if (lowest_bit < 32 && part == lss->scan_position &&
               next_part < EM27_LSS_IDENTITY_PARTS &&
               (em27_get_u32(&data[1]) ^ identity(lss, part)) >> lowest_bit == 0) {
        lss->scan_position = next_part;
        lss->configuring = lowest_bit == 0 && next_part < part;
        respond(lss, EM27_LSS_IDENTIFIED, 0);
    }
}

static uint8_t configure_node_id(const em27_lss *lss, uint8_t node_id)
{
    if (!em27_is_node_id(node_id)) {
        return EM27_LSS_NOT_SUPPORTED;
    }
    lss->node->config.node_id = node_id;
    return EM27_LSS_DONE;
}

static bool supports(const em27_lss_config *config, uint32_t bit_s)
{
    return config->set_bitrate && em27_is_standard_bitrate(bit_s) &&
           (!config->supports_bitrate || config->supports_bitrate(config->context, bit_s));
}

static uint8_t configure_bit_timing(em27_lss *lss, uint8_t table, uint8_t row)
{
    if (table != 0 || row >= EM27_BITRATE_COUNT || !supports(lss->config, em27_bitrate_at(row))) {
        return EM27_LSS_NOT_SUPPORTED;
    }
    lss->pending_kbit_s = em27_bitrates_kbit_s[row];
    return EM27_LSS_DONE;
}

static void apply_bitrate(const em27_lss *lss)
{
    const em27_lss_config *config = lss->config;
    uint32_t own_bit_s = config->bit_s != 0 ? config->bit_s : EM27_DEFAULT_BITRATE;
    config->set_bitrate(config->context,
                        lss->pending_kbit_s != 0 ? lss->pending_kbit_s * 1000U : own_bit_s);
}

static bool send_nothing(void *context, const em27_frame *frame)
{
    (void)context;
    (void)frame;
    return false;
}

/* No node may send for the delay before it changes its bit rate, nor for the same delay after. So
 * the node gets a `send` that refuses every frame, as a full queue would. */
static void activate_bit_timing(em27_lss *lss, uint16_t delay_ms)
{
    if (lss->config->set_bitrate) {
        lss->node->config.send = send_nothing;
        lss->switch_phase = BEFORE_SWITCH;
        lss->switch_delay_ms = delay_ms;
        lss->switch_due_us = em27_timer_start(lss->node->now_us, delay_ms * 1000U);
    }
}

static uint8_t store(const em27_lss *lss)
{
    if (!lss->config->store) {
        return EM27_LSS_NOT_SUPPORTED;
    }
    return em27_store_save_address(lss->config->store, lss->node, lss->node->config.node_id,
                                   lss->pending_kbit_s)
               ? EM27_LSS_DONE
               : EM27_LSS_STORAGE_FAILED;
}

static void configure(em27_lss *lss, const uint8_t *data)
{
    uint8_t command = data[0];
    if (command == EM27_LSS_CONFIGURE_NODE_ID) {
        respond(lss, command, configure_node_id(lss, data[1]));
    } else if (command == EM27_LSS_CONFIGURE_BIT_TIMING) {
        respond(lss, command, configure_bit_timing(lss, data[1], data[2]));
    } else if (command == EM27_LSS_ACTIVATE_BIT_TIMING) {
        activate_bit_timing(lss, em27_get_u16(&data[1]));
    } else if (command == EM27_LSS_STORE) {
        respond(lss, command, store(lss));
    } else if (command >= EM27_LSS_INQUIRE_VENDOR && command <= EM27_LSS_INQUIRE_SERIAL_NUMBER) {
        respond(lss, command, identity(lss, command - (unsigned)EM27_LSS_INQUIRE_VENDOR));
    } else if (command == EM27_LSS_INQUIRE_NODE_ID) {
        respond(lss, command, lss->node->id);
    }
}

void em27_lss_receive(em27_lss *lss, const em27_frame *frame, uint32_t now_us)
{
    if (frame->id != EM27_ID_LSS_REQUEST || frame->length != sizeof frame->data) {
        return;
    }
    lss->node->now_us = now_us;
    uint8_t command = frame->data[0];
    uint32_t value = em27_get_u32(&frame->data[1]);
    if (command == EM27_LSS_SWITCH_GLOBAL) {
        switch_global(lss, frame->data[1]);
    } else if (command >= EM27_LSS_IDENTIFY_VENDOR &&
               command <= EM27_LSS_IDENTIFY_SERIAL_NUMBER_HIGH) {
        identify(lss, command, value);
    } else if (command == EM27_LSS_IDENTIFY_UNCONFIGURED && is_unconfigured(lss)) {
        respond(lss, EM27_LSS_IDENTIFIED_UNCONFIGURED, 0);
    } else if (lss->configuring) {
        configure(lss, frame->data);
    } else if (command >= EM27_LSS_SELECT_VENDOR && command <= EM27_LSS_SELECT_SERIAL_NUMBER) {
        switch_selective(lss, command, value);
    } else if (command == EM27_LSS_FAST_SCAN && is_unconfigured(lss)) {
        fast_scan(lss, frame->data);
    }
}

uint32_t em27_lss_poll(em27_lss *lss, uint32_t now_us)
{
    if (lss->switch_phase == BEFORE_SWITCH && em27_timer_has_run_out(now_us, lss->switch_due_us)) {
        apply_bitrate(lss);
        lss->switch_phase = AFTER_SWITCH;
        lss->switch_due_us = em27_timer_start(lss->switch_due_us, lss->switch_delay_ms * 1000U);
    }
    if (lss->switch_phase == AFTER_SWITCH && em27_timer_has_run_out(now_us, lss->switch_due_us)) {
        lss->node->config.send = lss->send;
        lss->switch_phase = NOT_SWITCHING;
    }
    return lss->switch_phase == NOT_SWITCHING ? EM27_LONGEST_WAIT_US : lss->switch_due_us - now_us;
}

void em27_lss_attach(em27_lss *lss, em27_node *node, const em27_lss_config *config)
{
    EM27_ASSERT(node->config.send); /* The node has been initialised. */
    *lss = (em27_lss){.node = node, .config = config, .send = node->config.send};
    if (config->store) {
        lss->pending_kbit_s = config->store->bitrate_kbit_s;
    }
    if (config->set_bitrate) {
        apply_bitrate(lss);
    }
}
