#include "relay/exchange/mirror.h"

#include "link/base/wire.h"
#include "relay/exchange/questions.h"
#include "relay/exchange/transit.h"

#include <stdlib.h>

enum {
    SLOTS = 4096, /* a watch's number ends in its slot */
    BUCKETS = 1024,
    MAX_PER_SLAVE = 256,
    FORGET_AFTER = 10,        /* of the master's own intervals, and of periods */
    MAX_VOID_SERIALS = 16384, /* beyond this, serials could wrap */
};

struct entry {
    LIST_ENTRY(entry) in_bucket;
    TAILQ_ENTRY(entry) by_age;
    uint32_t watch, address, topic;
    struct remote site;
    struct parcel *request;
    uint64_t asked_us, interval_us, hits;
    bool learnt; /* else it was seen only once */

    struct parcel *reply; /* NULL while there is none to trust */
    uint16_t version;
    uint64_t confirmed_us;
    struct transit transit;
    bool is_void; /* only a reply that was read after request `void_serial` counts */
    uint16_t void_serial;
};

TAILQ_HEAD(entries, entry);

struct mirror {
    uint64_t period_us;
    struct entry *slots[SLOTS];
    LIST_HEAD(, entry) buckets[BUCKETS]; /* by address */
    struct entries seen_once, learnt;    /* the longest unasked first */
    size_t count;
    uint32_t last_watch;
};

static struct entry *first_of(const struct mirror *mirror, uint32_t address)
{
    return LIST_FIRST(&mirror->buckets[hash_mix(0, address) % BUCKETS]);
}

static struct entries *list_of(struct mirror *mirror, const struct entry *entry)
{
    return entry->learnt ? &mirror->learnt : &mirror->seen_once;
}

static void remove_entry(struct port *port, struct entry *entry)
{
    struct mirror *mirror = port->mirror;
    struct pool *pool = &port->exchange->pool;
    LIST_REMOVE(entry, in_bucket);
    TAILQ_REMOVE(list_of(mirror, entry), entry, by_age);
    mirror->slots[entry->watch % SLOTS] = NULL;
    mirror->count--;
    pool_give(pool, entry->request);
    pool_give(pool, entry->reply);
    pool_give(pool, entry);
}

void mirror_close(struct port *port)
{
    for (size_t slot = 0; port->mirror && slot < SLOTS; slot++)
        if (port->mirror->slots[slot])
            remove_entry(port, port->mirror->slots[slot]);
    free(port->mirror);
    port->mirror = NULL;
}

static bool may_mirror(const struct port_config *config, uint32_t address)
{
    for (size_t i = 0; i < config->mirrored_count; i++)
        if (config->mirrored[i].first <= address && address <= config->mirrored[i].last)
            return true;
    return config->mirrored_count == 0;
}

static void drop_what_moved(struct port *port)
{
    for (size_t slot = 0; slot < SLOTS; slot++) {
        struct entry *entry = port->mirror->slots[slot];
        const struct target *target = entry ? routes_find(&port->routes, entry->address) : NULL;
        if (entry && (!target || !remote_equal(&target->remote, &entry->site) ||
                      !may_mirror(port->config, entry->address)))
            remove_entry(port, entry);
    }
}

bool mirror_configure(struct port *port)
{
    if (port->mirror && port->mirror->period_us == port->config->mirror_us) {
        drop_what_moved(port);
        return true;
    }
    mirror_close(port);
    if (!port->config->mirror_us)
        return true;
    struct mirror *mirror = port->mirror = calloc(1, sizeof *mirror);
    if (!mirror)
        return false;
    mirror->period_us = port->config->mirror_us;
    mirror->last_watch = exchange_random(port->exchange);
    TAILQ_INIT(&mirror->seen_once);
    TAILQ_INIT(&mirror->learnt);
    return true;
}

/* Learning. */

