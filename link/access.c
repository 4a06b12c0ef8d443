#include "link/access.h"

#include "link/send.h"

static struct mac_demand demand(const struct path *path)
{
    const struct link_peer *peer = peer_of(path);
    struct delivery_status delivery = delivery_status(peer->delivery);
    unsigned handshake_tries;
    bool initiates = session_is_initiating(peer->session, path, &handshake_tries);
    return (struct mac_demand){
        .initiates = initiates,
        .has_queue = delivery.has_queue,
        .tries = initiates ? handshake_tries : delivery.tries,
        .ack_due_us = delivery_ack_due_us(peer->delivery, path),
    };
}

static uint64_t listen_us(const struct path *path, const struct tx_packet *packet)
{
    if (packet_is_sealed(&packet->header))
        return delivery_listen_us(peer_of(path)->delivery, path, packet);
    return path_timeout_us(path, tx_packet_size(packet), tx_packet_size(packet));
}

static void served(struct path *path)
{
    wake(peer_of(path));
}

const struct mac_hooks access_hooks = {
    .has_output = send_has_output,
    .demand = demand,
    .compose = send_compose,
    .compose_empty = send_compose_empty,
    .transmit = send_transmit,
    .listen_us = listen_us,
    .served = served,
};
