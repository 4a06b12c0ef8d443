/* Requests that wait for their turn on a bus: a bounded queue that is fair to masters and peers. */
#include "relay/exchange/watch.h"

enum {
    MAX_WAITING_COST = 256 * 1024,
    MAX_PEER_COST = 64 * 1024, /* so that no peer can take all the room, */
    PEER_SHARE = 2,            /* nor all the turns, however many clients it claims to have */
};

struct turn *turn_new(struct port *port, struct frame frame)
{
    struct turn *turn = pool_take(&port->exchange->pool, sizeof *turn + frame.size);
    if (!turn)
        return NULL;
    *turn = (struct turn){.facts = port_inspect(port, frame, FROM_MASTER),
                          .arrived_us = port->exchange->now_us,
                          .frame = {turn->bytes, frame.size}};
    memcpy(turn->bytes, frame.bytes, frame.size);
    return turn;
}

/* A master that pipelines waits for an answer to every request, even if it is only "none". */
void turn_report_failure(struct port *port, const struct turn *turn, enum refusal_reason reason)
{
    struct envelope envelope = {.type = MESSAGE_REFUSAL,
                                .client = turn->master.client,
                                .serial = turn->master.serial,
                                .body = {&(uint8_t){(uint8_t)reason}, 1}};
    if (turn->is_poll)
        watch_poll_failed(port, turn);
    else if (turn->pipelined || reason == REFUSED_PORT_DOWN)
        port_send_control(port, &turn->master.remote, &envelope);
}

static size_t cost_of(const struct turn *turn)
{
    return sizeof *turn + turn->frame.size;
}

void waiting_remove(struct bus *bus, struct turn *turn)
{
    TAILQ_REMOVE(&bus->waiting, turn, entry);
    bus->waiting_cost -= cost_of(turn);
}

void turn_abandon(struct port *port, struct turn *turn, enum port_drop drop)
{
    uint16_t id = turn->master.remote.peer_id;
    if (!turn->is_poll && drop == DROP_EXPIRED)
        port_drop(port, drop, id, SAY_EXPIRED_WAITING, peer_name(port, id));
    if (!turn->is_poll && drop == DROP_QUEUE_FULL)
        port_drop(port, drop, id, SAY_LINE_FULL, peer_name(port, id));
    if (!turn->is_poll && drop == DROP_PORT_DOWN)
        port_drop(port, drop, id, SAY_PORT_DOWN, peer_name(port, id));
    bool busy = drop == DROP_EXPIRED || drop == DROP_QUEUE_FULL;
    turn_report_failure(port, turn, busy ? REFUSED_BUSY : REFUSED_PORT_DOWN);
    pool_give(&port->exchange->pool, turn);
}

static bool is_from_same_peer(const struct turn *one, const struct turn *other)
{
    return one->master.remote.peer_id == other->master.remote.peer_id;
}

static bool is_to_same_slave(const struct turn *one, const struct turn *other)
{
    return one->facts.address == other->facts.address || one->facts.broadcast ||
           other->facts.broadcast;
}

/* A master's requests keep their order. So do those from one port to one slave, as that port's
 * mirror relies on a read that follows a write seeing its effect. */
bool turn_must_follow(const struct turn *turn, const struct turn *ahead)
{
    return !turn->is_poll && !ahead->is_poll &&
           remote_equal(&turn->master.remote, &ahead->master.remote) &&
           (turn->master.client == ahead->master.client ||
            (turn->is_watched && is_to_same_slave(turn, ahead)));
}

/* The first round after its master's others in which its peer has not had its share. */
static uint64_t round_for(const struct bus *bus, const struct turn *turn)
{
    uint64_t round = bus->round + 1;
    unsigned share = 0;
    const struct turn *other;
    TAILQ_FOREACH (other, &bus->waiting, entry)
        if (turn_must_follow(turn, other))
            round = max_u64(round, other->round + 1);
    TAILQ_FOREACH (other, &bus->waiting, entry) {
        if (other->round == round && is_from_same_peer(turn, other) && ++share == PEER_SHARE) {
            round++;
            share = 0;
        }
    }
    return round;
}

static bool has_room(const struct bus *bus, const struct turn *turn)
{
    size_t peer_cost = 0;
    const struct turn *other;
    TAILQ_FOREACH (other, &bus->waiting, entry)
        peer_cost += is_from_same_peer(turn, other) ? cost_of(other) : 0;
    return peer_cost <= MAX_PEER_COST && bus->waiting_cost <= MAX_WAITING_COST;
}

void waiting_add(struct port *port, struct turn *turn)
{
    struct bus *bus = port->bus;
    struct turn *other;
    if (!has_room(bus, turn)) {
        turn_abandon(port, turn, DROP_QUEUE_FULL);
        return;
    }
    turn->round = round_for(bus, turn);
    for (other = TAILQ_LAST(&bus->waiting, turns); other && other->round > turn->round;)
        other = TAILQ_PREV(other, turns, entry);
    if (other)
        TAILQ_INSERT_AFTER(&bus->waiting, other, turn, entry);
    else
        TAILQ_INSERT_HEAD(&bus->waiting, turn, entry);
    bus->waiting_cost += cost_of(turn);
}

uint64_t waiting_expire(struct port *port)
{
    uint64_t due_us = LINK_NEVER;
    bool connected = !TAILQ_EMPTY(&port->clients);
    for (struct turn *turn = TAILQ_FIRST(&port->bus->waiting), *next; turn; turn = next) {
        next = TAILQ_NEXT(turn, entry);
        if (connected && turn->expires_us > port->exchange->now_us) {
            due_us = min_u64(due_us, turn->expires_us);
            continue;
        }
        waiting_remove(port->bus, turn);
        turn_abandon(port, turn, connected ? DROP_EXPIRED : DROP_PORT_DOWN);
    }
    return due_us;
}
