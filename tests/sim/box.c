#include "tests/sim/box.h"

#include <string.h>

enum { FEND = 0xC0, FESC = 0xDB, TFEND = 0xDC, TFESC = 0xDD, RADIO_BYTE_US = 210 };

/* What a delayed packet or write carries before its bytes. */
struct box_parcel {
    struct gear *gear;
    struct link_address to;
    uint32_t life;
    uint64_t since_us;
    uint8_t bytes[2 * LINK_MAX_MTU];
};

typedef void box_action(void *box, const uint8_t *parcel, size_t size);

static uint64_t now_in(const struct box *box)
{
    return scene_now(box->yard->scene);
}

static void defer(struct box *box, uint64_t at_us, box_action *action, struct box_parcel *parcel,
                  struct frame frame)
{
    memcpy(parcel->bytes, frame.bytes, frame.size);
    network_at(box->yard->scene->network, at_us, action, box, (const uint8_t *)parcel,
               offsetof(struct box_parcel, bytes) + frame.size);
}

static struct frame unwrap(struct box_parcel *parcel, const uint8_t *bytes, size_t size)
{
    memcpy(parcel, bytes, size);
    return (struct frame){parcel->bytes, size - offsetof(struct box_parcel, bytes)};
}

/* Packets that stray to the other medium. Whoever moves them needs no key. */

static size_t from_kiss(struct frame frame, uint8_t *packet)
{
    size_t size = 0, start = frame.bytes[0] == FEND ? 2 : 1;
    for (size_t i = start; i + 1 < frame.size && frame.bytes[i] != FEND; i++)
        packet[size++] = frame.bytes[i] != FESC      ? frame.bytes[i]
                         : frame.bytes[++i] == TFEND ? FEND
                                                     : FESC;
    return size;
}

static size_t to_kiss(struct frame packet, uint8_t *frame)
{
    size_t size = 0;
    frame[size++] = FEND;
    frame[size++] = 0;
    for (size_t i = 0; i < packet.size; i++) {
        uint8_t byte = packet.bytes[i];
        if (byte == FEND || byte == FESC)
            frame[size++] = FESC;
        frame[size++] = byte == FEND ? TFEND : byte == FESC ? TFESC : byte;
    }
    frame[size++] = FEND;
    return size;
}

static bool are_crossed(const struct box *one, const struct box *other)
{
    return one->relay->radio && other->relay->radio &&
           max_u64(one->crossed_until_us, other->crossed_until_us) > now_in(one);
}

static void stray_to_radio(void *user, const uint8_t *bytes, size_t size)
{
    const struct box *to = user;
    uint8_t frame[2 * LINK_MAX_MTU + 3];
    to->yard->packets_moved++;
    tap_deliver(to->relay->radio, NULL, frame, to_kiss((struct frame){bytes, size}, frame));
}

static void stray_to_udp(const struct box *from, const struct box *to, struct frame frame)
{
    uint8_t packet[2 * LINK_MAX_MTU];
    to->yard->packets_moved++;
    tap_deliver(to->relay->tap, &from->relay->tap->address, packet, from_kiss(frame, packet));
}

/* UDP. */

static void pass_on(void *user, const uint8_t *bytes, size_t size)
{
    const struct box *from = user;
    struct box_parcel parcel;
    struct frame packet = unwrap(&parcel, bytes, size);
    from->yard->send_datagram(from->relay->tap, &parcel.to, packet.bytes, packet.size);
}

/* A queue ends a microsecond later for each packet in it, which keeps their order. */
static uint64_t pass_way(struct box *box, enum box_way way, uint64_t at_us)
{
    if (at_us < box->ways[way].slow_until_us &&
        !(box->ways[way].is_erratic &&
          random_chance(network_random(box->yard->scene->network), 0.2)))
        at_us += box->ways[way].delay_us;
    if (at_us < box->ways[way].queued_until_us)
        at_us = box->ways[way].queued_until_us++;
    return way == BOX_IN && at_us < box->wakes_us ? ++box->wakes_us : at_us;
}

static void send_datagram(struct tap *tap, const struct link_address *address, const uint8_t *bytes,
                          size_t size)
{
    struct box *from = tap->spy_user, *to = from->yard->boxes;
    uint64_t now_us = now_in(from);
    while (to->relay && to->relay->tap->address.port != address->port)
        to++;
    if (!to->relay)
        return;
    if (are_crossed(from, to))
        network_at(tap->network, now_us + 1, stray_to_radio, to, bytes, size);
    if (max_u64(from->udp_dead_until_us, to->udp_dead_until_us) > now_us)
        return;
    uint64_t at_us = pass_way(to, BOX_IN, pass_way(from, BOX_OUT, now_us));
    if (at_us == now_us) {
        from->yard->send_datagram(tap, address, bytes, size);
        return;
    }
    struct box_parcel parcel;
    parcel.to = *address;
    defer(from, at_us, pass_on, &parcel, (struct frame){bytes, size});
}

