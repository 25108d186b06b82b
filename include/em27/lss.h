/* An LSS slave (CiA 305): node-ID and bit rate come over the bus, so a machine needs no switches
 * for them. Linked only if used.
 *
 * Give the device EM27_NODE_ID_FROM_LSS, or a node-ID to start with. Call em27_lss_init() after the
 * device's init, pass every frame to em27_lss_receive() too, and call em27_lss_poll() in each
 * cycle. A node-ID that LSS has stored takes the place of the configured one from power-on.
 *
 * The device's init sends the boot-up before em27_lss_init() has set the bit rate. So until then
 * `send` must queue the frame, or return false to have it tried again. */
#ifndef EM27_LSS_H
#define EM27_LSS_H

#include <em27/store.h>

#ifdef __cplusplus
extern "C" {
#endif

struct em27_device;

typedef struct em27_lss_config {
    /* Starts the CAN controller at a bit rate: from em27_lss_init(), and at each change. Without it
     * the bit rate cannot be configured. */
    void (*set_bitrate)(void *context, uint32_t bit_s);
    bool (*supports_bitrate)(void *context, uint32_t bit_s); /* default: all from 10 k to 1 M */
    void *context;
    uint32_t bit_s;    /* until another is stored; default 250,000 */
    em27_store *store; /* the device's; without it nothing can be stored */
} em27_lss_config;

/* All private. */
typedef struct em27_lss {
    em27_node *node;
    const em27_lss_config *config;
    em27_send_fn *send; /* the node's, which is taken from it while the bit rate changes */
    uint32_t switch_due_us;
    uint16_t switch_delay_ms;
    uint16_t pending_kbit_s;
    uint8_t switch_phase;
    uint8_t next_selection; /* the command that continues a matching series */
    uint8_t scan_position;
    bool configuring;
} em27_lss;

/* `config` must outlive the slave. */
void em27_lss_init(em27_lss *lss, struct em27_device *device, const em27_lss_config *config);

void em27_lss_receive(em27_lss *lss, const em27_frame *frame, uint32_t now_us);

/* Times a change of bit rate. Returns the microseconds within which to call it again. */
uint32_t em27_lss_poll(em27_lss *lss, uint32_t now_us);

#ifdef __cplusplus
}
#endif

#endif
