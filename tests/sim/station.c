#include "tests/sim/station.h"

#include "link/base/wire.h"

#include <stdlib.h>

enum { REPLY_FLOW = STATION_FLOWS, UDP_MTU = 1232 };

/* The first STATION_MIN_SIZE bytes of a message; the rest follows from them. */
struct label {
    uint8_t flow;
    uint16_t from;
    uint32_t number;
    size_t reply_size; /* 0: none is wanted */
};

static void write_message(uint8_t *bytes, size_t size, struct label label, uint16_t to)
{
    struct wire_writer out = {.bytes = bytes, .capacity = size};
    wire_put(&out, label.flow, 1);
    wire_put(&out, label.from, 2);
    wire_put(&out, label.number, 4);
    wire_put(&out, label.reply_size, 3);
    struct random content = {(uint64_t)label.number << 32 | (uint64_t)to << 8 | label.flow};
    random_fill(&content, bytes + out.size, wire_room(&out));
}

static struct label read_label(const uint8_t *bytes, size_t size)
{
    struct wire_reader in = {.at = bytes, .left = size};
    struct label label = {.flow = wire_get_u8(&in)};
    label.from = wire_get_u16(&in);
    label.number = (uint32_t)wire_get(&in, 4);
    label.reply_size = (size_t)wire_get(&in, 3);
    return label;
}

static uint32_t hold_us(const struct station *station)
{
    return (uint32_t)max_u64(LINK_ACK_HOLD_US, station->think_us * 5 / 4);
}

static bool send_labelled(struct contact *contact, enum link_kind kind, struct label label,
                          size_t size)
{
    static uint8_t bytes[LINK_MAX_MESSAGE];
    struct station *station = contact->owner;
    if (!station->node)
        return false;
    label.from = station->id;
    write_message(bytes, size, label, contact->other->id);
    struct link_message message = {
        .bytes = bytes,
        .size = size,
        .kind = kind,
        .flow = label.flow,
        .topic = label.flow,
        .lifetime_us = station->lifetime_us + link_air_allowance_us(contact->peer, size),
        .hold_us = hold_us(contact->other),
        .patience_us = kind == LINK_REQUEST ? station->patience_us : 0,
        .asker = kind == LINK_REQUEST && station->only_reads,
        .repeatable = kind == LINK_REQUEST && station->only_reads,
    };
    actor_wake(station->actor);
    return link_send(contact->peer, &message, network_now(station->network));
}

bool contact_send(struct contact *contact, enum link_kind kind, unsigned flow, size_t size)
{
    struct label label = {.flow = (uint8_t)flow, .number = ++contact->last_sent[flow]};
    return send_labelled(contact, kind, label, size);
}

void contact_ask(struct contact *contact, size_t size, size_t reply_size)
{
    struct label label = {.number = ++contact->last_sent[0], .reply_size = reply_size};
    send_labelled(contact, LINK_REQUEST, label, size);
}

bool contact_is_answered(const struct contact *contact)
{
    return contact->last_reply == contact->last_sent[0];
}

uint64_t contact_poll(struct contact *contact, size_t size, size_t reply_size, uint64_t timeout_us)
{
    struct network *network = contact->owner->network;
    uint64_t began_us = network_now(network);
    contact_ask(contact, size, reply_size);
    while (!contact_is_answered(contact) && network_now(network) < began_us + timeout_us)
        network_run_for(network, 500);
    return contact_is_answered(contact) ? contact->replied_us - began_us : LINK_NEVER;
}

static void reply(void *user, const uint8_t *bytes, size_t size)
{
    struct label request = read_label(bytes, size);
    send_labelled(user, LINK_REPLY, (struct label){.flow = REPLY_FLOW, .number = request.number},
                  request.reply_size);
}

static bool is_intact(const struct contact *contact, const struct link_delivery *delivery,
                      struct label label)
{
    static uint8_t expected[LINK_MAX_MESSAGE];
    if (delivery->size < STATION_MIN_SIZE || label.flow > REPLY_FLOW)
        return false;
    write_message(expected, delivery->size, label, contact->owner->id);
    return label.from == contact->other->id && !memcmp(expected, delivery->bytes, delivery->size);
}

static uint32_t deliver(void *user, const struct link_delivery *delivery, uint64_t now_us)
{
    struct station *station = user;
    struct contact *contact = link_peer_user(delivery->from);
    struct label label = read_label(delivery->bytes, delivery->size);
    station->passing += delivery->passing;
    if (delivery->passing)
        return 0;
    bool is_reply = label.flow >= REPLY_FLOW;
    uint32_t *last = is_reply ? &contact->last_reply : &contact->last_received[label.flow];
    if (!is_intact(contact, delivery, label) || label.number <= *last) {
        station->wrong++;
        return 0;
    }
    *last = label.number;
    station->received++;
    contact->received++;
    contact->replies += is_reply;
    if (is_reply)
        contact->replied_us = now_us;
    if (!label.reply_size)
        return 0;
    contact->answer_us = max_u64(now_us + station->think_us, contact->answer_us) + 1;
    network_at(station->network, contact->answer_us, reply, contact, delivery->bytes,
               STATION_MIN_SIZE);
    return hold_us(station);
}

