#include "relay/telemetry/fold.h"

#include "link/base/units.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

enum { FIRST_PAUSE_US = 1000000, PAUSE_GROWTH = 4 };

/* FNV-1a. A hex letter cannot be told from any other, so all of them are skipped as digits. */
static uint64_t hash(uint64_t key, const char *text, bool skips_digits)
{
    for (; *text; text++)
        if (!skips_digits || !strchr("0123456789ABCDEFabcdef", *text))
            key = (key ^ (uint8_t)*text) * 0x100000001B3U;
    return key * 0x100000001B3U;
}

static void emit_count(struct fold *fold, struct fold_kind *kind)
{
    char text[FOLD_TEXT_SIZE + 64];
    snprintf(text, sizeof text, "%s (repeated %" PRIu64 " times)", kind->text, kind->held);
    if (kind->held)
        fold->rules.emit(fold->rules.user, kind->source, kind->held > 1 ? text : kind->text);
    kind->held = 0;
}

static void restart(struct fold *fold, struct fold_kind *kind, uint64_t key)
{
    if (kind->held)
        emit_count(fold, kind);
    kind->key = key;
    kind->shown = 0;
    kind->pause_us = FIRST_PAUSE_US;
}

/* When the table is full, the kind that has been away the longest gives way. */
static struct fold_kind *find_kind(struct fold *fold, uint64_t key)
{
    struct fold_kind *oldest = fold->kinds;
    for (struct fold_kind *kind = fold->kinds; kind < fold->kinds + fold->count; kind++) {
        if (kind->key == key)
            return kind;
        if (kind->seen_us < oldest->seen_us)
            oldest = kind;
    }
    struct fold_kind *kind = fold->count < FOLD_KINDS ? &fold->kinds[fold->count++] : oldest;
    restart(fold, kind, key);
    return kind;
}

static void hold(struct fold *fold, struct fold_kind *kind, const char *source, const char *text)
{
    snprintf(kind->source, sizeof kind->source, "%s", source);
    snprintf(kind->text, sizeof kind->text, "%s", text);
    if (kind->held++)
        return;
    kind->due_us = kind->seen_us + kind->pause_us;
    kind->pause_us = min_u64(kind->pause_us * PAUSE_GROWTH, fold->rules.longest_pause_us);
}

void fold_add(struct fold *fold, const char *source, const char *text, bool numbers_vary,
              uint64_t now_us)
{
    uint64_t key = hash(hash(0xCBF29CE484222325U, source, false), text, numbers_vary);
    struct fold_kind *kind = find_kind(fold, key);
    if (now_us - kind->seen_us >= fold->rules.quiet_us)
        restart(fold, kind, key);
    kind->seen_us = now_us;
    if (kind->shown < fold->rules.burst) {
        kind->shown++;
        fold->rules.emit(fold->rules.user, source, text);
    } else {
        hold(fold, kind, source, text);
    }
}

uint64_t fold_run(struct fold *fold, uint64_t now_us)
{
    uint64_t next_us = FOLD_NEVER;
    for (struct fold_kind *kind = fold->kinds; kind < fold->kinds + fold->count; kind++) {
        if (!kind->held)
            continue;
        uint64_t due_us = min_u64(kind->due_us, kind->seen_us + fold->rules.quiet_us);
        if (due_us <= now_us)
            emit_count(fold, kind);
        else
            next_us = min_u64(next_us, due_us);
    }
    return next_us;
}
