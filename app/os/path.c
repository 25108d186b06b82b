/* The part of os/file.h that looks at files and folders without opening them. */
#include <dirent.h>
#include <errno.h>
#include <libgen.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "os/file.h"
#include "text/memory.h"

static em27_file_info info_of(const struct stat *status)
{
    if (S_ISREG(status->st_mode)) {
        return (em27_file_info){EM27_FILE_REGULAR, (uint64_t)status->st_size};
    }
    return (em27_file_info){S_ISFIFO(status->st_mode) ? EM27_FILE_PIPE : EM27_FILE_OTHER, 0};
}

em27_file_info em27_path_info(const char *path)
{
    struct stat status;
    return stat(path, &status) == 0 ? info_of(&status) : (em27_file_info){EM27_FILE_MISSING, 0};
}

em27_file_info em27_descriptor_info(int fd)
{
    struct stat status;
    return fstat(fd, &status) == 0 ? info_of(&status) : (em27_file_info){EM27_FILE_MISSING, 0};
}

int em27_path_check_writable(const char *path)
{
    return access(path, W_OK) == 0 ? 0 : errno;
}

char *em27_replaceable_path(const char *path, em27_message *why)
{
    char *target = realpath(path, NULL);
    target = target != NULL ? target : em27_copy_text(path);
    char *copy = em27_copy_text(target);
    if (access(dirname(copy), W_OK | X_OK) != 0) {
        em27_message_set(why, "its folder cannot be written: %s", strerror(errno));
        free(target);
        target = NULL;
    }
    free(copy);
    return target;
}

/* Gives `name`, the last part of `path`, the letter case that it has in its folder. */
static void adopt_letter_case(const char *path, char *name)
{
    char *folder_path = em27_print_text("%.*s.", (int)(name - path), path);
    DIR *folder = access(path, F_OK) == 0 ? NULL : opendir(folder_path);
    free(folder_path);
    if (!folder) {
        return;
    }
    for (const struct dirent *entry = readdir(folder); entry; entry = readdir(folder)) {
        if (strcasecmp(entry->d_name, name) == 0) {
            memcpy(name, entry->d_name, strlen(name) + 1);
            break;
        }
    }
    closedir(folder);
}

char *em27_path_beside(const char *base, const char *path)
{
    const char *slash = strrchr(base, '/');
    int folder_length = slash && path[0] != '/' ? (int)(slash + 1 - base) : 0;
    char *joined = em27_print_text("%.*s%s", folder_length, base, path);
    if (access(joined, F_OK) == 0) {
        return joined;
    }
    for (char *name = joined + folder_length;;) {
        char *end = name + strcspn(name, "/\\");
        bool last = *end == '\0';
        *end = '\0';
        adopt_letter_case(joined, name);
        if (last) {
            return joined;
        }
        *end = '/';
        name = end + 1;
    }
}
