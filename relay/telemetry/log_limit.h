/* The log's rate limit. A message that keeps coming is shown a few times, and then as a count at
 * growing intervals. Messages about single frames also share a bounded number of patterns, of which
 * one peer can fill only a few; what finds no room is counted together. So no variety of faulty
 * traffic floods the log, and one site's does not hide another's. Pure. */
#pragma once

#include "relay/config/config.h"

#define LOG_LIMIT_NEVER UINT64_MAX

enum { LOG_LIMIT_PATTERNS = 64, LOG_LIMIT_PATTERNS_PER_PEER = 8, LOG_LIMIT_TEXT_SIZE = 400 };

struct log_limit_rules {
    unsigned burst;            /* shown in full before counting starts */
    uint64_t quiet_us;         /* a message that stays away this long starts afresh */
    uint64_t longest_pause_us; /* counts come after a second, then ever less often, up to this */
    void *user;
    void (*emit)(void *user, const char *source, const char *text);
};

struct log_message {
    const char *source, *text;
    bool is_detail;   /* then those that differ only in their numbers count as one */
    uint16_t peer_id; /* 0: none */
};

struct log_limit;

struct log_limit *log_limit_new(const struct log_limit_rules *rules); /* NULL without memory */
void log_limit_free(struct log_limit *limit); /* emits the counts still held; NULL is allowed */

void log_limit_add(struct log_limit *limit, struct log_message message, uint64_t now_us);
/* Emits the counts that are due, and returns when the next is. */
uint64_t log_limit_run(struct log_limit *limit, uint64_t now_us);
