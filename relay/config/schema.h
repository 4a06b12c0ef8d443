/* How a section becomes settings. Each kind of section has a table with one row for each key. */
#pragma once

#include "relay/config/document.h"

/* One pass over a file. */
struct reading {
    struct config *config;
    struct complaints *complaints;
    const char *folder; /* where relative paths start */
    bool is_exposed;    /* other users can read the file, and it has not been said yet */
    size_t range_count; /* of addresses, so far */

    const struct section *section; /* being read */
    void *settings;                /* what that section fills */
    const struct key *key;
    unsigned line; /* of the entry being read */
};

/* Stores a value in its field. Returns NULL, or a phrase that says what was expected. A reader
 * that has more to say complains by itself, and returns NULL. */
typedef const char *value_reader(struct reading *reading, const char *value, void *field);

/* Where a key makes sense. It is asked once the rows above the key's have been read. */
struct condition {
    bool (*holds)(const void *settings);
    const char *where; /* completes "applies only ..." */
    bool is_strict;    /* elsewhere the key is an error, not merely without effect */
};

struct key {
    const char *name;
    value_reader *read;
    size_t offset;            /* of its field in the settings */
    const char *fallback;     /* the default, as it would be written */
    const char *least, *most; /* bounds of a number or a duration, likewise */
    const char *example;      /* set for a key that must be given */
    const struct condition *only;
    bool repeats, is_secret;
};

struct schema {
    const char *kind;
    const struct key *keys; /* read in this order; ends with a row of zeros */
    /* Fills in the defaults that depend on other keys, and checks how the keys go together.
     * Called only when all of them were good. */
    void (*finish)(struct reading *reading, void *settings);
};

extern const struct schema node_schema, link_schema, peer_schema, port_schema;
extern const struct schema *const schemas[]; /* those four, and NULL */

void schema_read(const struct schema *schema, struct reading *reading,
                 const struct section *section, void *settings);

/* Whether the section being read has that key. */
bool reading_has(const struct reading *reading, const char *key);
