/* Adds sites to a centre's file, extends them and removes them, and keeps the sites' own files in
 * step. A wish says how a site should be, so whatever is so already is left alone: to pair twice
 * is harmless. Nothing reaches the disk before pairing_finish, which writes every file or none. */
#pragma once

#include "relay/cli/command.h"
#include "relay/config/complaints.h"
#include "relay/tools/pairing/wishes.h"

#define PAIRING_LOCAL_CENTRE "centre.conf"

struct pairing_settings {
    const char *centre_path; /* NULL: the service's if it exists, else PAIRING_LOCAL_CENTRE */
    const char *centre_name, *centre_id; /* for a centre's file that is new; or NULL */
    const char *site_path;               /* of the one site; NULL: SITE.conf in `site_folder` */
    const char *site_folder;             /* NULL: beside `site_path`, or the working directory */
    bool replaces;                       /* write a site's file afresh if it is not at hand */
    bool wants_new_key;
};

struct pairing;

/* Locks the centre's file against other writers. NULL after a complaint. */
struct pairing *pairing_open(const struct pairing_settings *settings,
                             struct complaints *complaints);

/* Each does all or nothing, and complains. */
void pairing_add(struct pairing *pairing, const struct wishes *wishes);
void pairing_remove(struct pairing *pairing, const char *site);

/* Saves unless there has been a complaint, says what was done or why not, and frees the pairing,
 * which may be NULL. Returns the command's exit status. */
int pairing_finish(struct pairing *pairing, const struct command *command,
                   struct complaints *complaints);