static bool is_forgotten(const struct mirror *mirror, const struct entry *entry, uint64_t now_us)
{
    uint64_t usual_us = max_u64(entry->interval_us, mirror->period_us);
    return entry->learnt && now_us - entry->asked_us > FORGET_AFTER * usual_us;
}

/* A copy in scratch space that bears the model's message number. */
static struct frame renumbered(const struct port *port, struct frame frame, struct frame model)
{
    if (!port->protocol->renumber)
        return frame;
    uint8_t *copy = memcpy(port->exchange->spare, frame.bytes, frame.size);
    port->protocol->renumber(copy, frame.size, model);
    return (struct frame){copy, frame.size};
}

static struct entry *find_request(const struct port *port, struct frame request,
                                  const struct frame_facts *facts)
{
    struct entry *entry = first_of(port->mirror, facts->address);
    for (; entry; entry = LIST_NEXT(entry, in_bucket))
        if (entry->address == facts->address && entry->topic == facts->topic &&
            frames_equal(renumbered(port, request, entry->request->frame), entry->request->frame))
            break;
    return entry;
}

static bool can_go(const struct port *port, const struct entry *entry)
{
    return entry && (!entry->learnt || is_forgotten(port->mirror, entry, port->exchange->now_us));
}

/* Requests that were seen once make way, the oldest first; those in use never do. */
static bool make_room(struct port *port, uint32_t address)
{
    struct mirror *mirror = port->mirror;
    struct entry *victim = NULL;
    size_t count = 0;
    for (struct entry *entry = first_of(mirror, address); entry;
         entry = LIST_NEXT(entry, in_bucket)) {
        count += entry->address == address;
        if (entry->address == address && can_go(port, entry))
            victim = entry;
    }
    if (count < MAX_PER_SLAVE && mirror->count < SLOTS)
        return true;
    if (count < MAX_PER_SLAVE)
        victim =
            TAILQ_FIRST(TAILQ_EMPTY(&mirror->seen_once) ? &mirror->learnt : &mirror->seen_once);
    if (!can_go(port, victim)) {
        port_say(port, 0, SAY_MIRROR_FULL, (unsigned)address,
                 count < MAX_PER_SLAVE ? SLOTS : MAX_PER_SLAVE);
        return false;
    }
    remove_entry(port, victim);
    return true;
}

static void add_entry(struct port *port, struct frame request, const struct frame_facts *facts,
                      const struct target *target)
{
    struct mirror *mirror = port->mirror;
    struct pool *pool = &port->exchange->pool;
    if (!make_room(port, facts->address))
        return;
    struct parcel *copy = parcel_new(pool, request);
    struct entry *entry = copy ? pool_take(pool, sizeof *entry) : NULL;
    if (!entry) {
        pool_give(pool, copy);
        return;
    }
    while (mirror->slots[++mirror->last_watch % SLOTS])
        continue;
    *entry = (struct entry){.watch = mirror->last_watch,
                            .address = facts->address,
                            .topic = facts->topic,
                            .site = target->remote,
                            .request = copy,
                            .asked_us = port->exchange->now_us};
    mirror->slots[entry->watch % SLOTS] = entry;
    mirror->count++;
    LIST_INSERT_HEAD(&mirror->buckets[hash_mix(0, entry->address) % BUCKETS], entry, in_bucket);
    TAILQ_INSERT_TAIL(&mirror->seen_once, entry, by_age);
}

/* A quick retry now and then must not hide how long the master usually pauses. */
static void note_repeat(struct mirror *mirror, struct entry *entry, uint64_t now_us)
{
    entry->interval_us = max_u64(now_us - entry->asked_us, entry->interval_us / 2);
    entry->asked_us = now_us;
    TAILQ_REMOVE(list_of(mirror, entry), entry, by_age);
    entry->learnt = true;
    TAILQ_INSERT_TAIL(&mirror->learnt, entry, by_age);
}

/* Answering. */

