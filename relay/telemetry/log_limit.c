#include "relay/telemetry/log_limit.h"

#include "link/base/units.h"
#include "relay/telemetry/hash.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

enum { FIRST_PAUSE_US = 1000000, PAUSE_GROWTH = 4 };

struct log_pattern {
    uint64_t key; /* 0: unused */
    uint64_t seen_us, due_us, pause_us;
    uint64_t held; /* not shown since the last line */
    unsigned shown;
    uint16_t peer_id;
    char source[CONFIG_NAME_SIZE];
    char text[LOG_LIMIT_TEXT_SIZE]; /* the latest that was held */
};

/* Other messages are bounded before they come here, and have a table of their own so that they
 * cannot push a detail's pattern out. */
enum { DETAILS = 0, OTHERS = LOG_LIMIT_PATTERNS, OVERFLOW = 2 * LOG_LIMIT_PATTERNS };

struct log_limit {
    struct log_limit_rules rules;
    struct log_pattern patterns[OVERFLOW + 1];
};

static void emit_count(struct log_limit *limit, struct log_pattern *pattern)
{
    char text[LOG_LIMIT_TEXT_SIZE + 64];
    if (pattern == &limit->patterns[OVERFLOW])
        snprintf(text, sizeof text, "%s (and %" PRIu64 " other messages)", pattern->text,
                 pattern->held - 1);
    else
        snprintf(text, sizeof text, "%s (repeated %" PRIu64 " times)", pattern->text,
                 pattern->held);
    if (pattern->held)
        limit->rules.emit(limit->rules.user, pattern->source,
                          pattern->held > 1 ? text : pattern->text);
    pattern->held = 0;
}

/* So that the last line about a source that has flapped gives its present state. */
static void emit_earlier_counts(struct log_limit *limit, const char *source, uint64_t before_us)
{
    for (struct log_pattern *earliest;; emit_count(limit, earliest)) {
        earliest = NULL;
        for (struct log_pattern *each = &limit->patterns[OTHERS]; each < &limit->patterns[OVERFLOW];
             each++)
            if (each->held && each->seen_us < (earliest ? earliest->seen_us : before_us) &&
                strcmp(each->source, source) == 0)
                earliest = each;
        if (!earliest)
            return;
    }
}

static bool is_active(const struct log_limit *limit, const struct log_pattern *pattern,
                      uint64_t now_us)
{
    return pattern->key && now_us - pattern->seen_us < limit->rules.quiet_us;
}

/* The pattern with that key; or else the one to take over for it. */
static struct log_pattern *find(struct log_limit *limit, struct log_message message, uint64_t key,
                                uint64_t now_us)
{
    struct log_pattern *table = &limit->patterns[message.is_detail ? DETAILS : OTHERS];
    struct log_pattern *oldest = table;
    unsigned of_peer = 0;
    for (struct log_pattern *each = table; each < table + LOG_LIMIT_PATTERNS; each++) {
        if (each->key == key)
            return each;
        if (oldest->key && (!each->key || each->seen_us < oldest->seen_us))
            oldest = each;
        of_peer += each->peer_id == message.peer_id && is_active(limit, each, now_us);
    }
    bool has_room = !is_active(limit, oldest, now_us) &&
                    (!message.peer_id || of_peer < LOG_LIMIT_PATTERNS_PER_PEER);
    return has_room || !message.is_detail ? oldest : &limit->patterns[OVERFLOW];
}

static void hold(struct log_limit *limit, struct log_pattern *pattern, struct log_message message)
{
    snprintf(pattern->source, sizeof pattern->source, "%s", message.source);
    snprintf(pattern->text, sizeof pattern->text, "%s", message.text);
    if (pattern->held++)
        return;
    pattern->due_us = pattern->seen_us + pattern->pause_us;
    pattern->pause_us = min_u64(pattern->pause_us * PAUSE_GROWTH, limit->rules.longest_pause_us);
}

void log_limit_add(struct log_limit *limit, struct log_message message, uint64_t now_us)
{
    uint64_t key = hash_text(HASH_START, message.source);
    key = (message.is_detail ? hash_wording : hash_text)(key, message.text) | 1;
    struct log_pattern *pattern = find(limit, message, key, now_us);
    if (pattern == &limit->patterns[OVERFLOW])
        key = 1;
    if (pattern->key != key || !is_active(limit, pattern, now_us)) {
        emit_count(limit, pattern);
        *pattern = (struct log_pattern){
            .key = key, .pause_us = FIRST_PAUSE_US, .peer_id = message.peer_id};
    }
    pattern->seen_us = now_us;
    if (pattern->shown < limit->rules.burst) {
        pattern->shown++;
        if (!message.is_detail)
            emit_earlier_counts(limit, message.source, now_us);
        limit->rules.emit(limit->rules.user, message.source, message.text);
    } else {
        hold(limit, pattern, message);
    }
}

uint64_t log_limit_run(struct log_limit *limit, uint64_t now_us)
{
    uint64_t next_us = LOG_LIMIT_NEVER;
    for (struct log_pattern *each = limit->patterns; each <= &limit->patterns[OVERFLOW]; each++) {
        if (!each->held)
            continue;
        uint64_t due_us = min_u64(each->due_us, each->seen_us + limit->rules.quiet_us);
        if (due_us > now_us) {
            next_us = min_u64(next_us, due_us);
            continue;
        }
        if (each >= &limit->patterns[OTHERS])
            emit_earlier_counts(limit, each->source, each->seen_us);
        emit_count(limit, each);
    }
    return next_us;
}

struct log_limit *log_limit_new(const struct log_limit_rules *rules)
{
    struct log_limit *limit = calloc(1, sizeof *limit);
    if (limit)
        limit->rules = *rules;
    return limit;
}

void log_limit_free(struct log_limit *limit)
{
    if (limit)
        log_limit_run(limit, LOG_LIMIT_NEVER);
    free(limit);
}
