/* A temporary folder for tests of what is stored. Whatever goes wrong here aborts. */
#pragma once

#include <stddef.h>

struct scratch {
    char path[64];
};

/* In memory where the system allows, since the store waits for each write to reach the disk. */
struct scratch scratch_new(void);
void scratch_free(const struct scratch *scratch); /* with all that is in it */

/* These return static text, which the next call of the same function replaces. */
const char *scratch_path(const struct scratch *scratch, const char *name);
const char *scratch_read(const struct scratch *scratch, const char *name); /* NULL if missing */
void scratch_write(const struct scratch *scratch, const char *name, const void *bytes, size_t size);
