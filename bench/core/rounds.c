/* rounds cycle|sdo_upload|sdo_download|idle COUNT: runs them, then checks what has come out. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "device.h"
#include "ring.h"

static const em27_frame start = {0x000, 2, {0x01, 5}};
static const em27_frame heartbeat = {0x701, 1, {0x05}};
static const em27_frame sync = {0x080, 0, {0}};
static const em27_frame rpdo = {0x205, 6, {0x02, 0x00, 0x88, 0x13, 0xE8, 0x03}};
static const em27_frame upload = {0x605, 8, {0x40, 0x02, 0x60, 0x00}};
static const em27_frame download = {0x605, 8, {0x2B, 0x02, 0x60, 0x00, 0x88, 0x13}};

static bool was_sent_lately(em27_frame expected)
{
    for (size_t i = 0; i < RING_LENGTH; i++) {
        const em27_frame *frame = &ring.frames[i];
        if (frame->id == expected.id && frame->length == expected.length &&
            memcmp(frame->data, expected.data, expected.length) == 0) {
            return true;
        }
    }
    return false;
}

static bool run_cycles(uint32_t rounds)
{
    uint32_t now_us = 0;
    for (uint32_t second = 0; second < rounds / 50; second++) {
        em27_node_receive(&node, &heartbeat, now_us);
        for (int i = 0; i < 50; i++) {
            now_us += 20000;
            em27_node_receive(&node, &rpdo, now_us);
            em27_node_receive(&node, &sync, now_us);
            em27_node_poll(&node, now_us);
        }
    }
    return ring.count == 2 * rounds + rounds / 50 && values.control == 2 &&
           values.speed_set == 5000 && values.load_set == 1000 &&
           was_sent_lately((em27_frame){0x185, 6, {0x03, 0x00, 0x34, 0x12, 0xFE, 0xFF}}) &&
           was_sent_lately((em27_frame){0x285, 6, {0x78, 0x16, 0x04, 0x03, 0x02, 0x01}});
}

static bool run_idle(uint32_t rounds)
{
    uint32_t now_us = 0;
    for (uint32_t second = 0; second < rounds / 1000; second++) {
        em27_node_receive(&node, &heartbeat, now_us);
        for (int i = 0; i < 1000; i++) {
            now_us += 1000;
            em27_node_poll(&node, now_us);
        }
    }
    return ring.count == rounds / 1000 && was_sent_lately((em27_frame){0x705, 1, {0x05}});
}

static bool run_sdo(uint32_t rounds, const em27_frame *request, em27_frame response)
{
    for (uint32_t i = 0; i < rounds; i++) {
        em27_node_receive(&node, request, 0);
    }
    return ring.count == rounds && was_sent_lately(response);
}

static bool run(const char *name, uint32_t rounds)
{
    if (strcmp(name, "sdo_upload") == 0) {
        values.speed_set = 0x1122;
        return run_sdo(rounds, &upload, (em27_frame){0x585, 8, {0x4B, 0x02, 0x60, 0, 0x22, 0x11}});
    }
    if (strcmp(name, "sdo_download") == 0) {
        return run_sdo(rounds, &download, (em27_frame){0x585, 8, {0x60, 0x02, 0x60, 0}}) &&
               values.speed_set == 5000;
    }
    return strcmp(name, "cycle") == 0 ? run_cycles(rounds) : run_idle(rounds);
}

int main(int count, char **arguments)
{
    if (count != 3 || device_init(0) != 0) {
        return EXIT_FAILURE;
    }
    values.status = 3;
    values.speed_actual = 0x1234;
    values.load_actual = -2;
    values.speed_echo = 0x1678;
    values.product_speed = 0x01020304;
    em27_node_receive(&node, &start, 0);
    ring.count = 0;
    if (!run(arguments[1], (uint32_t)strtoul(arguments[2], NULL, 10))) {
        fprintf(stderr, "%s: the node's frames or values are wrong\n", arguments[1]);
        return EXIT_FAILURE;
    }
    return EXIT_SUCCESS;
}
