/* The configuration on disk, and changing it.
 *
 * The file is the truth, so changes and new keys are written into it. Where that is not allowed, as
 * under the packaged service, they wait in a second file (pending.h), which loading applies and
 * store_save empties. Each write replaces one whole file, and every state between two writes loads
 * as the old settings or as the new, so a power cut may come at any moment.
 *
 * config_load, in config.h, is this module's too. The other functions take the lock themselves,
 * bar store_save_locked, and give their reasons for failing to the reporter. */
#pragma once

#include "relay/config/config.h"

struct store_change {
    struct frame edits; /* each as edit.h writes it, and a NUL; "reset" alone resets all */
    const char *asker;  /* the peer whose rights apply; NULL for a local command */
};

enum store_result { STORE_DONE, STORE_REFUSED, STORE_FAILED };

/* Both give the settings that the change leads to, which the caller frees. The first writes
 * nothing, but fails if there is nowhere to write. */
enum store_result store_try(const char *path, const struct store_change *change,
                            struct config **result, const struct config_reporter *reporter);
enum store_result store_commit(const char *path, const struct store_change *change,
                               struct config **result, const struct config_reporter *reporter);

/* `peer` is the running relay's, and its key must be the one on disk. A next key is accepted beside
 * that one; otherwise `key` replaces it, and any next key. */
bool store_key(const char *path, const struct peer_config *peer, const uint8_t *key, bool is_next,
               const struct config_reporter *reporter);

/* Moves what waits into the file. True if nothing waits afterwards, next keys aside. */
bool store_save(const char *path, const struct config_reporter *reporter);

/* For others who edit the file: a descriptor to close afterwards, or -1 with errno set. It waits
 * for a few seconds at most. */
int store_lock(const char *path);
bool store_save_locked(const char *path, const struct config_reporter *reporter);
