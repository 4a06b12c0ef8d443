/* Joins a new site to a centre: read the centre's file, make a plan, and write both files. */
#pragma once

#include "relay/config/document.h"

enum { PAIRING_MAX_SETTINGS = 16, PAIRING_TEXT_SIZE = 272 };

/* A key that both ends get, in their radio's [link] or in their [port]. */
struct shared_setting {
    bool is_for_radio;
    const char *key, *value;
};

/* What the user asked for, as typed. NULL: left to us. */
struct pairing_wishes {
    const char *site, *id, *centre_address;
    const char *radio, *site_radio;
    const char *port, *protocol, *device, *site_device, *addresses;
    struct shared_setting settings[PAIRING_MAX_SETTINGS];
    size_t setting_count;
};

/* A section of the centre's file that the new site will use. */
struct pairing_part {
    char name[CONFIG_NAME_SIZE];    /* empty: not used */
    const struct section *existing; /* NULL: to be added */
};

struct pairing_plan {
    const struct pairing_wishes *wishes;
    const struct config *centre; /* as it is now */
    const struct document *document;
    struct complaints *complaints;

    char site[CONFIG_NAME_SIZE];
    uint32_t id;
    struct pairing_part udp, radio, port;
    struct host_port centre_address; /* as the site sees it */
    bool is_local;                   /* both ends are on this machine, as for a trial */
    const struct protocol *protocol;
    const char *site_radio, *addresses, *device, *site_device;
    bool address_is_guessed;
    char guesses[3][PAIRING_TEXT_SIZE]; /* what the last three point to when we chose them */
};

/* Fills in a plan whose first four fields are set, or complains. Clear it in any case. */
void pairing_plan(struct pairing_plan *plan);
void pairing_plan_clear(struct pairing_plan *plan);

/* What a centre's file starts as. */
extern const char PAIRING_NEW_CENTRE[];

/* Both return no text when memory runs out. */
struct file_text pairing_centre_text(const struct pairing_plan *plan, struct file_text before,
                                     const char *key);
struct file_text pairing_site_text(const struct pairing_plan *plan, const char *key);

/* The centre's file as it is, or as it starts; locked against other pairings while it is open. */
struct pairing_centre {
    const char *path;
    bool is_new;
    struct file_text text;
    struct document document;
    struct config *config;
    int lock;
};

/* False after a complaint. Close it in any case. */
bool pairing_open_centre(struct pairing_centre *centre, const char *path,
                         struct complaints *complaints);
void pairing_close_centre(struct pairing_centre *centre);

enum pairing_outcome {
    PAIRING_DONE,
    PAIRING_REFUSED, /* a file would not load */
    PAIRING_FAILED,  /* a file could not be written */
};

/* Writes both files, with a fresh key; or neither, and complains. */
enum pairing_outcome pairing_write(const struct pairing_plan *plan,
                                   const struct pairing_centre *centre, const char *site_path);
