/* The air time that each link has used in the last hour, in a form that survives a power cut. Pure.
 *
 * Writing after each packet would wear out flash memory, and writing now and then would lose some.
 * So air time is reserved on disk before it is used, in steps that grow to a sixteenth of the
 * hour's allowance. Whoever reads the file takes a reservation as spent. The file is text:
 *
 *     farwire-air 1
 *     written BOOT-ID SECONDS-SINCE-BOOT
 *     used LINK SECONDS-BEFORE-WRITING MILLISECONDS
 *     reserved LINK MILLISECONDS
 *
 * The wall clock plays no part, since a small box may start with any date. Within one boot, the
 * boot clock tells how much time has passed; across boots, we know only that the uptime has. */
#pragma once

#include "relay/config/config.h"

#include <stdio.h>

enum {
    AIR_LEDGER_ACCOUNTS = 2 * CONFIG_MAX_LINKS, /* with room for links that have been removed */
    AIR_ACCOUNT_ENTRIES = 64,
    AIR_BOOT_ID_SIZE = 40,
};

struct air_entry {
    int64_t end_us; /* on the boot clock; before 0 for an earlier boot */
    uint64_t air_us;
};

struct air_account {
    char link[CONFIG_NAME_SIZE];                   /* "": not in use */
    struct air_entry entries[AIR_ACCOUNT_ENTRIES]; /* oldest first */
    size_t count;
    uint64_t reserved_us;
};

/* All zero is empty. */
struct air_ledger {
    struct air_account accounts[AIR_LEDGER_ACCOUNTS];
};

/* The link's account, opened if need be; NULL when the ledger is full. Names ignore case. */
struct air_account *air_ledger_open(struct air_ledger *ledger, const char *link);
void air_account_add(struct air_account *account, struct air_entry entry);
/* Forgets what is more than an hour old. */
void air_account_prune(struct air_account *account, uint64_t now_us);

void air_ledger_print(const struct air_ledger *ledger, FILE *out, const char *boot_id,
                      uint64_t now_us);
/* Adds a file's text to the ledger, and changes the text. False if any of it is damaged. */
bool air_ledger_parse(struct air_ledger *ledger, char *text, const char *boot_id, uint64_t now_us);