static void note_event(void *user, const struct link_event *event, uint64_t now_us)
{
    struct station *station = user;
    (void)now_us;
    station->events[event->kind]++;
    if (event->kind == LINK_DROPPED)
        station->drops[event->drop]++;
}

static void fill_random(void *user, uint8_t *bytes, size_t size)
{
    random_fill(network_random(((struct station *)user)->network), bytes, size);
}

static uint64_t run(void *user, uint64_t now_us)
{
    struct station *station = user;
    return station->node ? link_run(station->node, now_us) : LINK_NEVER;
}

struct station *station_new(struct network *network, uint16_t id)
{
    struct station *station = network_allocate(network, sizeof *station);
    *station = (struct station){.network = network, .id = id, .lifetime_us = SECONDS(3)};
    station->actor = actor_new(network, run, station);
    return station;
}

static struct tap *add_tap(struct station *station, struct tap *tap,
                           struct link_medium_settings settings)
{
    size_t index = station->taps[0] ? 1 : 0;
    settings.user = tap;
    station->media[index] = settings;
    station->taps[index] = tap;
    tap->actor = station->actor;
    return tap;
}

struct tap *station_add_socket(struct station *station)
{
    return add_tap(station, network_socket(station->network, station->id),
                   (struct link_medium_settings){.mtu = UDP_MTU});
}

struct tap *station_add_radio(struct station *station, struct air *air)
{
    return add_tap(station, air_radio(air), air->modem);
}

static struct contact *add_contact(struct station *station, struct station *other)
{
    struct contact *contact = network_allocate(station->network, sizeof *contact);
    *contact = (struct contact){.next = station->contacts, .owner = station, .other = other};
    contact->settings.id = other->id;
    contact->settings.user = contact;
    for (size_t ours = 0; ours < STATION_MAX_TAPS && station->taps[ours]; ours++)
        for (size_t theirs = 0; theirs < STATION_MAX_TAPS && other->taps[theirs]; theirs++)
            contact->uses_tap[ours] |= station->media[ours].framing == other->media[theirs].framing;
    return station->contacts = contact;
}

struct contact *station_pair(struct station *centre, struct station *site)
{
    struct contact *down = add_contact(centre, site);
    struct contact *up = add_contact(site, centre);
    random_fill(network_random(centre->network), down->settings.key, LINK_KEY_SIZE);
    memcpy(up->settings.key, down->settings.key, LINK_KEY_SIZE);
    down->settings.polled = true;
    if (up->uses_tap[0] && site->media[0].framing == LINK_DATAGRAM) {
        up->endpoint = centre->id;
        up->settings.keepalive_us[0] = SECONDS(25);
    }
    return down;
}

struct contact *station_reach_via(struct station *station, struct station *distant,
                                  const struct station *via)
{
    struct contact *contact = add_contact(station, distant);
    contact->settings.via = via->id;
    return contact;
}

struct contact *station_contact(const struct station *station, const struct station *other)
{
    struct contact *contact = station->contacts;
    while (contact->other != other)
        contact = contact->next;
    return contact;
}

static void open_contact(struct contact *contact, uint64_t now_us)
{
    struct station *station = contact->owner;
    size_t count = 0;
    for (size_t i = 0; i < STATION_MAX_TAPS; i++)
        if (contact->uses_tap[i])
            contact->settings.media[count++] = station->taps[i]->medium;
    contact->peer = link_peer_new(station->node, &contact->settings, now_us);
    if (!contact->peer)
        abort();
    struct link_address address = network_address(contact->endpoint);
    if (contact->endpoint)
        link_peer_suggest_address(contact->peer, station->taps[0]->medium, &address, now_us);
}

void station_start(struct station *station)
{
    uint64_t now_us = network_now(station->network);
    struct link_hooks hooks = {station, fill_random, tap_transmit, deliver, note_event};
    station->node = link_node_new(station->id, &hooks);
    link_set_repeater(station->node, station->repeater);
    for (size_t i = 0; i < STATION_MAX_TAPS && station->taps[i]; i++)
        station->taps[i]->medium = link_medium_new(station->node, &station->media[i]);
    for (struct contact *contact = station->contacts; contact; contact = contact->next)
        open_contact(contact, now_us);
    for (size_t i = 0; i < STATION_MAX_TAPS && station->taps[i]; i++)
        link_medium_set_up(station->taps[i]->medium, true, now_us);
    actor_wake(station->actor);
}

/* Like the state file, a contact remembers where its peer was last heard. */
void station_stop(struct station *station)
{
    for (struct contact *contact = station->contacts; station->node && contact;
         contact = contact->next) {
        const struct link_address *address =
            link_peer_address(contact->peer, station->taps[0]->medium);
        if (address)
            contact->endpoint = address->port;
    }
    link_node_free(station->node);
    station->node = NULL;
    for (size_t i = 0; i < STATION_MAX_TAPS && station->taps[i]; i++)
        station->taps[i]->medium = NULL;
}

bool contact_is_up(const struct contact *contact)
{
    return contact->owner->node && link_peer_status(contact->peer).up;
}
