#include "relay/exchange/watch.h"

#include "link/base/wire.h"

enum {
    MAX_MISSES = 3,          /* polls in a row, before a silent slave is left alone */
    LEAST_PERIOD_US = 10000, /* whatever a centre asks for */
    ABSENT_PERIODS = 10,     /* without a word from the centre, before its watches end */
    AGE_STEPS = 8,           /* to a period; coarse, so that signs of life look alike */
    ALIVE_ITEM_SIZE = 7,
};

struct watch {
    TAILQ_ENTRY(watch) entry;
    uint32_t id, address;
    struct parcel *request;
    struct parcel *reported; /* the reply that the centre holds; NULL if it may hold none */
    uint16_t version;
    uint16_t after;        /* the serial of the centre's latest request to this slave */
    uint64_t confirmed_us; /* when it was found unchanged, until that is reported; or LINK_NEVER */
    unsigned misses;
    bool due;
};

/* The watches of one port at one centre. They are polled in a sweep, once a period. */
struct watcher {
    LIST_ENTRY(watcher) entry;
    struct master centre;
    TAILQ_HEAD(, watch) watches;
    uint64_t period_us, sweep_us;
    uint64_t alive_us; /* of the latest sign of life */
    bool sweeping;
    bool overran; /* the last sweep took longer than a period */
    bool polling; /* one poll at a time, so that masters get every other turn */
};

static struct watcher *find_watcher(const struct port *port, const struct remote *centre)
{
    struct watcher *watcher = LIST_FIRST(&port->bus->watchers);
    while (watcher && !remote_equal(&watcher->centre.remote, centre))
        watcher = LIST_NEXT(watcher, entry);
    return watcher;
}

static struct watch *find_watch(const struct watcher *watcher, uint32_t id)
{
    struct watch *watch = watcher ? TAILQ_FIRST(&watcher->watches) : NULL;
    while (watch && watch->id != id)
        watch = TAILQ_NEXT(watch, entry);
    return watch;
}

static void remove_watch(struct port *port, struct watcher *watcher, struct watch *watch)
{
    struct pool *pool = &port->exchange->pool;
    TAILQ_REMOVE(&watcher->watches, watch, entry);
    port->bus->watch_count--;
    pool_give(pool, watch->request);
    pool_give(pool, watch->reported);
    pool_give(pool, watch);
}

static void remove_watcher(struct port *port, struct watcher *watcher)
{
    for (struct watch *watch; (watch = TAILQ_FIRST(&watcher->watches));)
        remove_watch(port, watcher, watch);
    LIST_REMOVE(watcher, entry);
    pool_give(&port->exchange->pool, watcher);
}

void watch_cancel(struct port *port, const struct remote *centre, uint32_t id)
{
    struct watcher *watcher = find_watcher(port, centre);
    struct watch *watch = find_watch(watcher, id);
    if (watch)
        remove_watch(port, watcher, watch);
}

void watch_forget(struct port *port, uint16_t peer_id)
{
    for (struct watcher *watcher = LIST_FIRST(&port->bus->watchers), *next; watcher;
         watcher = next) {
        next = LIST_NEXT(watcher, entry);
        if (!peer_id || watcher->centre.remote.peer_id == peer_id)
            remove_watcher(port, watcher);
    }
}

/* The next poll's reply goes to the centre whole, changed or not. */
static void unreport(struct port *port, struct watch *watch)
{
    parcel_clear(&port->exchange->pool, &watch->reported);
    watch->confirmed_us = LINK_NEVER;
}

void watch_report_lost(struct port *port, uint16_t peer_id)
{
    struct watcher *watcher;
    struct watch *watch;
    LIST_FOREACH (watcher, &port->bus->watchers, entry)
        if (watcher->centre.remote.peer_id == peer_id)
            TAILQ_FOREACH (watch, &watcher->watches, entry)
                unreport(port, watch);
}

/* Reports. */

