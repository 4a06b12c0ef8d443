/* The files in page/, built into the binary. */
#pragma once

struct asset {
    const char *path, *type, *text;
};

const struct asset *asset_at(const char *path); /* NULL when there is none */
