/* Which master a frame from a slave belongs to. */
#include "relay/exchange/watch.h"

enum {
    LINGER_US = 50000, /* for a further part that may not come, */
    LINGER_BYTES = 16, /* and the time of its first bytes */
    LEAST_DOUBT_US = 150000,
    MAX_LATENESS_US = 5000000, /* a request older than this casts no doubt on a reply */
};

struct sample {
    struct port *port;
    struct frame frame;
    struct frame_facts facts;
};

static enum reply_match match(const struct sample *sample, const struct turn *turn, unsigned drawn)
{
    struct frame_context context = port_context(sample->port, FROM_SLAVE);
    if (!turn->facts.answered)
        return REPLY_NO;
    return sample->port->protocol->match(turn->frame, sample->frame, drawn, &context);
}

static void forward(const struct sample *sample, const struct remote *to, struct envelope *envelope,
                    struct link_message message)
{
    struct port *port = sample->port;
    if (port->config->drop_late_replies)
        envelope->flags |= FLAG_DROP_LATE;
    port_observe_read(port, sample->frame, &sample->facts, to->peer_id);
    port_pack(port, envelope, sample->frame, &sample->facts);
    port_send(port, to, envelope, message, sample->frame.size);
}

static void count_answer(struct port *port, const struct turn *turn)
{
    uint64_t now_us = port->exchange->now_us;
    uint32_t took_us = clamp_u32(sub_saturating(now_us, turn->sent_us));
    struct slave *slave = slaves_get(&port->slaves, turn->facts.address);
    bool in_time = turn == port->bus->current;
    slave->stats.answers += in_time;
    slave_note_lateness(slave, !in_time);
    slave_answered(slave, took_us, now_us);
    slave->peak_us = clamp_u32(max_u64(took_us, slave->peak_us - slave->peak_us / 16));
}

/* `is_sure`: it is the whole reply, and to no other request; so a mirror may keep it. */
static void answer(const struct sample *sample, struct turn *turn, bool is_sure)
{
    struct port *port = sample->port;
    bool is_first = turn->drawn == 0;
    turn->drawn += turn->drawn < UINT16_MAX;
    if (is_first)
        count_answer(port, turn);
    if (turn->is_poll) {
        port_observe_read(port, sample->frame, &sample->facts, turn->master.remote.peer_id);
        if (turn == port->bus->current)
            watch_poll_answered(port, turn, is_sure ? sample->frame : (struct frame){0});
        else
            port_drop(port, DROP_LATE_REPLY, 0, SAY_LATE_MIRROR_REPLY);
        return;
    }
    if (is_first && turn->facts.stream == STREAM_STOP)
        port->bus->streamer = (struct master){0};
    struct envelope envelope = {.type = MESSAGE_ANSWER,
                                .client = turn->master.client,
                                .serial = turn->master.serial,
                                .time_code = bus_hold_code(port, turn)};
    struct link_message message = {
        .kind = is_first && turn == port->bus->current ? LINK_REPLY : LINK_PLAIN,
        .topic = hash_mix(hash_mix(turn->facts.topic, turn->facts.address),
                          turn->drawn < 4 ? turn->drawn : 4)};
    if (is_first && turn->is_watched)
        watch_start(port, turn, is_sure ? sample->frame : (struct frame){0}, &envelope);
    forward(sample, &turn->master.remote, &envelope, message);
}

static void answer_current(const struct sample *sample, enum reply_match progress, bool is_sure)
{
    struct port *port = sample->port;
    struct bus *bus = port->bus;
    uint64_t now_us = port->exchange->now_us;
    answer(sample, bus->current, is_sure && progress == REPLY_LAST);
    if (progress == REPLY_PART)
        bus->ends_us = now_us + port_reply_timeout_us(port, &bus->current->facts);
    else if (progress == REPLY_MAYBE_LAST)
        bus->ends_us = now_us + LINGER_US + port_wire_us(port, LINGER_BYTES);
    else
        bus->current = NULL;
}

/* Doubt. A Modbus reply does not say which registers it holds, so after an unanswered read the
 * next reply may be that one's. If it is, the slave follows it with a second. */

static struct turn *find_rival(const struct sample *sample)
{
    const struct turn *current = sample->port->bus->current;
    struct turn *rival = TAILQ_NEXT(current, entry);
    while (rival && rival->facts.address != current->facts.address)
        rival = TAILQ_NEXT(rival, entry);
    if (!rival || rival->drawn || current->drawn || !sample->facts.has_address ||
        !sample->port->config->drop_late_replies ||
        sample->port->exchange->now_us - rival->written_us > MAX_LATENESS_US)
        return NULL;
    bool is_repeat = frames_equal(rival->frame, current->frame);
    return !is_repeat && match(sample, rival, 0) == REPLY_LAST ? rival : NULL;
}

