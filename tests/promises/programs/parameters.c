/* Stored parameters and LSS. The argument is the flash of this firmware, as the release left it. */
#include <em27/lss.h>
#include <em27/puller.h>
#include <em27/store.h>

#include "client.h"

enum {
    SAVE = 0x65766173,
    LOAD = 0x64616F6C
};

static client bus;
static uint8_t flash[2][EM27_STORE_BANK_SIZE];
static uint32_t bitrate;

static bool read_block(void *context, unsigned bank, uint32_t offset, uint8_t *block)
{
    memcpy(block, &flash[bank][offset], EM27_STORE_BLOCK);
    return context == flash;
}

static bool write_block(void *context, unsigned bank, uint32_t offset, const uint8_t *block)
{
    memcpy(&flash[bank][offset], block, EM27_STORE_BLOCK);
    return context == flash;
}

static bool erase_bank(void *context, unsigned bank)
{
    memset(flash[bank], 0xFF, sizeof flash[bank]);
    return context == flash;
}

static void set_bitrate(void *context, uint32_t bit_s)
{
    *(uint32_t *)context = bit_s;
}

static bool supports_bitrate(void *context, uint32_t bit_s)
{
    return context == &bitrate && bit_s <= 500000;
}

static uint8_t label[12];
static struct extras {
    int16_t trim;
    em27_bytes label;
    em27_bytes maker;
} extras = {.label = {.data = label, .capacity = sizeof label},
            .maker = {.text = "Acme", .size = 4}};

static em27_puller puller;
static em27_lss lss;

static em27_puller_outputs update(void)
{
    em27_puller_outputs outputs;
    em27_puller_update(&puller, &(em27_puller_inputs){0}, &outputs, bus.now_us);
    bus.node_id = outputs.device.node_id;
    return outputs;
}

static void power_on(void)
{
    static const em27_entry entries[] = {
        {0x2000, 0, EM27_INTEGER16, EM27_RW | EM27_STORED, .offset = offsetof(struct extras, trim),
         .initial = 10},
        {0x2001, 0, EM27_VISIBLE_STRING, EM27_RW | EM27_STORED,
         .offset = offsetof(struct extras, label)},
        {0x2002, 0, EM27_VISIBLE_STRING, EM27_CONST, .offset = offsetof(struct extras, maker)},
    };
    static const em27_dictionary objects = {.entries = entries, .count = 3, .data = &extras};
    static const em27_storage storage = {.read = read_block,
                                         .write = write_block,
                                         .erase = erase_bank,
                                         .context = flash,
                                         .bank_size = sizeof flash[0]};
    static em27_store store;
    static uint8_t buffer[sizeof label];
    static const em27_puller_config config = {
        .device = {.send = keep_frame,
                   .context = &bus,
                   .node_id = EM27_NODE_ID_FROM_LSS,
                   .identity =
                       {.vendor_id = 0x1234, .product_code = 40, .revision = 1, .serial_number = 7},
                   .objects = &objects,
                   .buffer = buffer,
                   .buffer_size = sizeof buffer,
                   .store = &store.dictionary},
        .haul_off = {.max_speed_mm_min = 20000, .height_count = 2}};
    static const em27_lss_config lss_config = {.set_bitrate = set_bitrate,
                                               .supports_bitrate = supports_bitrate,
                                               .context = &bitrate,
                                               .bit_s = 125000,
                                               .store = &store};
    memset(&bus, 0, sizeof bus);
    bus.device = &puller.device;
    em27_store_init(&store, &storage);
    CHECK(em27_puller_init(&puller, &config, bus.now_us) == NULL);
    em27_lss_init(&lss, &puller.device, &lss_config);
    update();
}

/* Returns the first two bytes of the answer: the command, and 0 or an error. */
static uint32_t tell_lss(uint64_t data)
{
    const em27_frame frame = frame_of(0x7E5, 8, data);
    memset(&bus.last[0x7E4], 0, sizeof frame);
    em27_device_receive(&puller.device, &frame, bus.now_us);
    em27_lss_receive(&lss, &frame, bus.now_us);
    return number_at(bus.last[0x7E4].data, 2);
}

static void commission(void)
{
    memset(flash, 0xFF, sizeof flash);
    power_on();
    CHECK(bitrate == 125000 && bus.node_id == EM27_NODE_ID_FROM_LSS);
    tell_lss(0x0104);
    CHECK(tell_lss(0x0911) == 0x11);     /* node 9 */
    CHECK(tell_lss(0x000013) == 0x0113); /* not 1 Mbit/s */
    CHECK(tell_lss(0x020013) == 0x13);   /* 500 kbit/s */
    CHECK(tell_lss(0x17) == 0x17);
    tell_lss(0x0A15); /* switch to it in 10 ms */
    CHECK(em27_lss_poll(&lss, bus.now_us) <= 10000 && bitrate == 125000);
    for (int i = 0; i < 2; i++) {
        bus.now_us += 10000;
        em27_lss_poll(&lss, bus.now_us);
    }
    tell_lss(0x0004);
    CHECK(update().device.node_id == 9 && bitrate == 500000);

    CHECK(download(&bus, 0x1017, 0, 2, 300) == 0 && download(&bus, 0x1800, 2, 1, 3) == 0);
    CHECK(download(&bus, 0x6003, 0, 4, 12000) == 0 && download(&bus, 0x6009, 2, 2, 1205) == 0);
    extras.trim = -7;
    memcpy(label, "line three", extras.label.size = 10);
    CHECK(download(&bus, 0x1010, 1, 4, SAVE) == 0);
}

static void powers_on_as_commissioned(void)
{
    memset(label, 0, sizeof label);
    extras.label.size = 0;
    power_on();
    CHECK(bus.node_id == 9 && bitrate == 500000 && bus.last[0x89].length == 0);
    CHECK(upload(&bus, 0x1017, 0) == 300 && upload(&bus, 0x1800, 2) == 3);
    CHECK(upload(&bus, 0x1800, 1) == 0x40000189);
    CHECK(upload(&bus, 0x6003, 0) == 12000 && update().height_decimm[1] == 1205);
    CHECK(extras.trim == -7 && extras.label.size == 10 && memcmp(label, "line three", 10) == 0);
    CHECK(upload(&bus, 0x2002, 0) == 0x656D6341);
}

int main(int count, char **arguments)
{
    commission();
    powers_on_as_commissioned();
    CHECK(download(&bus, 0x1011, 4, 4, LOAD) == 0);
    power_on();
    CHECK(extras.trim == 10);

    FILE *image = count == 2 ? fopen(arguments[1], "rb") : NULL;
    CHECK(image != NULL && fread(flash, sizeof flash, 1, image) == 1 && fclose(image) == 0);
    powers_on_as_commissioned();
    return 0;
}
