/* Folds a message that keeps coming into a few lines and a count. Pure. */
#pragma once

#include "relay/config/config.h"

#define FOLD_NEVER UINT64_MAX

enum { FOLD_KINDS = 64, FOLD_TEXT_SIZE = 400 };

struct fold_rules {
    unsigned burst;            /* shown in full before folding starts */
    uint64_t quiet_us;         /* a message that stays away this long starts afresh */
    uint64_t longest_pause_us; /* counts come after a second, then ever less often, up to this */
    void *user;
    void (*emit)(void *user, const char *source, const char *text);
};

/* Zero it, and set the rules. */
struct fold {
    struct fold_rules rules;
    size_t count;
    struct fold_kind {
        uint64_t key;
        uint64_t seen_us, due_us, pause_us;
        uint64_t held; /* not shown since the last line */
        unsigned shown;
        char source[CONFIG_NAME_SIZE];
        char text[FOLD_TEXT_SIZE]; /* the latest that was held */
    } kinds[FOLD_KINDS];
};

/* With `numbers_vary`, messages that differ only in their numbers count as one. */
void fold_add(struct fold *fold, const char *source, const char *text, bool numbers_vary,
              uint64_t now_us);
/* Emits the counts that are due, all of them at FOLD_NEVER, and returns when the next is. */
uint64_t fold_run(struct fold *fold, uint64_t now_us);
