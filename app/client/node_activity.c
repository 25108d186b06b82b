#include "client/node_activity.h"

#include "canopen/protocol.h"

#define NODE_MASK 0x7FU
#define STATE_MASK 0x7FU /* bit 7 is the toggle of node guarding */
#define LAST_PDO (EM27_ID_SDO_RESPONSE - 1)

static bool is_pdo(uint32_t id, uint32_t first)
{
    return id > first && id <= LAST_PDO && (id & NODE_MASK) != 0 &&
           (id - first) % EM27_ID_PDO_STEP <= NODE_MASK;
}

static const char *sign_of_master(const em27_frame *frame)
{
    if (frame->id == EM27_ID_SYNC) {
        return "SYNC";
    }
    if (frame->id == EM27_ID_NMT) {
        return "an NMT command";
    }
    if (frame->id > EM27_ID_SDO_REQUEST && frame->id <= EM27_ID_SDO_REQUEST + NODE_MASK) {
        return "an SDO request";
    }
    return is_pdo(frame->id, EM27_ID_RPDO) ? "an RPDO" : NULL;
}

static void note_heartbeat(em27_heard_node *node, const em27_frame *frame)
{
    const bool boot_up = frame->length == 1 && frame->data[0] == 0;
    const uint8_t state = frame->length > 0 ? frame->data[0] & STATE_MASK : 0;
    if (boot_up) {
        node->boot_ups++;
    } else {
        node->heartbeats++;
    }
    if (boot_up || state != EM27_INITIALISING) {
        node->has_state = true;
        node->state = state;
    }
}

void em27_heard_note(em27_heard *heard, const em27_frame *frame)
{
    heard->frames++;
    if (frame->id > EM27_ID_MASK) { /* extended, remote or an error */
        return;
    }
    if (heard->master == NULL) {
        heard->master = sign_of_master(frame);
    }
    em27_heard_node *node = &heard->nodes[frame->id & NODE_MASK];
    const uint32_t service = frame->id & ~NODE_MASK;
    if (node == &heard->nodes[0]) {
        return;
    }
    if (service == EM27_ID_HEARTBEAT) {
        note_heartbeat(node, frame);
    } else if (is_pdo(frame->id, EM27_ID_TPDO)) {
        node->sends_pdos = true;
    } else if (service != EM27_ID_EMCY && service != EM27_ID_SDO_RESPONSE) {
        return;
    }
    node->present = true;
}