static bool begin_doubt(const struct sample *sample)
{
    struct port *port = sample->port;
    struct bus *bus = port->bus;
    const struct turn *current = bus->current;
    uint64_t peak_us = slaves_get(&port->slaves, current->facts.address)->peak_us;
    uint64_t doubt_us = max_u64(LEAST_DOUBT_US, 2 * peak_us);
    if (current->waited_us) /* the master's patience must not run out meanwhile */
        doubt_us = min_u64(doubt_us, current->waited_us / 2);
    bus->doubt_ends_us = port->exchange->now_us + doubt_us;
    return parcel_replace(&port->exchange->pool, &bus->doubted, sample->frame);
}

/* Gives the doubted reply to the rival request, or without one to the current. */
static void settle_doubt(struct port *port, struct turn *rival)
{
    struct parcel *doubted = port->bus->doubted;
    struct sample sample = {port, doubted->frame, port_inspect(port, doubted->frame, FROM_SLAVE)};
    port->bus->doubted = NULL;
    if (rival)
        answer(&sample, rival, false);
    else
        answer_current(&sample, REPLY_LAST, false);
    pool_give(&port->exchange->pool, doubted);
}

void replies_end_doubt(struct port *port)
{
    settle_doubt(port, NULL);
}

/* The ways in which a frame can find its master, in the order that they are tried. */

static bool try_current(const struct sample *sample)
{
    struct port *port = sample->port;
    struct bus *bus = port->bus;
    bool began_earlier = port->stats.bytes_in - bus->bytes_in_at_write < sample->frame.size;
    if (!bus->current || began_earlier)
        return false;
    enum reply_match progress = match(sample, bus->current, bus->current->drawn);
    if (progress == REPLY_NO)
        return false;
    struct turn *rival = progress == REPLY_LAST ? find_rival(sample) : NULL;
    if (bus->doubted)
        settle_doubt(port, rival);
    else if (rival && begin_doubt(sample))
        return true;
    if (!bus->current)
        return false;
    answer_current(sample, progress, true);
    return true;
}

static bool send_unasked(const struct sample *sample, const struct master *master, uint8_t type)
{
    struct envelope envelope = {.type = type, .client = master->client, .serial = master->serial};
    struct link_message message = {.kind =
                                       sample->facts.measurement ? LINK_MEASUREMENT : LINK_PLAIN,
                                   .topic = hash_mix(sample->facts.topic, sample->facts.address)};
    forward(sample, &master->remote, &envelope, message);
    return true;
}

static bool try_master(const struct sample *sample, const struct master *master)
{
    return bus_serves(sample->port, master) && send_unasked(sample, master, MESSAGE_UNASKED);
}

/* A stream's frames look like the reply that began it, but only an unanswered request has a claim
 * to one. Nor does our own poll take what it did not ask for. */
static bool fits(const struct sample *sample, const struct turn *turn)
{
    if (turn == sample->port->bus->current ||
        (turn->drawn && (sample->facts.measurement || turn->is_poll)))
        return false;
    return match(sample, turn, turn->drawn) != REPLY_NO ||
           (turn->drawn && match(sample, turn, 0) != REPLY_NO);
}

static bool try_history(const struct sample *sample)
{
    struct turn *turn = TAILQ_FIRST(&sample->port->bus->history);
    while (turn && !(fits(sample, turn) && bus_serves(sample->port, &turn->master)))
        turn = TAILQ_NEXT(turn, entry);
    if (turn)
        answer(sample, turn, false);
    return turn != NULL;
}

static bool try_report(const struct sample *sample)
{
    struct master listener = {.remote = remote_of(&sample->port->config->report_to)};
    return listener.remote.peer_id && send_unasked(sample, &listener, MESSAGE_REPORT);
}

void replies_take(struct client *client, struct frame frame, const struct frame_facts *facts)
{
    struct port *port = client->port;
    const struct sample sample = {port, frame, *facts};
    if (try_current(&sample) || (facts->measurement && try_master(&sample, &port->bus->streamer)) ||
        try_history(&sample) || try_master(&sample, &port->bus->latest) || try_report(&sample))
        return;
    port_observe_read(port, frame, facts, 0);
    /* To MORSE, a master that is not known has the address 0. */
    if (!port_drop_in_own_words(port, DROP_NO_MASTER, (struct frame_problem){FAULT_ADDRESS, 0, 0}))
        port_drop(port, DROP_NO_MASTER, 0, SAY_NO_MASTER);
}