/* While the mirror answers, no poll travels that could tell status how the slave is. */
static void note_use(struct port *port, const struct entry *entry, bool is_fresh)
{
    struct slave *slave = slaves_get(&port->slaves, entry->address);
    slave->stats.recent_stale = (uint16_t)(slave->stats.recent_stale << 1 | !is_fresh);
    if (is_fresh) {
        slave_note_lateness(slave, false);
        slave_heard(slave, entry->confirmed_us);
    }
}

static void answer(struct client *client, struct entry *entry, struct frame request)
{
    struct port *port = client->port;
    struct label label = {.expires_us = port->exchange->now_us + port->config->expire_us,
                          .peer_id = entry->site.peer_id,
                          .has_address = true,
                          .address = entry->address};
    entry->hits++;
    port->stats.mirror_hits++;
    questions_move_on(client); /* it needs no second answer from a request still under way */
    output_send(client, renumbered(port, entry->reply->frame, request), &label);
}

enum mirror_verdict mirror_ask(struct client *client, struct frame request,
                               const struct frame_facts *facts, const struct target *target,
                               struct envelope *envelope)
{
    struct port *port = client->port;
    uint64_t now_us = port->exchange->now_us;
    if (!facts->read_only || !facts->has_address || request.size > MIRROR_MAX_FRAME)
        return MIRROR_OTHER;
    struct entry *entry = find_request(port, request, facts);
    if (entry && is_forgotten(port->mirror, entry, now_us)) {
        remove_entry(port, entry);
        entry = NULL;
    }
    if (!entry) {
        if (may_mirror(port->config, facts->address))
            add_entry(port, request, facts, target);
        return MIRROR_OTHER;
    }
    note_repeat(port->mirror, entry, now_us);
    if (entry->reply && now_us - entry->confirmed_us <= port->config->mirror_max_age_us) {
        answer(client, entry, request);
        note_use(port, entry, true);
        return MIRROR_ANSWERED;
    }
    if (entry->reply) {
        note_use(port, entry, false);
        port_say(port, entry->site.peer_id, SAY_MIRROR_STALE, (unsigned)entry->address,
                 (unsigned)min_u64((now_us - entry->confirmed_us) / 1000, UINT32_MAX));
    }
    if ((uint16_t)(target->serial - entry->void_serial) > MAX_VOID_SERIALS)
        entry->void_serial = (uint16_t)(target->serial + 1);
    port->stats.mirror_misses++;
    envelope->flags |= FLAG_WATCHED;
    envelope->watch = entry->watch;
    envelope->mirror_ms = clamp_u32(port->mirror->period_us / 1000);
    return MIRROR_WATCHED;
}

static void void_entry(struct port *port, struct entry *entry, const struct target *target)
{
    if (!entry->learnt || !remote_equal(&entry->site, &target->remote))
        return;
    parcel_clear(&port->exchange->pool, &entry->reply);
    entry->is_void = true;
    entry->void_serial = target->serial;
}

void mirror_void(struct port *port, const struct frame_facts *facts, const struct target *target)
{
    struct entry *entry;
    if (facts->broadcast) {
        TAILQ_FOREACH (entry, &port->mirror->learnt, by_age)
            if (facts->first_covered <= entry->address && entry->address <= facts->last_covered)
                void_entry(port, entry, target);
    }
    for (entry = first_of(port->mirror, facts->address); entry; entry = LIST_NEXT(entry, in_bucket))
        if (entry->address == facts->address)
            void_entry(port, entry, target);
}

/* Reports from the site. */

/* The entry that the site speaks of; if there is none any more, it is told to stop. */
static struct entry *watched_entry(struct port *port, const struct arrival *arrival, uint32_t watch)
{
    struct entry *entry = port->mirror ? port->mirror->slots[watch % SLOTS] : NULL;
    if (entry && entry->watch == watch && entry->learnt &&
        remote_equal(&entry->site, &arrival->from)) {
        if (!is_forgotten(port->mirror, entry, port->exchange->now_us))
            return entry;
        remove_entry(port, entry);
    }
    struct envelope stop = {.type = MESSAGE_UNWATCH, .flags = FLAG_WATCHED, .watch = watch};
    port_send_control(port, &arrival->from, &stop);
    return NULL;
}

