#include "relay/telemetry/journal.h"

#include "link/base/units.h"
#include "relay/io/device.h"
#include "relay/io/loop.h"
#include "relay/io/wall_clock.h"
#include "relay/render/render.h"
#include "relay/render/safe_text.h"
#include "relay/telemetry/fold.h"

#include <sodium.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum { HEX_BYTES = 64 };

struct journal {
    struct loop *loop;
    struct log *log;
    struct event_sink events;
    bool log_has_clock;
    const struct config *config;
    struct device *console; /* the service port, or NULL */
    const char *console_newline;
    struct loop_timer *timer;
    struct fold log_fold, console_fold;
};

/* Returns the length, which leaves room for a line's end. */
static size_t compose(char line[LOG_MAX_LINE], bool timed, const char *source, const char *text)
{
    size_t size = timed ? strlen(wall_clock_utc(wall_clock_us(), line)) : 0;
    if (timed)
        line[size++] = ' ';
    size += (size_t)snprintf(line + size, CONFIG_NAME_SIZE + 2, "%.32s: ", source);
    return size + safe_text_from_utf8(text, strlen(text), line + size, LOG_MAX_LINE - 2 - size);
}

static void to_log(void *user, const char *source, const char *text)
{
    struct journal *journal = user;
    char line[LOG_MAX_LINE];
    compose(line, !journal->log_has_clock, source, text);
    log_write(journal->log, line);
}

static void to_console(void *user, const char *source, const char *text)
{
    struct journal *journal = user;
    if (!journal->console || !journal->console_newline)
        return;
    char line[LOG_MAX_LINE];
    size_t size = compose(line, true, source, text);
    size += (size_t)snprintf(line + size, sizeof line - size, "%s", journal->console_newline);
    device_write(journal->console, DEVICE_ALL_CLIENTS, (const uint8_t *)line, size);
}

static void emit_counts(struct journal *journal, uint64_t now_us)
{
    uint64_t log_us = fold_run(&journal->log_fold, now_us);
    uint64_t console_us = fold_run(&journal->console_fold, now_us);
    loop_timer_set(journal->timer, min_u64(log_us, console_us));
}

static void on_timer(void *journal)
{
    emit_counts(journal, loop_now_us());
}

void journal_event(struct journal *journal, const struct relay_event *event, uint64_t now_us)
{
    bool is_detail = event->kind->role == EVENT_DETAIL;
    if (is_detail && event->muted)
        return;
    fold_add(&journal->log_fold, event->source, event->text, is_detail, now_us);
    if (journal->console)
        fold_add(&journal->console_fold, event->source, event->text, is_detail, now_us);
    emit_counts(journal, now_us);
}

void journal_notice(struct journal *journal, const struct notice *notice, uint64_t now_us)
{
    struct relay_event event = {.kind =
                                    notice->level == NOTICE_PROBLEM ? &event_detail : &event_note,
                                .muted = notice->debug < 1,
                                .source = notice->source,
                                .text = notice->text};
    journal_event(journal, &event, now_us);
}

void journal_traffic(struct journal *journal, const struct traffic *traffic,
                     struct dialogue *dialogue)
{
    struct description description;
    char meaning[REPORT_LINE_SIZE], hex[2 * HEX_BYTES + 1], text[LOG_MAX_LINE];
    struct frame frame = traffic->frame;
    description_make(&description, traffic->port->protocol, frame, &traffic->context, dialogue);
    report_line(&description, meaning, sizeof meaning);
    sodium_bin2hex(hex, sizeof hex, frame.bytes, (size_t)min_u64(frame.size, HEX_BYTES));
    const char *preposition = traffic->written ? " from " : " for ";
    snprintf(text, sizeof text, "%s%s%s: %s [%s%s]", traffic->written ? "wrote" : "read",
             traffic->peer ? preposition : "", traffic->peer ? traffic->peer->name : "", meaning,
             hex, frame.size > HEX_BYTES ? "..." : "");
    to_log(journal, traffic->port->name, text);
    to_console(journal, traffic->port->name, text);
}

static void on_console_up(void *user, bool is_uart)
{
    struct journal *journal = user;
    journal->console_newline = is_uart ? "\r\n" : "\n";
}

static void on_console_trouble(void *user, const char *text)
{
    struct journal *journal = user;
    event_raise(&journal->events, (struct relay_event){.kind = &event_note}, loop_now_us(),
                "service port %s", text);
}

bool journal_configure(struct journal *journal, const struct config *config)
{
    bool same = journal->config && device_config_equal(&journal->config->service, &config->service);
    journal->config = config;
    if (same)
        return true;
    device_free(journal->console);
    journal->console = NULL;
    if (config->service.kind == DEVICE_NONE)
        return true;
    struct device_handler handler = {
        .user = journal,
        .up = on_console_up,
        .down = on_console_trouble,
        .trouble = on_console_trouble,
    };
    journal->console = device_new(journal->loop, &config->service, &handler);
    return journal->console;
}

/* systemd names the stream that leads to its journal, which stamps each line itself. */
static bool stderr_is_systemd_journal(void)
{
    const char *stream = getenv("JOURNAL_STREAM");
    struct stat status;
    char ours[48];
    if (!stream || fstat(STDERR_FILENO, &status) != 0)
        return false;
    snprintf(ours, sizeof ours, "%ju:%ju", (uintmax_t)status.st_dev, (uintmax_t)status.st_ino);
    return strcmp(stream, ours) == 0;
}

struct journal *journal_open(struct loop *loop, struct log *log, struct event_sink events)
{
    struct journal *journal = calloc(1, sizeof *journal);
    if (!journal || !(journal->timer = loop_timer_new(loop, on_timer, journal))) {
        free(journal);
        return NULL;
    }
    journal->loop = loop;
    journal->log = log;
    journal->events = events;
    journal->log_has_clock = stderr_is_systemd_journal();
    /* The log is kept for years; at the service port someone is watching now. */
    journal->log_fold.rules = (struct fold_rules){
        .burst = 5,
        .quiet_us = SECONDS(60),
        .longest_pause_us = SECONDS(600),
        .user = journal,
        .emit = to_log,
    };
    journal->console_fold.rules = (struct fold_rules){
        .burst = 50,
        .quiet_us = SECONDS(1),
        .longest_pause_us = SECONDS(1),
        .user = journal,
        .emit = to_console,
    };
    return journal;
}

static void to_voice(void *user, const struct relay_event *event, uint64_t now_us)
{
    (void)now_us;
    voice_say(user, (struct notice){.source = "farwire"}, "%s", event->text);
}

struct journal *journal_new(struct loop *loop, struct log *log, const struct voice *voice)
{
    return journal_open(loop, log, (struct event_sink){(void *)voice, to_voice});
}

void journal_free(struct journal *journal)
{
    if (!journal)
        return;
    emit_counts(journal, FOLD_NEVER);
    device_free(journal->console);
    loop_timer_free(journal->timer);
    free(journal);
}
