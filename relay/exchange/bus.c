#include "relay/exchange/bus.h"

#include "link/base/wire.h"
#include "relay/exchange/watch.h"

#include <stdlib.h>

enum {
    HISTORY = 16,
    USUAL_REPLY_SIZE = 64,    /* assumed until a slave has answered */
    HOLD_MARGIN_US = 10000,   /* on top of a slave's slowest recent reply */
    MAX_OVERTIME_BYTES = 512, /* of a reply that began in time */
    DEAD_AFTER = 2,           /* timeouts in a row */
};

static bool same_master(const struct master *one, const struct master *other)
{
    return one->client == other->client && remote_equal(&one->remote, &other->remote);
}

/* The code only moves when it must, as each change costs bytes on the link. */
uint8_t bus_hold_code(struct port *port, const struct turn *turn)
{
    struct slave *slave = slaves_get(&port->slaves, turn->facts.address);
    uint64_t usual_us = LINK_ACK_HOLD_US + port_wire_us(port, USUAL_REPLY_SIZE);
    uint64_t slow_us = slave->peak_us + (uint64_t)slave->peak_us / 4 + HOLD_MARGIN_US;
    uint64_t limit_us =
        port_reply_timeout_us(port, &turn->facts) + port_wire_us(port, MAX_OVERTIME_BYTES);
    uint64_t needed_us = port->config->power_up_us + port_wire_us(port, turn->frame.size) +
                         max_u64(usual_us, min_u64(slow_us, limit_us));
    uint64_t held_us = wire_code_to_us(slave->hold_code);
    if (needed_us > held_us || needed_us < held_us / 4 * 3)
        slave->hold_code = wire_us_to_code(needed_us);
    return slave->hold_code;
}

/* Turns. */

static void end_turn(struct port *port)
{
    struct bus *bus = port->bus;
    if (bus->doubted)
        replies_end_doubt(port);
    struct turn *turn = bus->current;
    bus->current = NULL;
    if (!turn || !turn->facts.answered || turn->drawn)
        return;
    uint64_t waited_us = sub_saturating(port->exchange->now_us, turn->sent_us);
    slave_timed_out(slaves_get(&port->slaves, turn->facts.address));
    port_say(port, turn->master.remote.peer_id, SAY_NO_ANSWER, (unsigned)turn->facts.address,
             (unsigned)(waited_us / 1000));
    turn_report_failure(port, turn, REFUSED_NO_ANSWER);
}

/* On a slow line, a reply that has begun in time is given the time to finish. */
static uint64_t turn_ends_us(const struct port *port)
{
    const struct bus *bus = port->bus;
    const struct client *client = TAILQ_FIRST(&port->clients);
    if (!client || !bus->current->facts.answered || client->line.heard_us <= bus->current->sent_us)
        return bus->ends_us;
    uint64_t quiet_us = client->line.heard_us + port_burst_pause_us(port);
    return max_u64(bus->ends_us,
                   min_u64(quiet_us, bus->ends_us + port_wire_us(port, MAX_OVERTIME_BYTES)));
}

static bool is_dead(struct port *port, const struct turn *turn)
{
    return slaves_get(&port->slaves, turn->facts.address)->stats.silent_polls >= DEAD_AFTER;
}

/* When a request of the master on the wire may follow. One that pipelines has not given up, unless
 * it paused as if it had and the slave has not answered of late. */
static uint64_t successor_due_us(struct port *port, const struct turn *turn)
{
    const struct turn *current = port->bus->current;
    if (turn->pipelined && (turn->waited_us < LINK_ACK_HOLD_US || !is_dead(port, current)))
        return LINK_NEVER;
    return current->written_us + turn->waited_us;
}

static struct turn *find_successor(const struct bus *bus)
{
    struct turn *turn = bus->current->is_poll ? NULL : TAILQ_FIRST(&bus->waiting);
    while (turn && (turn->is_poll || !same_master(&turn->master, &bus->current->master)))
        turn = TAILQ_NEXT(turn, entry);
    for (const struct turn *ahead = TAILQ_FIRST(&bus->waiting); turn && ahead != turn;
         ahead = TAILQ_NEXT(ahead, entry))
        if (turn_must_follow(turn, ahead))
            return NULL;
    return turn;
}

/* A master that has given up on its own request goes ahead of the others, but only until they have
 * waited for a whole turn. */
