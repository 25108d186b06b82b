/* Any bytes as a line file beside the saw's EDS. One that is accepted is simulated. */
#include <ctype.h>
#include <stdlib.h>

#include "fuzz.h"
#include "text/plain_text.h"

/* The fuzzer must not read its way through the machine. A slash as in "m/min" is harmless. */
static bool may_leave_the_folder(const uint8_t *bytes, size_t size)
{
    char *text = em27_decode_text(bytes, size, NULL);
    bool leaves = text && strstr(text, "..");
    for (size_t i = 1; text && text[0] && text[i] && !leaves; i++) {
        leaves = strchr("/\\", text[i]) && !isalnum((uint8_t)text[i - 1]) && text[i - 1] != '%';
    }
    free(text);
    return leaves;
}

void fuzz_line_file(const uint8_t *bytes, size_t size)
{
    if (may_leave_the_folder(bytes, size)) {
        return;
    }
    em27_problems problems = {0};
    em27_line_file *file = em27_line_file_parse(SAW_FOLDER "fuzz.ini", bytes, size, &problems);
    require_verdict(file != NULL, &problems);
    if (!file) {
        return;
    }
    for (size_t i = 0; i < file->device_count; i++) {
        const em27_line_device *device = &file->devices[i];
        REQUIRE(em27_line_file_node(file, device->node_id) == device);
        REQUIRE(em27_line_file_device(file, device->name, NULL) == device);
        require_text(device->name);
    }
    try_line(file);
    em27_line_file_free(file);
}
