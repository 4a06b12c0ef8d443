/* What the user asks for one site: the options of `pair`, which are also a spreadsheet's columns.
 */
#pragma once

#include <stdbool.h>

enum wish {
    WISH_NAME,
    WISH_ID,
    WISH_VIA,
    WISH_CENTRE,
    WISH_TCP,
    WISH_RADIO,
    WISH_SITE_RADIO,
    WISH_PORT,
    WISH_PROTOCOL,
    WISH_SITE_PROTOCOL,
    WISH_DEVICE,
    WISH_SITE_DEVICE,
    WISH_ADDRESS,
    WISH_SITE_ADDRESS,
    WISH_FIRST_SETTING, /* the rest set a key that both ends share */
    WISH_COUNT = WISH_FIRST_SETTING + 22,
};

struct wish_kind {
    const char *name;
    const char *radio_key, *port_key; /* a setting has one of these */
};

extern const struct wish_kind wish_kinds[WISH_COUNT];

struct wishes {
    const char *values[WISH_COUNT]; /* as typed; NULL: left to us */
    unsigned line;                  /* of the spreadsheet, or 0 */
};

/* By an option's name or one of its other spellings; WISH_COUNT if there is none. */
enum wish wish_named(const char *name);
/* Whether a value can be written into a configuration, and means only itself there. */
bool wish_fits_on_a_line(const char *value);