/* From the clock in a report, the centre can tell how long retries held it up. */
static void stamp(const struct port *port, struct envelope *envelope)
{
    envelope->flags |= FLAG_WATCHED;
    envelope->mirror_ms = (uint32_t)(port->exchange->now_us / 1000);
}

static void describe_reply(struct port *port, struct watch *watch, struct frame reply,
                           struct envelope *envelope)
{
    parcel_replace(&port->exchange->pool, &watch->reported, reply);
    watch->confirmed_us = LINK_NEVER;
    envelope->watch = watch->id;
    envelope->version = ++watch->version;
    stamp(port, envelope);
}

/* Without a reply, it says that the slave has fallen silent. */
static void report_change(struct port *port, const struct watcher *watcher, struct watch *watch,
                          struct frame reply)
{
    struct envelope envelope = {.type = MESSAGE_CHANGE, .serial = watch->after};
    struct link_message message = {.topic = watch->id};
    describe_reply(port, watch, reply, &envelope);
    if (reply.size) {
        struct frame_facts facts = port_inspect(port, reply, FROM_SLAVE);
        port_pack(port, &envelope, reply, &facts);
    }
    port_send(port, &watcher->centre.remote, &envelope, message, reply.size);
}

static void report_alive(struct port *port, struct watcher *watcher)
{
    struct wire_writer list = {port->exchange->packed, MIRROR_MAX_WATCHES * ALIVE_ITEM_SIZE, 0,
                               false};
    uint64_t step_us = watcher->period_us / AGE_STEPS;
    struct watch *watch;
    TAILQ_FOREACH (watch, &watcher->watches, entry) {
        if (watch->confirmed_us == LINK_NEVER)
            continue;
        uint64_t age_us = port->exchange->now_us - watch->confirmed_us;
        wire_put(&list, watch->id, 4);
        wire_put(&list, watch->version, 2);
        wire_put(&list, wire_us_to_code((age_us + step_us - 1) / step_us * step_us), 1);
        watch->confirmed_us = LINK_NEVER;
    }
    if (!list.size)
        return;
    watcher->alive_us = port->exchange->now_us;
    struct envelope envelope = {.type = MESSAGE_ALIVE, .body = {list.bytes, list.size}};
    struct link_message message = {.kind = LINK_PLAIN};
    stamp(port, &envelope);
    port_send(port, &watcher->centre.remote, &envelope, message, 0);
}

/* Starting. */

static struct watcher *add_watcher(struct port *port, const struct turn *turn)
{
    struct watcher *watcher = pool_take(&port->exchange->pool, sizeof *watcher);
    if (!watcher)
        return NULL;
    *watcher =
        (struct watcher){.centre.remote = turn->master.remote, .sweep_us = port->exchange->now_us};
    TAILQ_INIT(&watcher->watches);
    LIST_INSERT_HEAD(&port->bus->watchers, watcher, entry);
    return watcher;
}

static struct watch *add_watch(struct port *port, struct watcher *watcher, const struct turn *turn)
{
    struct pool *pool = &port->exchange->pool;
    struct parcel *request = parcel_new(pool, turn->frame);
    struct watch *watch = request ? pool_take(pool, sizeof *watch) : NULL;
    if (!watch) {
        pool_give(pool, request);
        return NULL;
    }
    *watch = (struct watch){.id = turn->watch,
                            .address = turn->facts.address,
                            .request = request,
                            .version = (uint16_t)exchange_random(port->exchange),
                            .after = turn->master.serial,
                            .confirmed_us = LINK_NEVER};
    TAILQ_INSERT_TAIL(&watcher->watches, watch, entry);
    port->bus->watch_count++;
    return watch;
}

