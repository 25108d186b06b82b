/* CiA 305's slave. Its frames follow CANopenNode and lely-core, since the text is not public. */
#include "canopen/lss.h"

#include "canopen/services.h"
#include "canopen/store.h"

#define DEFAULT_BIT_S 250000U
#define IDLE_WAIT_US 1000000U

enum {
    SWITCH_GLOBAL = 0x04,
    CONFIGURE_NODE_ID = 0x11,
    CONFIGURE_BIT_TIMING = 0x13,
    ACTIVATE_BIT_TIMING = 0x15,
    STORE = 0x17,
    SELECT_VENDOR = 0x40,
    SELECT_SERIAL_NUMBER = 0x43,
    SELECTED = 0x44,
    IDENTIFY_VENDOR = 0x46,
    IDENTIFY_REVISION_LOW = 0x48,
    IDENTIFY_SERIAL_NUMBER_HIGH = 0x4B,
    IDENTIFY_UNCONFIGURED = 0x4C,
    IDENTIFIED = 0x4F,
    IDENTIFIED_UNCONFIGURED = 0x50,
    FAST_SCAN = 0x51,
    INQUIRE_VENDOR = 0x5A,
    INQUIRE_SERIAL_NUMBER = 0x5D,
    INQUIRE_NODE_ID = 0x5E
};

enum {
    TO_WAITING,
    TO_CONFIGURATION
};
enum {
    DONE,
    NOT_SUPPORTED,
    STORAGE_FAILED
};
enum {
    NOT_SWITCHING,
    BEFORE_SWITCH,
    AFTER_SWITCH
};
enum {
    IDENTITY_PARTS = 4,
    SCAN_RESTART = 0x80
};

static void respond(const em27_lss *lss, uint8_t command, uint32_t value)
{
    em27_frame frame = {EM27_ID_LSS_RESPONSE, sizeof frame.data, {command}};
    em27_put_u32(&frame.data[1], value);
    em27_node_send(lss->node, &frame);
}

/* From 0: vendor-ID, product code, revision, serial number. */
static uint32_t identity(const em27_lss *lss, unsigned part)
{
    return em27_node_read(lss->node, EM27_INDEX_IDENTITY, part + 1, 0);
}

static bool is_unconfigured(const em27_lss *lss)
{
    return lss->node->id == EM27_NO_NODE_ID && lss->node->config.node_id == EM27_NO_NODE_ID;
}

static void switch_global(em27_lss *lss, uint8_t state)
{
    if (state > TO_CONFIGURATION) {
        return;
    }
    lss->configuring = state == TO_CONFIGURATION;
    lss->next_selection = 0;
    /* A node that had no ID cannot hear an NMT command, so it takes its first one by itself. */
    if (!lss->configuring && lss->node->id == EM27_NO_NODE_ID && !is_unconfigured(lss)) {
        em27_node_command(lss->node, EM27_NMT_RESET_COMMUNICATION);
    }
}

/* Returns whether all frames of a series, from `first` to this one, have matched. */
static bool follow_series(em27_lss *lss, uint8_t command, uint8_t first, bool matches)
{
    matches = matches && (command == first || command == lss->next_selection);
    lss->next_selection = matches ? (uint8_t)(command + 1) : 0;
    return matches;
}

static void switch_selective(em27_lss *lss, uint8_t command, uint32_t value)
{
    bool matches = value == identity(lss, command - (unsigned)SELECT_VENDOR);
    if (follow_series(lss, command, SELECT_VENDOR, matches) && command == SELECT_SERIAL_NUMBER) {
        lss->configuring = true;
        respond(lss, SELECTED, 0);
    }
}

/* Vendor and product must be equal; then come a low and a high bound for each of the others. */
static void identify(em27_lss *lss, uint8_t command, uint32_t value)
{
    bool matches;
    if (command < IDENTIFY_REVISION_LOW) {
        matches = value == identity(lss, command - (unsigned)IDENTIFY_VENDOR);
    } else {
        unsigned bound = command - (unsigned)IDENTIFY_REVISION_LOW;
        uint32_t own = identity(lss, 2 + bound / 2);
        matches = bound % 2 == 0 ? own >= value : own <= value;
    }
    if (follow_series(lss, command, IDENTIFY_VENDOR, matches) &&
        command == IDENTIFY_SERIAL_NUMBER_HIGH) {
        respond(lss, IDENTIFIED, 0);
    }
}

static void fast_scan(em27_lss *lss, const uint8_t *data)
{
    unsigned lowest_bit = data[5];
    uint8_t part = data[6];
    uint8_t next_part = data[7];
    if (lowest_bit == SCAN_RESTART) {
        lss->scan_position = 0;
        respond(lss, IDENTIFIED, 0);
    } else if (lowest_bit < 32 && part == lss->scan_position && next_part < IDENTITY_PARTS &&
               (em27_get_u32(&data[1]) ^ identity(lss, part)) >> lowest_bit == 0) {
        lss->scan_position = next_part;
        lss->configuring = lowest_bit == 0 && next_part < part;
        respond(lss, IDENTIFIED, 0);
    }
}

