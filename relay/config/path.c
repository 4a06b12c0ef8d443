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

static char *canonical(const char *path, unsigned symlinks_left)
{
    char *real = realpath(path, NULL);
    char *folder = real ? NULL : path_folder(path);
    if (!folder)
        return real;

    char target[PATH_MAX] = "";
    if (symlinks_left > 0 && readlink(path, target, sizeof target - 1) > 0) {
        char *next = path_resolve(folder, target); /* its adapter is unplugged, say */
        real = next ? canonical(next, symlinks_left - 1) : NULL;
        free(next);
    } else {
        real = realpath(folder, target) ? path_resolve(target, basename(path)) : strdup(path);
    }
    free(folder);
    return real;
}

char *path_canonical(const char *path)
{
    char *absolute = path_resolve(NULL, path);
    char *result = absolute ? canonical(absolute, MOST_SYMLINKS) : NULL;
    free(absolute);
    return result;
}
