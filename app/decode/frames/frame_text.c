#include "decode/frames/frame_text.h"

#include <linux/can.h>
#include <linux/can/error.h>
#include <stdio.h>
#include <time.h>

#define DAYS_TO_1984 5113 /* from 1970; CANopen's time begins there */

static const char *emcy_meaning(const em27_decoded *decoded)
{
    const em27_layout *layout = decoded->node->layout;
    if (layout && decoded->code == layout->fault_code) {
        return "fault";
    }
    if (layout && decoded->code == layout->alarm_code) {
        return "alarm";
    }
    const char *words = em27_emcy_text(decoded->code);
    return words ? words : "an unknown code";
}

void em27_describe_emcy(char *text, const em27_frame *frame, const em27_decoded *decoded)
{
    if (decoded->too_short) {
        snprintf(text, EM27_DESCRIPTION_SIZE, "EMCY with no error code");
        return;
    }
    char *end = text + snprintf(text, EM27_DESCRIPTION_SIZE, "EMCY 0x%04X: %.160s", decoded->code,
                                emcy_meaning(decoded));
    if (frame->length > 2 && frame->data[2] != 0) {
        end = em27_put_hex(stpcpy(end, "; register 0x"), frame->data[2], 2);
    }
    if (frame->length > 3 && em27_get_u64(frame->data) >> 24 != 0) {
        end = stpcpy(end, "; data ");
        for (size_t i = 3; i < frame->length; i++) {
            end = em27_put_hex(end, frame->data[i], 2);
        }
    }
    *end = '\0';
}

void em27_describe_error_frame(char *text, const em27_frame *frame)
{
    static const struct {
        uint32_t class;
        uint8_t detail; /* of the controller's state, in the second byte */
        const char *words;
    } errors[] = {
        {CAN_ERR_BUSOFF, 0, "bus-off"},
        {CAN_ERR_TX_TIMEOUT, 0, "transmit time-out"},
        {CAN_ERR_LOSTARB, 0, "lost arbitration"},
        {CAN_ERR_CRTL, CAN_ERR_CRTL_RX_OVERFLOW | CAN_ERR_CRTL_TX_OVERFLOW, "buffer overflow"},
        {CAN_ERR_CRTL, CAN_ERR_CRTL_RX_WARNING | CAN_ERR_CRTL_TX_WARNING, "error warning"},
        {CAN_ERR_CRTL, CAN_ERR_CRTL_RX_PASSIVE | CAN_ERR_CRTL_TX_PASSIVE, "error passive"},
        {CAN_ERR_CRTL, CAN_ERR_CRTL_ACTIVE, "error active again"},
        {CAN_ERR_PROT, 0, "protocol violation"},
        {CAN_ERR_TRX, 0, "transceiver error"},
        {CAN_ERR_ACK, 0, "no acknowledge"},
        {CAN_ERR_RESTARTED, 0, "controller restarted"},
    };
    char *end = text;
    for (size_t i = 0; i < EM27_COUNT_OF(errors); i++) {
        if (frame->id & errors[i].class &&
            (!errors[i].detail || frame->data[1] & errors[i].detail)) {
            end = stpcpy(stpcpy(end, end > text ? ", " : ""), errors[i].words);
        }
    }
    stpcpy(end, end > text ? "" : "bus error");
}

void em27_describe_lss(char *text, const em27_frame *frame)
{
    static const struct {
        uint8_t first;
        uint8_t last;
        const char *words;
    } commands[] = {
        {0x04, 0x04, "switch state global"},
        {0x11, 0x11, "configure node-ID"},
        {0x13, 0x13, "configure bit timing"},
        {0x15, 0x15, "activate bit timing"},
        {0x17, 0x17, "store configuration"},
        {0x40, 0x44, "switch state selective"},
        {0x46, 0x50, "identify"},
        {0x51, 0x51, "fast scan"},
        {0x5A, 0x5D, "inquire identity"},
        {0x5E, 0x5E, "inquire node-ID"},
    };
    const char *words = "an unknown command";
    for (size_t i = 0; i < EM27_COUNT_OF(commands); i++) {
        if (frame->data[0] >= commands[i].first && frame->data[0] <= commands[i].last) {
            words = commands[i].words;
        }
    }
    snprintf(text, EM27_DESCRIPTION_SIZE, "%s: %s", frame->id & 1 ? "request" : "response", words);
}

void em27_describe_time_stamp(char *text, const em27_frame *frame)
{
    uint32_t ms = em27_get_u32(frame->data) & 0x0FFFFFFF;
    time_t seconds = (time_t)(DAYS_TO_1984 + em27_get_u16(frame->data + 4)) * 86400 + ms / 1000;
    struct tm parts;
    if (frame->length < 6 || !gmtime_r(&seconds, &parts)) {
        snprintf(text, EM27_DESCRIPTION_SIZE, "too short");
        return;
    }
    size_t used = strftime(text, EM27_DESCRIPTION_SIZE, "%Y-%m-%d %H:%M:%S", &parts);
    snprintf(text + used, EM27_DESCRIPTION_SIZE - used, ".%03u", (unsigned)(ms % 1000));
}
