#include "config/line_file.h"

#include <stdlib.h>

void em27_line_file_free(em27_line_file *file)
{
    if (!file) {
        return;
    }
    for (size_t i = 0; i < file->device_count; i++) {
        em27_object_list_free(&file->devices[i].object_list);
        em27_eds_free(file->devices[i].eds);
    }
    em27_pool_free(&file->pool);
    free(file->devices);
    free(file->name);
    free(file->path);
    free(file);
}

const em27_line_device *em27_line_file_device(const em27_line_file *file, const char *name,
                                              em27_message *why)
{
    const char *names[EM27_LINE_MAX_DEVICES];
    for (size_t i = 0; i < file->device_count; i++) {
        names[i] = file->devices[i].name;
    }
    int found = em27_choose(name, names, file->device_count, "device", why);
    return found < 0 ? NULL : &file->devices[found];
}

const em27_line_device *em27_line_file_node(const em27_line_file *file, unsigned node_id)
{
    for (size_t i = 0; i < file->device_count; i++) {
        if (file->devices[i].node_id == node_id) {
            return &file->devices[i];
        }
    }
    return NULL;
}

bool em27_line_device_names_bit(const em27_line_device *device, unsigned signal)
{
    for (size_t i = 0; i < device->master->bit_count; i++) {
        if (device->master->bits[i].signal == signal) {
            return true;
        }
    }
    return false;
}