void watch_start(struct port *port, const struct turn *turn, struct frame reply,
                 struct envelope *envelope)
{
    if (!turn->facts.read_only || max_u64(turn->frame.size, reply.size) > MIRROR_MAX_FRAME)
        return;
    struct watcher *watcher = find_watcher(port, &turn->master.remote);
    struct watch *watch = find_watch(watcher, turn->watch);
    if (!watch && port->bus->watch_count == MIRROR_MAX_WATCHES) {
        port_say(port, turn->master.remote.peer_id, SAY_MIRROR_FULL, (unsigned)turn->facts.address,
                 MIRROR_MAX_WATCHES);
        return;
    }
    if (!watcher && !(watcher = add_watcher(port, turn)))
        return;
    watcher->period_us = max_u64(UINT64_C(1000) * turn->period_ms, LEAST_PERIOD_US);
    if (!watch && !(watch = add_watch(port, watcher, turn)))
        return;
    watch->misses = 0;
    unreport(port, watch);
    /* Later polls are compared with this reply, so they must bear the same message number. */
    if (reply.size) {
        struct parcel *request = parcel_new(&port->exchange->pool, turn->frame);
        pool_give(&port->exchange->pool, request ? watch->request : NULL);
        watch->request = request ? request : watch->request;
        describe_reply(port, watch, reply, envelope);
    }
}

static bool reaches(const struct frame_facts *request, uint32_t address)
{
    return request->address == address ||
           (request->broadcast && request->first_covered <= address &&
            address <= request->last_covered);
}

/* The centre that sent the request has voided its mirror of that slave, and waits for a reply that
 * is newer. Others do not know of it, so a change must reach them soon. */
static void note_request(struct port *port, struct watcher *watcher, struct watch *watch,
                         const struct turn *turn)
{
    if (remote_equal(&watcher->centre.remote, &turn->master.remote)) {
        watch->after = turn->master.serial;
        if (!turn->is_watched)
            unreport(port, watch);
    } else if (!turn->facts.read_only) {
        watch->due = true;
    }
}

void watch_request_written(struct port *port, const struct turn *turn)
{
    struct watcher *watcher;
    LIST_FOREACH (watcher, &port->bus->watchers, entry) {
        for (struct watch *watch = TAILQ_FIRST(&watcher->watches), *next; watch; watch = next) {
            next = TAILQ_NEXT(watch, entry);
            if (!reaches(&turn->facts, watch->address))
                continue;
            note_request(port, watcher, watch, turn);
            /* An MD30 poll would stop the stream that this request starts. */
            if (turn->facts.stream == STREAM_START &&
                port_inspect(port, watch->request->frame, FROM_MASTER).stream == STREAM_STOP)
                remove_watch(port, watcher, watch);
        }
    }
}

/* Polling. */

/* Requests of one port's clients can pass each other. Until all that the centre sent before
 * `after` have been written, a reply does not show their effect. */
static bool is_behind(const struct port *port, const struct watcher *watcher,
                      const struct watch *watch)
{
    const struct turn *turn;
    TAILQ_FOREACH (turn, &port->bus->waiting, entry)
        if (!turn->is_poll && remote_equal(&turn->master.remote, &watcher->centre.remote) &&
            reaches(&turn->facts, watch->address) &&
            serial_before(turn->master.serial, watch->after))
            return true;
    return false;
}

void watch_poll_answered(struct port *port, const struct turn *poll, struct frame reply)
{
    struct watcher *watcher = find_watcher(port, &poll->master.remote);
    struct watch *watch = find_watch(watcher, poll->watch);
    if (watcher)
        watcher->polling = false;
    if (!watch || !reply.size || reply.size > MIRROR_MAX_FRAME || is_behind(port, watcher, watch))
        return;
    watch->misses = 0;
    if (watch->reported && frames_equal(watch->reported->frame, reply))
        watch->confirmed_us = port->exchange->now_us;
    else
        report_change(port, watcher, watch, reply);
}

