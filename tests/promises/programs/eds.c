/* The writer of EDS files, with the keys of CiA 306. */
#include <em27/eds.h>

#include "check.h"

#define DEVICE .identity = {.vendor_id = 0x1234}

static FILE *file;

/* Takes a writer's result, and looks for a text in all that has been written since the last. */
static const char *written(const char *wrong)
{
    static char text[1 << 17];
    CHECK(wrong == NULL);
    const size_t size = (size_t)ftell(file);
    rewind(file);
    CHECK(size < sizeof text && fread(text, 1, size, file) == size);
    text[size] = '\0';
    rewind(file);
    return text;
}

int main(void)
{
    static uint16_t belt_tension;
    static const em27_entry entries[] = {{0x2000, 0, EM27_UNSIGNED16, EM27_RW, .initial = 40}};
    static const em27_dictionary objects = {.entries = entries, .count = 1, .data = &belt_tension};
    static const em27_puller_config puller = {.device = {DEVICE, .objects = &objects},
                                              .haul_off = {.max_speed_mm_min = 20000}};
    const em27_eds_name titles[] = {{0x2000, 0, "Belt tension"}};
    const em27_eds_info info = {.vendor_name = "Acme",
                                .product_name = "HX 40",
                                .order_code = "A-1",
                                .file_name = "hx40.eds",
                                .file_version = 2,
                                .file_revision = 3,
                                .created = 1000036800,
                                .bitrates_kbit_s = {250},
                                .lss = true,
                                .names = titles,
                                .name_count = 1};
    const char *const lines[] = {"VendorName=Acme",
                                 "ProductName=HX 40",
                                 "OrderCode=A-1",
                                 "FileName=hx40.eds",
                                 "FileVersion=2",
                                 "FileRevision=3",
                                 "CreationDate=09-09-2001",
                                 "BaudRate_250=1",
                                 "BaudRate_500=0",
                                 "LSS_Supported=1",
                                 "ParameterName=Belt tension"};
    file = tmpfile();
    CHECK(file != NULL);
    const char *text = written(em27_eds_write_puller(file, &puller, &info));
    for (size_t i = 0; i < COUNT_OF(lines); i++) {
        check(strstr(text, lines[i]) != NULL, __FILE__, __LINE__, lines[i]);
    }

    static const em27_corrugator_config corrugator = {
        .device = {DEVICE}, .haul_off = {.max_speed_mm_min = 20000}, .temperature_count = 2};
    static const em27_coextruder_config coextruder = {
        .device = {DEVICE}, .max_speed_millirpm = 100000, .output = true};
    static const em27_calibration_table_config table = {.device = {DEVICE}, .vacuum_count = 2};
    CHECK(strstr(written(em27_eds_write_corrugator(file, &corrugator, NULL)), "[600Bsub2]"));
    CHECK(strstr(written(em27_eds_write_coextruder(file, &coextruder, NULL)), "[6047]"));
    CHECK(strstr(written(em27_eds_write_calibration_table(file, &table, NULL)), "[600Dsub2]"));

    static const em27_puller_config wrong = {.device = {DEVICE}};
    CHECK(names(em27_eds_write_puller(file, &wrong, NULL), "max_speed_mm_min") && ftell(file) == 0);
    return 0;
}
