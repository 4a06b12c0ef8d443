#include "relay/telemetry/entry.h"

#include "relay/io/wall_clock.h"
#include "relay/render/safe_text.h"

#include <jansson.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct event_subject subject_of_event(const struct relay_event *event)
{
    if (event->port && event->has_address)
        return (struct event_subject){SUBJECT_SLAVE, event->port->name, event->address};
    if (event->port)
        return (struct event_subject){SUBJECT_PORT, event->port->name, 0};
    if (event->peer)
        return (struct event_subject){SUBJECT_PEER, event->peer->name, 0};
    if (event->link)
        return (struct event_subject){SUBJECT_LINK, event->link->name, 0};
    return (struct event_subject){SUBJECT_RELAY, "", 0};
}

struct event_subject subject_of_entry(const struct event_entry *entry)
{
    const char *name = *entry->port ? entry->port : *entry->peer ? entry->peer : entry->link;
    return (struct event_subject){entry->about, name, entry->address};
}

struct event_entry *entry_copy(const struct event_entry *entry, const char *text)
{
    char safe[ENTRY_TEXT_SIZE];
    size_t size = safe_text_from_utf8(text, strlen(text), safe, sizeof safe) + 1;
    struct event_entry *copy = malloc(sizeof *copy + size);
    if (copy) {
        *copy = *entry;
        memcpy(copy->text, safe, size);
    }
    return copy;
}

static void set_name(char name[CONFIG_NAME_SIZE], const char *text)
{
    snprintf(name, CONFIG_NAME_SIZE, "%s", text);
}

struct event_entry *entry_new(const struct relay_event *event, uint64_t wall_us)
{
    const struct event_kind *kind = event->kind;
    struct event_subject subject = subject_of_event(event);
    struct event_entry entry = {
        .wall_us = wall_us,
        .kind = kind->name,
        .fault = kind->role == EVENT_FAULT ? kind->name
                 : kind->ends              ? kind->ends
                                           : "",
        .role = kind->role,
        .about = subject.type,
        .address = subject.address,
    };
    set_name(entry.source, event->source);
    set_name(entry.peer, event->peer ? event->peer->name : "");
    set_name(entry.port, event->port ? event->port->name : "");
    set_name(entry.link, event->link ? event->link->name : "");
    return entry_copy(&entry, event->text);
}

void entry_queue_clear(struct entry_queue *queue)
{
    for (struct event_entry *entry = STAILQ_FIRST(queue), *next; entry; entry = next) {
        next = STAILQ_NEXT(entry, queued);
        free(entry);
    }
    STAILQ_INIT(queue);
}

const char *entry_role_name(enum event_role role)
{
    return role == EVENT_FAULT ? "fault" : role == EVENT_RECOVERY ? "recovery" : "note";
}

static json_t *name_or_null(const char *name)
{
    char safe[SAFE_TEXT_SIZE(CONFIG_NAME_SIZE)];
    return safe_text_from_utf8(name, strlen(name), safe, sizeof safe) ? json_string(safe)
                                                                      : json_null();
}

char *entry_json(const struct event_entry *entry, const char *node)
{
    char time[WALL_CLOCK_TEXT_SIZE];
    json_t *address = entry->about == SUBJECT_SLAVE ? json_integer(entry->address) : json_null();
    // clang-format off
    json_t *object = json_pack("{ss ss so ss ss so so so so so}",
                               "time", wall_clock_utc(entry->wall_us, time),
                               "kind", entry->kind,
                               "peer", name_or_null(entry->peer),
                               "message", entry->text,
                               "role", entry_role_name(entry->role),
                               "source", name_or_null(entry->source),
                               "port", name_or_null(entry->port),
                               "link", name_or_null(entry->link),
                               "address", address,
                               "node", name_or_null(node));
    // clang-format on
    char *line = json_dumps(object, 0);
    json_decref(object);
    return line;
}