/* A silent slave's other watches sit this sweep out, so that it costs the bus one timeout. */
static void note_silence(struct port *port, struct watcher *watcher, struct watch *silent)
{
    if (silent->misses++ == 0)
        report_change(port, watcher, silent, (struct frame){0});
    struct watch *watch;
    TAILQ_FOREACH (watch, &watcher->watches, entry) {
        if (watch->address == silent->address) {
            unreport(port, watch);
            watch->due = false;
        }
    }
    if (silent->misses < MAX_MISSES)
        return;
    uint32_t address = silent->address;
    for (struct watch *next = TAILQ_FIRST(&watcher->watches); (watch = next);) {
        next = TAILQ_NEXT(watch, entry);
        if (watch->address == address)
            remove_watch(port, watcher, watch);
    }
}

void watch_poll_failed(struct port *port, const struct turn *poll)
{
    struct watcher *watcher = find_watcher(port, &poll->master.remote);
    struct watch *watch = find_watch(watcher, poll->watch);
    if (watcher)
        watcher->polling = false;
    if (watch)
        note_silence(port, watcher, watch);
}

static void poll_slave(struct port *port, struct watcher *watcher, struct watch *watch)
{
    struct turn *turn = turn_new(port, watch->request->frame);
    watch->due = false;
    if (!turn)
        return;
    turn->master = watcher->centre;
    turn->facts.answered = turn->is_poll = true;
    turn->watch = watch->id;
    turn->expires_us = LINK_NEVER;
    watcher->polling = true;
    waiting_add(port, turn);
}

static void begin_sweep(struct watcher *watcher, uint64_t now_us)
{
    struct watch *watch;
    TAILQ_FOREACH (watch, &watcher->watches, entry)
        watch->due = true;
    watcher->sweeping = true;
    watcher->sweep_us = now_us;
}

static bool is_wanted(const struct port *port, const struct watcher *watcher)
{
    if (TAILQ_EMPTY(&watcher->watches) || !bus_serves(port, &watcher->centre))
        return false;
    const struct peer *peer = exchange_find_peer(port->exchange, watcher->centre.remote.peer_id);
    struct link_peer_status status = link_peer_status(peer->link);
    uint64_t absent_us = sub_saturating(port->exchange->now_us, status.last_heard_us);
    return status.up || absent_us < ABSENT_PERIODS * watcher->period_us;
}

/* On a bus that needs more than a period for a sweep, the first replies would be too old by its
 * end. So there the signs of life go by the clock. */
static bool is_alive_due(const struct watcher *watcher, bool sweep_is_done, uint64_t now_us)
{
    if (watcher->overran)
        return watcher->alive_us + watcher->period_us <= now_us;
    return watcher->sweeping && sweep_is_done;
}

static uint64_t run_watcher(struct port *port, struct watcher *watcher)
{
    uint64_t now_us = port->exchange->now_us;
    if (watcher->polling)
        return LINK_NEVER;
    if (!is_wanted(port, watcher)) {
        remove_watcher(port, watcher);
        return LINK_NEVER;
    }
    if (!watcher->sweeping && watcher->sweep_us + watcher->period_us <= now_us)
        begin_sweep(watcher, now_us);
    struct watch *watch = TAILQ_FIRST(&watcher->watches);
    while (watch && !watch->due)
        watch = TAILQ_NEXT(watch, entry);
    bool is_overdue = watcher->sweep_us + watcher->period_us < now_us;
    if (watcher->sweeping)
        watcher->overran = is_overdue || (watch && watcher->overran);
    if (is_alive_due(watcher, !watch, now_us))
        report_alive(port, watcher);
    if (watch) {
        poll_slave(port, watcher, watch);
        return now_us;
    }
    watcher->sweeping = false;
    return watcher->sweep_us + watcher->period_us;
}

uint64_t watch_run(struct port *port)
{
    uint64_t due_us = LINK_NEVER;
    for (struct watcher *watcher = LIST_FIRST(&port->bus->watchers), *next; watcher;
         watcher = next) {
        next = LIST_NEXT(watcher, entry);
        due_us = min_u64(due_us, run_watcher(port, watcher));
    }
    return due_us;
}
