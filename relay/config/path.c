#include "relay/config/path.h"

#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { MOST_SYMLINKS = 8 };

char *path_resolve(const char *folder, const char *path)
{
    if (path[0] == '/')
        return strdup(path);
    char working[PATH_MAX];
    if (!folder && !(folder = getcwd(working, sizeof working)))
        return NULL;
    while (!strncmp(path, "./", 2))
        path += 1 + strspn(path + 1, "/");
    char *joined = NULL;
    return asprintf(&joined, "%s/%s", strcmp(folder, "/") ? folder : "", path) < 0 ? NULL : joined;
}

char *path_folder(const char *path)
{
    const char *slash = strrchr(path, '/');
    return slash && slash > path ? strndup(path, (size_t)(slash - path)) : strdup("/");
}

char *path_canonical_entry(const char *path)
{
    char real[PATH_MAX], *folder = path_folder(path);
    if (!folder)
        return NULL;
    char *entry = realpath(folder, real) ? path_resolve(real, basename(path)) : strdup(path);
    free(folder);
    return entry;
}

/* Unlike realpath, it follows a symlink whose adapter is unplugged. */
char *path_canonical(const char *path)
{
    char *entry = path_canonical_entry(path);
    for (int followed = 0; entry && followed < MOST_SYMLINKS; followed++) {
        char target[PATH_MAX] = "";
        if (readlink(entry, target, sizeof target - 1) <= 0)
            break;
        char *folder = path_folder(entry), *next = folder ? path_resolve(folder, target) : NULL;
        free(entry);
        entry = next ? path_canonical_entry(next) : NULL;
        free(next);
        free(folder);
    }
    return entry;
}

char *path_real_folder(const char *path)
{
    char *absolute = path_resolve(NULL, path);
    char *canonical = absolute ? path_canonical(absolute) : NULL;
    char *folder = canonical ? path_folder(canonical) : NULL;
    free(canonical);
    free(absolute);
    return folder;
}