static uint8_t configure_node_id(const em27_lss *lss, uint8_t node_id)
{
    if (!em27_is_node_id(node_id)) {
        return NOT_SUPPORTED;
    }
    lss->node->config.node_id = node_id;
    return DONE;
}

static uint8_t configure_bit_timing(em27_lss *lss, uint8_t table, uint8_t row)
{
    static const uint16_t kbit_s[] = {1000, 800, 500, 250, 125, 0, 50, 20, 10};
    const em27_lss_config *config = lss->config;
    if (!config->set_bitrate || table != 0 || row >= EM27_COUNT_OF(kbit_s) || kbit_s[row] == 0 ||
        (config->supports_bitrate &&
         !config->supports_bitrate(config->context, kbit_s[row] * 1000U))) {
        return NOT_SUPPORTED;
    }
    lss->pending_kbit_s = kbit_s[row];
    return DONE;
}

static void apply_bitrate(const em27_lss *lss)
{
    const em27_lss_config *config = lss->config;
    uint32_t own_bit_s = config->bit_s != 0 ? config->bit_s : DEFAULT_BIT_S;
    config->set_bitrate(config->context,
                        lss->pending_kbit_s != 0 ? lss->pending_kbit_s * 1000U : own_bit_s);
}

static bool send_nothing(void *context, const em27_frame *frame)
{
    (void)context;
    (void)frame;
    return false;
}

/* All nodes keep silent for the delay before they switch, and again after it. */
static void activate_bit_timing(em27_lss *lss, uint16_t delay_ms)
{
    if (lss->config->set_bitrate) {
        lss->node->config.send = send_nothing;
        lss->switch_phase = BEFORE_SWITCH;
        lss->switch_delay_ms = delay_ms;
        lss->switch_due_us = lss->node->now_us + delay_ms * 1000U;
    }
}

static uint8_t store(const em27_lss *lss)
{
    if (!lss->config->store) {
        return NOT_SUPPORTED;
    }
    return em27_store_save_address(lss->config->store, lss->node, lss->node->config.node_id,
                                   lss->pending_kbit_s)
               ? DONE
               : STORAGE_FAILED;
}

static void configure(em27_lss *lss, const uint8_t *data)
{
    uint8_t command = data[0];
    if (command == CONFIGURE_NODE_ID) {
        respond(lss, command, configure_node_id(lss, data[1]));
    } else if (command == CONFIGURE_BIT_TIMING) {
        respond(lss, command, configure_bit_timing(lss, data[1], data[2]));
    } else if (command == ACTIVATE_BIT_TIMING) {
        activate_bit_timing(lss, em27_get_u16(&data[1]));
    } else if (command == STORE) {
        respond(lss, command, store(lss));
    } else if (command >= INQUIRE_VENDOR && command <= INQUIRE_SERIAL_NUMBER) {
        respond(lss, command, identity(lss, command - (unsigned)INQUIRE_VENDOR));
    } else if (command == INQUIRE_NODE_ID) {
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
    if (command == SWITCH_GLOBAL) {
        switch_global(lss, frame->data[1]);
    } else if (command >= IDENTIFY_VENDOR && command <= IDENTIFY_SERIAL_NUMBER_HIGH) {
        identify(lss, command, value);
    } else if (command == IDENTIFY_UNCONFIGURED && is_unconfigured(lss)) {
        respond(lss, IDENTIFIED_UNCONFIGURED, 0);
    } else if (lss->configuring) {
        configure(lss, frame->data);
    } else if (command >= SELECT_VENDOR && command <= SELECT_SERIAL_NUMBER) {
        switch_selective(lss, command, value);
    } else if (command == FAST_SCAN && is_unconfigured(lss)) {
        fast_scan(lss, frame->data);
    }
}

uint32_t em27_lss_poll(em27_lss *lss, uint32_t now_us)
{
    if (lss->switch_phase == BEFORE_SWITCH && em27_timer_has_run_out(now_us, lss->switch_due_us)) {
        apply_bitrate(lss);
        lss->switch_phase = AFTER_SWITCH;
        lss->switch_due_us += lss->switch_delay_ms * 1000U;
    }
    if (lss->switch_phase == AFTER_SWITCH && em27_timer_has_run_out(now_us, lss->switch_due_us)) {
        lss->node->config.send = lss->send;
        lss->switch_phase = NOT_SWITCHING;
    }
    return lss->switch_phase == NOT_SWITCHING ? IDLE_WAIT_US : lss->switch_due_us - now_us;
}

void em27_lss_attach(em27_lss *lss, em27_node *node, const em27_lss_config *config)
{
    *lss = (em27_lss){.node = node, .config = config, .send = node->config.send};
    if (config->store) {
        lss->pending_kbit_s = config->store->bitrate_kbit_s;
    }
    if (config->set_bitrate) {
        apply_bitrate(lss);
    }
}
