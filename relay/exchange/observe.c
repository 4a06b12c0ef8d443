/* Copies of frames for the observer, who gets them once the frames are on their way. */
#include "relay/exchange/port.h"

enum { MAX_SIGHTINGS = 64 };

struct sighting {
    STAILQ_ENTRY(sighting) entry;
    struct traffic traffic;
    unsigned debug;
    uint64_t at_us;
    uint8_t bytes[];
};

void port_observe(struct port *port, struct frame frame, const struct label *label, bool written)
{
    struct exchange *exchange = port->exchange;
    if (!exchange->observer.traffic)
        return;
    if (exchange->sighting_count >= MAX_SIGHTINGS)
        exchange_flush_sightings(exchange);
    struct sighting *sighting = pool_take(&exchange->pool, sizeof *sighting + frame.size);
    if (!sighting)
        return;
    bool from_master = written == (port->config->wired_to == WIRED_TO_SLAVE);
    sighting->traffic = (struct traffic){
        .port = port->config,
        .peer = exchange_peer_with_id(exchange, label->peer_id),
        .written = written,
        .frame = {memcpy(sighting->bytes, frame.bytes, frame.size), frame.size},
        .context = port_context(port, from_master ? FROM_MASTER : FROM_SLAVE),
        .has_address = label->has_address,
        .address = label->address,
    };
    sighting->debug = port->stats.debug;
    sighting->at_us = exchange->now_us;
    STAILQ_INSERT_TAIL(&exchange->sightings, sighting, entry);
    exchange->sighting_count++;
}

void port_observe_read(struct port *port, struct frame frame, const struct frame_facts *facts,
                       uint16_t peer_id)
{
    struct label label = {
        .peer_id = peer_id, .has_address = facts->has_address, .address = facts->address};
    port_observe(port, frame, &label, false);
}

bool exchange_flush_sightings(struct exchange *exchange)
{
    bool any = exchange->sighting_count > 0;
    for (struct sighting *sighting; (sighting = STAILQ_FIRST(&exchange->sightings));) {
        STAILQ_REMOVE_HEAD(&exchange->sightings, entry);
        exchange->sighting_count--;
        exchange->observer.traffic(exchange->observer.user, &sighting->traffic, sighting->debug,
                                   sighting->at_us);
        pool_give(&exchange->pool, sighting);
    }
    return any;
}
