#include "relay/config/file.h"

#include <errno.h>
#include <fcntl.h>
#include <grp.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* Asks for a byte more than there should be, to notice a file that is still being written. */
static const char *read_whole(int descriptor, size_t size, struct text *content)
{
    if (!(content->bytes = calloc(size + 1, 1)))
        return strerror(ENOMEM);
    while (content->size <= size) {
        ssize_t got = read(descriptor, content->bytes + content->size, size + 1 - content->size);
        if (got == 0)
            return NULL;
        if (got < 0 && errno != EINTR)
            return strerror(errno);
        content->size += got > 0 ? (size_t)got : 0;
    }
    return "it grew while it was being read";
}

const char *file_read(const char *path, size_t limit, struct text *content, struct stat *status)
{
    *content = (struct text){0};
    errno = 0;
    /* Look first: merely opening a serial port raises its DTR, and a FIFO would block. */
    if (stat(path, status) != 0)
        return strerror(errno);
    if (!S_ISREG(status->st_mode))
        return S_ISDIR(status->st_mode) ? "it is a folder" : "it is not a regular file";
    if ((uintmax_t)status->st_size > limit)
        return "it is too large";

    int descriptor = open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY | O_NONBLOCK);
    if (descriptor < 0)
        return strerror(errno);
    const char *why_not = read_whole(descriptor, (size_t)status->st_size, content);
    close(descriptor);
    if (why_not)
        text_free(content);
    return why_not;
}

bool file_is_in_service_group(const struct stat *status)
{
    const struct group *group = getgrgid(status->st_gid);
    return group && !strcmp(group->gr_name, SERVICE_GROUP);
}

bool file_is_exposed(const struct stat *status)
{
    return status->st_mode & S_IROTH ||
           (status->st_mode & S_IRGRP && !file_is_in_service_group(status));
}