static bool may_overtake(const struct port *port, const struct turn *first, uint64_t at_us)
{
    uint64_t turn_us = port_reply_timeout_us(port, &port->bus->current->facts);
    return max_u64(at_us, port->exchange->now_us) < first->arrived_us + turn_us;
}

/* The request to write next, and from when; NULL if there is none. */
static struct turn *choose(struct port *port, uint64_t *from_us)
{
    struct bus *bus = port->bus;
    struct turn *first = TAILQ_FIRST(&bus->waiting);
    *from_us = 0;
    if (!first || !bus->current)
        return first;
    /* For other masters, a broadcast's pause is a matter of the wire, like the gap. */
    if (bus->current->facts.answered || port->is_uart)
        *from_us = turn_ends_us(port);
    struct turn *own = find_successor(bus);
    uint64_t own_us = own ? successor_due_us(port, own) : LINK_NEVER;
    if (own_us == LINK_NEVER ||
        (own != first && (own_us >= *from_us || !may_overtake(port, first, own_us))))
        return first;
    *from_us = own_us;
    return own;
}

static void remember(struct port *port, struct turn *turn)
{
    struct bus *bus = port->bus;
    TAILQ_INSERT_HEAD(&bus->history, turn, entry);
    if (++bus->history_count <= HISTORY)
        return;
    struct turn *oldest = TAILQ_LAST(&bus->history, turns);
    TAILQ_REMOVE(&bus->history, oldest, entry);
    bus->history_count--;
    pool_give(&port->exchange->pool, oldest);
}

static void begin_turn(struct port *port, struct turn *turn)
{
    struct bus *bus = port->bus;
    const struct frame_facts *facts = &turn->facts;
    remember(port, turn);
    bus->bytes_in_at_write = port->stats.bytes_in;
    bus->current = turn;
    bus->ends_us =
        turn->sent_us + (facts->answered ? port_reply_timeout_us(port, facts) : facts->pause_us);
    if (facts->answered) {
        struct slave_stats *slave = &slaves_get(&port->slaves, facts->address)->stats;
        slave->polls++;
        slave->peer_id = turn->master.remote.peer_id;
    }
    port->stats.mirror_polls += turn->is_poll;
    if (turn->is_poll)
        return;
    bus->latest = turn->master;
    if (facts->stream == STREAM_START)
        bus->streamer = turn->master;
    watch_request_written(port, turn);
}

/* The clients of a listening device hang on one bus, so each of them gets every request. */
static void write_turn(struct port *port, struct turn *turn)
{
    struct client *latest = TAILQ_FIRST(&port->clients);
    client_address(latest, &turn->facts);
    struct label label = {.peer_id = turn->master.remote.peer_id,
                          .has_address = turn->facts.has_address,
                          .address = turn->facts.address};
    bool written = client_write(latest, turn->frame, &label);
    for (struct client *other = latest; (other = TAILQ_NEXT(other, entry));)
        written |= line_write(&other->line, turn->frame, port->exchange->now_us);
    turn->written_us = port->exchange->now_us;
    turn->sent_us = max_u64(latest->line.sent_us, turn->written_us);
    if (written)
        begin_turn(port, turn);
    else
        turn_abandon(port, turn, DROP_WRITE_FAILED);
}

/* Writes one request if it can, and returns when to try again. */
static uint64_t advance(struct port *port)
{
    struct bus *bus = port->bus;
    uint64_t now_us = port->exchange->now_us, from_us;
    if (bus->doubted && bus->doubt_ends_us <= now_us)
        replies_end_doubt(port);
    if (bus->current && turn_ends_us(port) <= now_us)
        end_turn(port);
    struct turn *turn = choose(port, &from_us);
    if (!turn)
        return LINK_NEVER;
    if (from_us <= now_us)
        from_us = line_claim(&TAILQ_FIRST(&port->clients)->line, now_us);
    if (from_us > now_us)
        return from_us;
    if (turn == TAILQ_FIRST(&bus->waiting))
        bus->round = turn->round;
    waiting_remove(bus, turn);
    end_turn(port);
    write_turn(port, turn);
    return now_us;
}

static uint64_t serve(struct port *port)
{
    struct bus *bus = port->bus;
    uint64_t now_us = port->exchange->now_us, expiry_us = waiting_expire(port), due_us;
    while ((due_us = advance(port)) <= now_us)
        continue;
    if (!TAILQ_EMPTY(&bus->waiting))
        due_us = min_u64(due_us, expiry_us);
    if (bus->doubted)
        due_us = min_u64(due_us, bus->doubt_ends_us);
    return bus->current ? min_u64(due_us, turn_ends_us(port)) : due_us;
}