/* The radio. Collisions are the radio tests' subject: here they are just part of the loss. */

static void land_burst(void *user, const uint8_t *bytes, size_t size)
{
    const struct box *from = user;
    struct yard *yard = from->yard;
    for (const struct box *to = yard->boxes; to->relay; to++) {
        if (to == from || !to->relay->radio)
            continue;
        if (are_crossed(from, to))
            stray_to_udp(from, to, (struct frame){bytes, size});
        if (max_u64(from->radio_dead_until_us, to->radio_dead_until_us) <= now_in(from) &&
            !random_chance(network_random(yard->scene->network), yard->radio_loss))
            tap_deliver(to->relay->radio, NULL, bytes, size);
    }
}

static void send_burst(struct tap *tap, const struct link_address *to, const uint8_t *bytes,
                       size_t size)
{
    (void)to;
    network_at(tap->network, network_now(tap->network) + size * RADIO_BYTE_US, land_burst,
               tap->spy_user, bytes, size);
}

/* Boxes. */

struct box *box_new(struct yard *yard, const char *name)
{
    struct box *box = &yard->boxes[yard->scene->relay_count];
    *box = (struct box){.yard = yard, .relay = relay_new(yard->scene, name)};
    yard->send_datagram = box->relay->tap->send;
    box->relay->tap->send = send_datagram;
    box->relay->tap->spy_user = box;
    return box;
}

void box_add_radio(struct box *box)
{
    struct network *network = box->yard->scene->network;
    box->relay->radio = network_allocate(network, sizeof(struct tap));
    *box->relay->radio = (struct tap){
        .network = network, .actor = box->relay->actor, .spy_user = box, .send = send_burst};
}

bool box_is_running(const struct box *box)
{
    return box->relay->exchange;
}

void box_start(struct box *box)
{
    if (box->asleep)
        return;
    if (!box_is_running(box))
        box->life = ++box->yard->lives;
    relay_start(box->relay);
}

void box_stop(struct box *box)
{
    if (box_is_running(box))
        relay_stop(box->relay);
}

static void resume(void *user, const uint8_t *bytes, size_t size)
{
    (void)bytes, (void)size;
    struct box *box = user;
    box->relay->exchange = box->asleep;
    box->asleep = NULL;
    box->relay->tap->medium = box->udp_asleep;
    if (box->relay->radio)
        box->relay->radio->medium = box->radio_asleep;
    actor_wake(box->relay->actor);
}

void box_suspend(struct box *box, uint64_t duration_us)
{
    struct relay *relay = box->relay;
    if (!box_is_running(box))
        return;
    box->asleep = relay->exchange;
    box->udp_asleep = relay->tap->medium;
    relay->exchange = NULL;
    relay->tap->medium = NULL;
    if (relay->radio) {
        box->radio_asleep = relay->radio->medium;
        relay->radio->medium = NULL;
    }
    box->wakes_us = now_in(box) + duration_us;
    network_at(box->yard->scene->network, box->wakes_us, resume, box, NULL, 0);
}

static void read_input(struct box *box, struct gear *gear, struct frame frame, uint64_t age_us)
{
    exchange_receive(gear->jack->port, &(struct port_input){.bytes = frame, .age_us = age_us},
                     now_in(box));
    actor_wake(box->relay->actor);
}

static void read_late(void *user, const uint8_t *bytes, size_t size)
{
    struct box *box = user;
    struct box_parcel parcel;
    struct frame frame = unwrap(&parcel, bytes, size);
    if (box_is_running(box) && box->life == parcel.life)
        read_input(box, parcel.gear, frame, now_in(box) - parcel.since_us);
}

void box_write(struct box *box, struct gear *gear, struct frame frame)
{
    if (now_in(box) <= box->wakes_us) {
        struct box_parcel parcel = {.gear = gear, .life = box->life, .since_us = now_in(box)};
        /* Far enough apart for protocols whose frames end by silence. */
        box->wakes_us += MILLISECONDS(5);
        defer(box, box->wakes_us, read_late, &parcel, frame);
    } else if (box_is_running(box)) {
        read_input(box, gear, frame, 0);
    }
}