/* When a report left the site. Of an answer we know only that it left after its request got there.
 */
static uint64_t sent_us_of(struct entry *entry, const struct arrival *arrival, uint64_t asked_us,
                           uint64_t now_us)
{
    uint64_t path_us = link_peer_status(arrival->peer->link).rtt_us / 2;
    uint64_t delay_us =
        transit_delay_us(&entry->transit, arrival->envelope.mirror_ms, now_us - asked_us, now_us);
    uint64_t sent_us = sub_saturating(now_us, path_us + delay_us);
    return asked_us ? min_u64(sent_us, asked_us + path_us) : sent_us;
}

static bool answers(const struct port *port, struct frame request, struct frame reply)
{
    struct frame_context context = port_context(port, FROM_SLAVE);
    return reply.size <= MIRROR_MAX_FRAME &&
           port->protocol->match(request, renumbered(port, reply, request), 0, &context) ==
               REPLY_LAST;
}

void mirror_update(struct port *port, const struct arrival *arrival, struct frame reply,
                   uint64_t asked_us)
{
    const struct envelope *envelope = &arrival->envelope;
    struct entry *entry = watched_entry(port, arrival, envelope->watch);
    if (!entry || (entry->is_void && serial_before(envelope->serial, entry->void_serial)))
        return;
    parcel_clear(&port->exchange->pool, &entry->reply);
    if (!answers(port, entry->request->frame, reply))
        return;
    entry->reply = parcel_new(&port->exchange->pool, reply);
    entry->is_void = false;
    entry->version = envelope->version;
    entry->confirmed_us = sent_us_of(entry, arrival, asked_us, port->exchange->now_us);
}

static void silence(struct port *port, const struct arrival *arrival)
{
    const struct entry *silent = watched_entry(port, arrival, arrival->envelope.watch);
    struct entry *entry = silent ? first_of(port->mirror, silent->address) : NULL;
    for (; entry; entry = LIST_NEXT(entry, in_bucket))
        if (entry->address == silent->address)
            parcel_clear(&port->exchange->pool, &entry->reply);
}

void mirror_change(struct port *port, const struct arrival *arrival)
{
    if (!arrival->envelope.body.size) {
        silence(port, arrival);
        return;
    }
    struct frame reply = port_unpack(port, arrival, 0);
    if (reply.size)
        mirror_update(port, arrival, reply, 0);
}

void mirror_alive(struct port *port, const struct arrival *arrival)
{
    struct wire_reader list = {arrival->envelope.body.bytes, arrival->envelope.body.size, false};
    uint64_t now_us = port->exchange->now_us;
    for (unsigned count = 0; count < MIRROR_MAX_WATCHES; count++) {
        uint32_t watch = (uint32_t)wire_get(&list, 4);
        uint16_t version = wire_get_u16(&list);
        uint64_t age_us = wire_code_to_us(wire_get_u8(&list));
        if (list.failed)
            return;
        struct entry *entry = watched_entry(port, arrival, watch);
        if (entry && entry->version == version)
            entry->confirmed_us = max_u64(
                entry->confirmed_us, sub_saturating(sent_us_of(entry, arrival, 0, now_us), age_us));
        else if (entry) /* a change was lost on the way */
            parcel_clear(&port->exchange->pool, &entry->reply);
    }
}

bool exchange_next_mirrored(const struct port *port, size_t *cursor, struct mirror_stats *stats,
                            uint64_t now_us)
{
    while (port->mirror && *cursor < SLOTS) {
        const struct entry *entry = port->mirror->slots[(*cursor)++];
        if (!entry || !entry->learnt || is_forgotten(port->mirror, entry, now_us))
            continue;
        *stats = (struct mirror_stats){entry->address, entry->site.peer_id, entry->request->frame,
                                       entry->hits,
                                       entry->reply ? now_us - entry->confirmed_us : LINK_NEVER};
        return true;
    }
    return false;
}
