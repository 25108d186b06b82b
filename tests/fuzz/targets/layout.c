/* Any bytes as a layout file. One that is accepted reads back as it is written, and a device and
 * the master run on it. */
#include <stdlib.h>

#include "config/layout_file.h"
#include "fuzz.h"
#include "steps.h"

static char *text_of(const em27_layout *layout, em27_kind kind)
{
    em27_writer out;
    em27_writer_open_memory(&out);
    em27_layout_write_file(&out, layout, kind);
    return em27_writer_take(&out);
}

static void require_round_trip(const em27_layout *layout, em27_kind kind)
{
    char *first = text_of(layout, kind);
    em27_layout again;
    em27_problems problems = {0};
    em27_layout_parse(&again, &kind, "written.layout", first, strlen(first), &problems);
    REQUIRE(em27_problems_report(&problems, stderr));
    char *second = text_of(&again, kind);
    REQUIRE(strcmp(first, second) == 0);
    free(first);
    free(second);
}

static void run_on(const em27_layout *layout, em27_kind kind)
{
    em27_line_file file = *chosen_line(kind - EM27_KIND_UNKNOWN - 1);
    em27_line_device device = file.devices[0];
    em27_master_device_config master = *device.master;
    master.layout = device.layout = layout;
    file.master.devices = device.master = &master;
    file.devices = &device;
    try_line(&file);
}

void fuzz_layout(const uint8_t *bytes, size_t size)
{
    em27_layout layout;
    em27_kind kind = EM27_KIND_UNKNOWN;
    em27_problems problems = {0};
    const bool accepted = em27_layout_parse(&layout, &kind, "fuzz.layout", bytes, size, &problems);
    require_verdict(accepted, &problems);
    if (accepted) {
        require_round_trip(&layout, kind);
        run_on(&layout, kind);
    }
}