static uint64_t run(struct port *port)
{
    uint64_t due_us, watch_us;
    do {
        due_us = serve(port);
        watch_us = watch_run(port);
    } while (watch_us <= port->exchange->now_us);
    struct client *client = TAILQ_FIRST(&port->clients);
    if (client && !port->bus->current && TAILQ_EMPTY(&port->bus->waiting))
        line_release(&client->line);
    return min_u64(due_us, watch_us);
}

/* From the link. */

static uint32_t take_request(struct port *port, const struct arrival *arrival)
{
    const struct envelope *envelope = &arrival->envelope;
    struct frame frame = port_unpack(port, arrival, ++port->bus->transaction);
    struct turn *turn = frame.size ? turn_new(port, frame) : NULL;
    if (!turn)
        return 0;
    turn->master = (struct master){arrival->from, envelope->client, envelope->serial};
    turn->facts.answered = envelope->flags & FLAG_ANSWER_DUE;
    turn->pipelined = envelope->flags & FLAG_PIPELINED;
    turn->is_watched = envelope->flags & FLAG_WATCHED;
    turn->watch = envelope->watch;
    turn->period_ms = envelope->mirror_ms;
    turn->waited_us = wire_code_to_us(envelope->time_code);
    /* Powering the slave up is part of delivery, however long it is set to take. */
    turn->expires_us = arrival->expires_us + port->config->power_up_us;
    uint8_t hold_code = turn->facts.answered ? bus_hold_code(port, turn) : 0;
    waiting_add(port, turn);
    serve(port);
    return clamp_u32(wire_code_to_us(hold_code));
}

static uint32_t deliver(struct port *port, const struct arrival *arrival)
{
    if (arrival->envelope.type == MESSAGE_REQUEST)
        return take_request(port, arrival);
    watch_cancel(port, &arrival->from, arrival->envelope.watch);
    return 0;
}

/* A latest master that has left is kept unless there is a better place: its port may pass the
 * frames on to whoever connects next. */
static void refused(struct port *port, const struct arrival *arrival, unsigned reason)
{
    struct bus *bus = port->bus;
    struct master gone = {arrival->from, arrival->envelope.client, 0};
    if (reason != REFUSED_MASTER_GONE && reason != REFUSED_NO_PORT)
        return;
    if (same_master(&bus->streamer, &gone))
        bus->streamer = (struct master){0};
    if (same_master(&bus->latest, &gone) && port->config->report_to.peer)
        bus->latest = (struct master){0};
    if (reason == REFUSED_NO_PORT)
        watch_forget(port, arrival->from.peer_id);
}

static void link_event(struct port *port, uint16_t peer_id, enum link_event_kind kind)
{
    if (kind == LINK_PEER_RESTARTED)
        watch_forget(port, peer_id);
    else if (kind == LINK_DROPPED)
        watch_report_lost(port, peer_id);
}

bool bus_serves(const struct port *port, const struct master *master)
{
    uint16_t id = master->remote.peer_id;
    return exchange_find_peer(port->exchange, id) && port_allows(port, id);
}

static bool configure(struct port *port)
{
    if (port->bus) {
        for (struct turn *turn = TAILQ_FIRST(&port->bus->waiting); turn;
             turn = TAILQ_NEXT(turn, entry))
            if (!bus_serves(port, &turn->master))
                turn->expires_us = 0;
        return true;
    }
    struct bus *bus = port->bus = calloc(1, sizeof *bus);
    if (!bus)
        return false;
    TAILQ_INIT(&bus->waiting);
    TAILQ_INIT(&bus->history);
    return true;
}

static void give_back(struct pool *pool, struct turns *turns)
{
    for (struct turn *turn; (turn = TAILQ_FIRST(turns)); pool_give(pool, turn))
        TAILQ_REMOVE(turns, turn, entry);
}

static void close_bus(struct port *port)
{
    struct pool *pool = &port->exchange->pool;
    if (!port->bus)
        return;
    watch_forget(port, 0);
    give_back(pool, &port->bus->waiting);
    give_back(pool, &port->bus->history);
    pool_give(pool, port->bus->doubted);
    free(port->bus);
}

const struct role bus_role = {
    .configure = configure,
    .close = close_bus,
    .frame = replies_take,
    .deliver = deliver,
    .refused = refused,
    .link_event = link_event,
    .run = run,
};
