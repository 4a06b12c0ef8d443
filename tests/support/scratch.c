#include "tests/support/scratch.h"

#include <fcntl.h>
#include <ftw.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

struct scratch scratch_new(void)
{
    struct scratch scratch;
    snprintf(scratch.path, sizeof scratch.path, "%s/farwire-XXXXXX",
             access("/dev/shm", W_OK) == 0 ? "/dev/shm" : "/tmp");
    if (!mkdtemp(scratch.path))
        abort();
    return scratch;
}

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *place)
{
    (void)status, (void)type, (void)place;
    return remove(path);
}

void scratch_free(const struct scratch *scratch)
{
    if (nftw(scratch->path, remove_entry, 4, FTW_DEPTH | FTW_PHYS) != 0)
        abort();
}

const char *scratch_path(const struct scratch *scratch, const char *name)
{
    static char path[256];
    snprintf(path, sizeof path, "%s/%s", scratch->path, name);
    return path;
}

const char *scratch_read(const struct scratch *scratch, const char *name)
{
    static char text[16384];
    FILE *file = fopen(scratch_path(scratch, name), "rb");
    if (!file)
        return NULL;
    text[fread(text, 1, sizeof text - 1, file)] = '\0';
    fclose(file);
    return text;
}

void scratch_write(const struct scratch *scratch, const char *name, const void *bytes, size_t size)
{
    int descriptor = open(scratch_path(scratch, name), O_WRONLY | O_CREAT | O_TRUNC, 0600);
    if (descriptor < 0 || write(descriptor, bytes, size) != (ssize_t)size)
        abort();
    close(descriptor);
}
